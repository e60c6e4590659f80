//! How a search runs its schedules, and what it says when it has passed.

use crate::support::{Output, subject};

fn run(name: &str, variables: &[(&str, &str)]) -> Output {
    subject(&format!("contexts::{name}"), &[variables, &[("CAUSAL_VERBOSE", "1")]].concat())
}

#[test]
#[cfg(supported_linux)]
fn contexts_stand_for_threads_until_they_cannot() {
    let name = "each_has_its_own_locals_identity_and_errno";
    run(name, &[]).passes().says("ran on contexts");
    run(name, &[("CAUSAL_REAL_THREADS", "1")]).passes().says("because CAUSAL_REAL_THREADS is set");
    run("blocks_unseen", &[])
        .passes()
        .says("because a thread blocked where the scheduler cannot see");
    run("compares_kernel_ids", &[]).passes().says("because it fails on contexts alone");
}

#[test]
#[cfg(supported_linux)]
fn a_crash_comes_with_its_token() {
    for (name, text) in [("overflows", "has overflowed its stack"), ("aborts", "ended its process")]
    {
        let found = run(name, &[]).says(text);
        run(name, &[("CAUSAL_REPLAY", found.token())]).says(text).lacks("test result");
    }
}

#[test]
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn hash_order_varies_and_replays() {
    let found = run("relies_on_hash_order", &[]).fails_with("reachable");
    run("relies_on_hash_order", &[("CAUSAL_REPLAY", found.token())]).fails_with("reachable");
}

#[test]
fn a_sleeper_that_overtakes_fails_no_assertion_and_the_pass_says_what_it_covered() {
    let output = run("asserts_that_a_sleep_outlasts_a_store", &[]).passes();
    output.says("passed 100 schedules: ").says("distinct behaviours, and no new one in the last");
}

#[test]
fn a_search_that_is_not_complete_claims_no_proof() {
    let no_proof =
        |name, variables| run(name, variables).passes().says("has no proof").lacks("explored all");
    no_proof("differs_each_time", &[]).says("is not deterministic");
    no_proof("is_large", &[("CAUSAL_SECONDS", "0")]).says("of roughly").says("its time was up");
    no_proof("is_large", &[("CAUSAL_PREEMPTIONS", "1")]).says("within a bound of 1 preemption");
    no_proof("blocks_unseen", &[("CAUSAL_SCHEDULES", "all"), ("CAUSAL_SECONDS", "0.3")]);
}

#[test]
fn a_required_proof_accepts_only_a_bound() {
    let prove = ("CAUSAL_PROVE", "1");
    run("differs_each_time", &[prove]).fails_with("no proof, which `prove` requires: it is not");
    run("is_large", &[prove, ("CAUSAL_SECONDS", "0")]).fails_with("its time was up");
    run("is_large", &[prove, ("CAUSAL_PREEMPTIONS", "1")])
        .passes()
        .says("within a bound")
        .lacks("no proof");
}

#[test]
fn a_failure_that_only_a_graph_can_express_replays() {
    let found =
        run("needs_another_seq_cst_order", &[]).fails_with("reachable").lacks("not deterministic");
    let again = run("needs_another_seq_cst_order", &[("CAUSAL_REPLAY", found.token())]);
    again.fails_with("reachable").lacks("no longer fits");
}
