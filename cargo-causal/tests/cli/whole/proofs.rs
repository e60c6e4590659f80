//! Exhaustive searches.

use super::{assert_verdicts, case};
use crate::project::{ANNOTATED, PLAIN, TARGET};

/// Optimises the tests' own crate, in which std's generic code is compiled, and reuses the builds of the others.
const OPTIMISED: &str = " --config=profile.dev.package.annotated.opt-level=3 \
    --config=profile.dev.package.annotated.debug-assertions=false";

#[test]
fn a_whole_program_is_explored_to_the_end() {
    let said = PLAIN.causal(
        "test --test exhaustive --schedules all --message-format json -- --skip _10 --skip _8",
    );
    assert_verdicts(&said, 15);
    assert_eq!(said.all.matches("explored all").count(), 11, "{}", said.all);
    said.says("writers`: explored all 54 executions").says("waits`: explored all 6 executions");
    said.says("`clean_three_threads_lock_three_times`: explored all 1680 executions");
    let outside = PLAIN.causal("test --test rollback a_file --schedules all --seconds 0.2");
    outside.passes().says("has no proof").lacks("explored all");
}

#[test]
fn no_proof_is_false_with_or_without_optimisation() {
    let source = case("proofs");
    for profile in ["test", "release"] {
        let said = PLAIN.causal(&format!(
            "test --test proofs --profile {profile} --prove --message-format json"
        ));
        assert_verdicts(said.lacks("no proof"), source.matches("#[test]").count());
        for (name, _) in said.tests().into_iter().filter(|it| it.1) {
            let line =
                said.all.lines().find(|it| it.contains(&format!("`{name}`: explored"))).unwrap();
            assert_eq!(line.contains("explored all"), name.starts_with("clean"), "{line}");
        }
    }
}

#[test]
fn a_required_proof_fails_a_test_that_has_none() {
    PLAIN
        .causal("test --test rollback a_file --prove --seconds 0.2")
        .fails()
        .says("no proof, which `prove` requires");
    let tolerated = PLAIN.causal("test --test reports tolerated --prove");
    tolerated.says("the suppressed race at helper/src/lib.rs:").says("1 passed");
    PLAIN.causal("test --test exhaustive ainc --prove --seconds 0").fails().says("its time was up");
    PLAIN.causal("test --test exhaustive ainc --prove --preemptions 0").passes().lacks("no proof");
    PLAIN
        .causal("test --test exhaustive ainc --prove --schedules 5")
        .fails()
        .says("needs every schedule");
}

#[test]
fn random_programs_have_the_outcomes_of_the_reference() {
    for options in ["", OPTIMISED] {
        ANNOTATED
            .causal(&format!("test --test random first_hundred{options}"))
            .passes()
            .says("1 passed");
    }
}

#[test]
#[ignore = "takes many minutes; see docs/exhaustive.md"]
fn five_thousand_random_programs() {
    for options in ["", " --release"] {
        ANNOTATED
            .causal(&format!("test --test random{options} -- --ignored"))
            .passes()
            .says("1 passed");
    }
}

#[test]
fn what_orders_threads_only_on_x86_does_so_only_there() {
    let fence = PLAIN.causal("test --test searched x86_fence --schedules all");
    let store = PLAIN.causal("test --test searched x86_order");
    if TARGET.starts_with("x86_64") {
        fence.passes().says("explored all");
        store.passes().says("1 passed");
    } else {
        fence.fails().says("assertion failed: sees_other(0)");
        store.fails().says("data race").says("`asm!` has run");
    }
}
