//! Annotated tests in a build with `--cfg loom`.

use std::sync::LazyLock;

use crate::support::{Output, Subjects};

static BUILD: LazyLock<Subjects> = LazyLock::new(Subjects::under_loom);

fn run(name: &str, variables: &[(&str, &str)]) -> Output {
    BUILD.run(&["--exact", name], variables)
}

fn cases(module: &str) -> Vec<String> {
    let listing = BUILD.run(&["--list", module], &[]).text;
    let names = listing.lines().filter_map(|line| line.strip_suffix(": test"));
    names.filter(|name| name.starts_with(module)).map(str::to_owned).collect()
}

/// The verdict that the start of its name stands for.
#[track_caller]
fn assert_right(name: &str, output: Output) {
    let failed = |output: Output, fault| output.fails_with("loom: failed after").says(fault);
    match name.rsplit("::").next().unwrap().split('_').next().unwrap() {
        "clean" => output.says("loom: passed after").passes(),
        "race" => failed(output, "loom found a data race").says("Causality violation"),
        "deadlock" => failed(output, "loom found a deadlock"),
        "panic" => failed(output, "reachable"),
        other => panic!("`{other}` is no verdict"),
    };
}

#[test]
fn what_loom_lacks_is_built_on_what_it_has() {
    let mut names = cases("under_loom::");
    names.retain(|name| ["::clean_", "::race_", "::panic_"].iter().any(|it| name.contains(it)));
    assert!(names.len() > 20);
    names.iter().for_each(|name| assert_right(name, run(name, &[])));
}

#[test]
fn the_lock_free_parts_of_the_runtime_pass() {
    let names = cases("internals::");
    assert!(names.len() > 8);
    names.iter().for_each(|name| assert_right(name, run(name, &[("LOOM_MAX_PREEMPTIONS", "3")])));
}

#[test]
fn the_known_cases_get_their_verdict_or_none() {
    let names = [cases("verdicts::"), cases("schedules::")].concat();
    assert!(names.len() > 40);
    for name in &names {
        let output = run(name, &[("LOOM_MAX_PERMUTATIONS", "50")]);
        match name.rsplit("::").next().unwrap() {
            // A gap of loom's: it treats a `SeqCst` access as `AcqRel`.
            "clean_store_buffering_with_seq_cst" => _ = output.fails_with("reachable"),
            "panic_lost_update_among_twelve_threads" | "clean_contended_rwlock" => {
                output.fails_with("loom: cannot run after");
            }
            _ if name.contains("::clean_") && output.text.contains("loom: cut short") => {
                output.fails_with("after 50 executions").lacks("data race");
            }
            _ => assert_right(name, output),
        }
    }
}

#[test]
fn a_race_names_both_lines() {
    let output = run("verdicts::race_write_write", &[]);
    let source = include_str!("../cases/verdicts.rs").lines().zip(1..);
    let racy = source.filter(|(line, _)| line.ends_with("// racy")).take(2);
    racy.fold(output, |output, (_, number)| output.fails_with(&format!("verdicts.rs:{number}\n")));
}

#[test]
fn a_test_that_loom_cannot_run_fails_with_the_reason() {
    for (name, reason) in [
        ("too_many_threads", "it has more than the 5 threads"),
        ("outlives_its_test", "a thread is still blocked when the test ends"),
        ("huge_access", "a thread takes more steps, or touches more bytes"),
        ("blocks_unseen", "a thread blocks in code that is not annotated"),
        ("shares_a_static", "it changes a static that is also used outside annotated tests"),
        ("foreign_thread", "annotated code runs on a thread that annotated code did not spawn"),
    ] {
        let name = format!("under_loom::cases::{name}");
        run(&name, &[]).fails_with("loom: cannot run after").says(&format!("{name}: {reason}"));
    }
}

#[test]
fn a_limit_never_looks_like_a_full_pass() {
    let name = "under_loom::cases::clean_statics_start_afresh";
    run(name, &[("LOOM_MAX_PERMUTATIONS", "2")]).fails_with("loom: cut short after 2 executions");
    run(name, &[("LOOM_MAX_DURATION", "0")]).fails_with("LOOM_MAX_DURATION was reached");
    run(name, &[("LOOM_MAX_PREEMPTIONS", "1")]).passes().says("at most 1 preemption");
    run(name, &[("LOOM_MAX_BRANCHES", "many")]).fails_with("invalid value for `LOOM_MAX_BRANCHES`");
}

#[test]
fn tests_share_a_process() {
    BUILD.run(&["under_loom::cases::clean_", "--test-threads=4"], &[]).passes();
}
