//! Verdicts and reports of one run. Some cases are also searched, to show that the verdict is the same.

use super::{assert_verdicts, case};
use crate::project::PLAIN;

#[test]
fn every_shared_verdict_is_right_with_and_without_optimisation() {
    for (name, profile) in ["verdicts", "freed", "accesses", "unpromised"]
        .into_iter()
        .flat_map(|name| [(name, "test"), (name, "release")])
    {
        let source = case(name);
        let said = PLAIN.causal(&format!(
            "test --test {name} --profile {profile} --message-format json -- --test-threads 1"
        ));
        assert_verdicts(&said, source.matches("#[test]").count());
        let racy = source.lines().zip(1..).filter(|(line, _)| line.ends_with("// racy"));
        racy.for_each(|(_, number)| _ = said.says(&format!("{name}.rs:{number}:")));
    }
}

#[test]
fn a_loop_that_is_checked_as_a_range_has_just_its_own_bytes() {
    let said = PLAIN.causal("test --test loops --release --message-format json");
    assert_verdicts(&said, 19);
    said.says("write of 8 bytes");
}

#[test]
fn a_result_that_is_returned_through_a_pointer_is_a_write() {
    for profile in ["test", "release"] {
        let command = format!("test --test results --profile {profile} --message-format json");
        assert_verdicts(&PLAIN.causal(&command), 8);
    }
}

#[test]
fn correct_programs_that_lean_on_libc_and_time_pass() {
    for options in ["", " --schedules 2"] {
        let said =
            PLAIN.causal(&format!("test --test libc_and_time --message-format json{options}"));
        assert_verdicts(&said, case("libc_and_time").matches("#[test]").count());
    }
}

#[test]
fn only_documented_edges_order_threads() {
    let count = include_str!("../../programs/plain/tests/edges.rs").matches("#[test]").count();
    for options in ["-- --test-threads 1", "--schedules 5"] {
        assert_verdicts(
            &PLAIN.causal(&format!("test --test edges --message-format json {options}")),
            count,
        );
    }
}

#[test]
fn a_deadlock_in_one_run_ends_the_process_with_a_report() {
    PLAIN
        .causal("test --test stalls locks_twice")
        .fails()
        .says("deadlock in `locks_twice_beside_a_timer`")
        .says("a lock held by itself")
        .says("--> tests/stalls.rs:")
        .says("1 deadlock");
    PLAIN.causal("test --test stalls never_sent").fails().says("waits for a message");
    PLAIN.causal("test --test stalls own_pipe --schedules 1").fails().says("probable deadlock");
    PLAIN.causal("test --test stalls slow_sender").passes();
}

#[test]
fn an_ordered_access_after_a_free_is_a_use_after_free() {
    let said = PLAIN.causal("test --test stalls after_its_free --message-format json");
    said.fails().says("error: use after free").says("allocated at tests/stalls.rs:");
    assert_eq!(said.findings()[0]["kind"], "use-after-free");
}

#[test]
fn order_passes_through_libc_and_the_kernel() {
    let count = include_str!("../../programs/plain/tests/system.rs").matches("#[test]").count();
    // Side by side, one test's child process would blur another's pipes.
    assert_verdicts(
        &PLAIN.causal("test --test system --message-format json -- --test-threads 1"),
        count,
    );
    assert_verdicts(
        &PLAIN.causal("test --test system --message-format json --schedules 10"),
        count,
    );
}

/// Were they recorded, no slot of a scoped thread could be reused.
#[test]
fn stds_own_accesses_at_the_start_and_the_end_of_a_thread_are_left_out() {
    let said = PLAIN.causal("CAUSAL_LOG=trace test --test system -- a_thread_that_only_counts");
    let is_access = |line: &&str| line.contains("causal::memory") && line.contains("thread=1 ");
    let accesses = Vec::from_iter(said.passes().all.lines().filter(is_access));
    assert!(accesses.iter().any(|it| it.contains("helper")), "{}", said.all);
    assert!(!accesses.iter().any(|it| it.contains("collections/")), "{}", said.all);
}

#[test]
fn a_global_allocator_is_followed() {
    for options in ["-- --test-threads 1", "--schedules 30"] {
        let said = PLAIN.causal(&format!("test --test allocator --message-format json {options}"));
        assert_verdicts(&said, 2);
    }
}

#[test]
fn a_report_has_both_stacks_and_names_the_memory() {
    let said = PLAIN.causal("test --test reports -- --test-threads 1 --skip keeps_errno");
    said.fails()
        .says("error: data race in `in_a_static`")
        .says("--> helper/src/lib.rs:17:18")
        .says("0: helper::Shared::bump (inlined) at helper/src/lib.rs:17:18")
        .says("1: reports::in_a_static::{closure} at tests/reports.rs:9:")
        .says("thread 1 `visitor` was spawned at tests/reports.rs:11:")
        .says("the memory is the static `reports::in_a_static::HITS`")
        .says("byte 4 of a heap block of 8 bytes, allocated at tests/reports.rs:18:")
        .says("error: Causal found 4 faults:\n    in_a_static (plain, reports): 1 data race\n")
        .says("note: 4 of these tests race between the same lines, helper/src/lib.rs:17 and");
    let failed = Vec::from_iter(said.tests().into_iter().filter(|test| !test.1).map(|test| test.0));
    let expected = [
        "in_a_static",
        "in_a_test_that_should_panic",
        "on_the_heap",
        "pool_races_for_a_later_test",
    ];
    assert_eq!(failed, expected);
}

#[test]
fn the_engine_leaves_errno_alone() {
    let said = PLAIN.causal("test --test reports keeps_errno -- --ignored");
    said.says("data race").says("errno is [Some(9), Some(9)]");
}

#[test]
fn json_has_one_finding_a_line() {
    let findings = PLAIN.causal("test --test reports in_a_static --message-format=json").findings();
    let [finding] = &findings[..] else { panic!("{findings:?}") };
    assert_eq!(
        [&finding["kind"], &finding["package"], &finding["target"]],
        ["race", "plain", "reports"]
    );
    for access in [&finding["accesses"][0], &finding["accesses"][1]] {
        assert_eq!(
            (&access["stack"][0]["crate"], &access["stack"][0]["line"]),
            (&"helper".into(), &17.into())
        );
    }
}

#[test]
fn suppressed_races_are_counted() {
    let counted = "Suppressed 1 race by function `tolerated` (a statistic that may be off)";
    PLAIN.causal("test --test reports tolerated").passes().says(counted);
    PLAIN.causal("test --test reports tolerated --schedules 3").passes().says(counted);
}
