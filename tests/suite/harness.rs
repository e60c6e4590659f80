//! What a user sees of a test under `cargo test`.

use crate::support::{subject, subjects};

#[test]
fn the_report_names_both_accesses_and_what_to_change() {
    let expected = include_str!("report.txt").replace("\r\n", "\n");
    subject("harness::report", &[])
        .fails_with(&expected)
        .says("read at tests/subjects/harness.rs:29:33, 3 times")
        .lacks("\u{1b}");
}

#[test]
fn a_test_can_expect_a_race() {
    subject("harness::expected_race", &[]).passes();
    subject("harness::should_panic_for_the_race", &[]).passes();
    subject("harness::expected_race_is_missing", &[])
        .fails_with("expects a race, and none was found");
}

#[test]
fn should_panic_does_not_hide_a_race() {
    subject("harness::should_panic_for_something_else", &[]).fails_with("error: data race");
    subject("harness::overflow", &[]).fails_with("error: data race");
    subject("harness::should_panic_without_a_race", &[]).passes();
}

#[test]
fn an_error_fails_its_schedule() {
    subject("harness::returns_an_error", &[]).fails_with("no good").says("CAUSAL_REPLAY=");
}

#[test]
fn what_was_not_checked_is_said_without_nocapture() {
    subject("harness::checks_nothing", &[]).passes().says("checked nothing across threads");
    for schedules in ["0", "3"] {
        subject("harness::records_no_access", &[("CAUSAL_SCHEDULES", schedules)])
            .passes()
            .says("it started threads, and Causal recorded no access")
            .says("feature `whole-program`");
    }
    subject("harness::has_a_foreign_thread", &[])
        .passes()
        .says("a thread that Causal did not start");
}

#[test]
fn a_variable_overrides_the_attribute() {
    for (value, count) in [("", 2), ("5", 5), ("0", 1)] {
        let variables = [("CAUSAL_SCHEDULES", value)];
        let output = subjects(&["searches::of::how_many", "--nocapture"], &variables).passes();
        assert_eq!(output.text.matches("a schedule\n").count(), count);
    }
}

#[test]
fn a_bad_variable_is_an_error_that_names_it() {
    for name in ["SCHEDULES", "SEED", "SECONDS", "MAX_STEPS", "REPLAY"] {
        let name = format!("CAUSAL_{name}");
        subject("harness::checks_nothing", &[(&name, "-1")])
            .fails_with(&format!("{name} is \"-1\", which is not"));
    }
}

#[test]
fn a_token_that_does_not_fit_says_so() {
    let name = "searches::of::a_lost_update";
    let found = subject(name, &[("CAUSAL_SCHEDULES", "500")]).fails_with("an update was lost");
    assert_eq!(found.text.matches("panicked at").count(), 1, "{}", found.text);
    let replay = ("CAUSAL_REPLAY", found.token());
    subject(name, &[replay, ("EDITED", "1")]).fails_with("no longer fits");
    subject("searches::of::how_many", &[replay]).passes().says("made for another test");
}

#[test]
fn a_test_that_is_not_deterministic_is_told_so() {
    subject("searches::of::a_static_that_counts_runs", &[("CAUSAL_SCHEDULES", "9")])
        .fails_with("the fifth run")
        .says("not deterministic");
}

#[test]
fn a_race_is_kept_however_the_test_ends() {
    for schedules in ["0", "3"] {
        for name in ["abort_after_a_race", "exit_after_a_race", "race_and_panic_in_a_destructor"] {
            subject(&format!("faults::of::{name}"), &[("CAUSAL_SCHEDULES", schedules)])
                .fails_with("error: data race");
        }
    }
}

#[test]
#[cfg(unix)]
fn an_exit_during_a_search_is_no_silent_pass() {
    subject("faults::of::exit_during_a_search", &[("CAUSAL_SCHEDULES", "3")])
        .says("the process exits during a search");
}

#[test]
#[cfg(target_os = "linux")]
fn a_cap_on_memory_is_an_error_that_keeps_the_races_so_far() {
    for schedules in ["0", "3"] {
        subject("faults::of::a_race_and_then_no_memory", &[("CAUSAL_SCHEDULES", schedules)])
            .fails_with("out of memory for the history of accesses, so this run has no verdict")
            .says("error: data race");
    }
}

#[test]
fn many_races_make_one_report() {
    let output = subject("faults::of::races_in_a_loop", &[]).fails_with("100000 times");
    assert_eq!(output.text.matches("error: data race").count(), 1);
}

#[test]
fn races_with_one_cause_make_one_report() {
    for schedules in ["0", "3"] {
        for (length, reports) in [("short", 1), ("full", 2)] {
            let variables = [("CAUSAL_SCHEDULES", schedules), ("CAUSAL_REPORT", length)];
            let output = subject("faults::of::races_with_one_cause", &variables);
            assert_eq!(output.text.matches("error: data race").count(), reports, "{}", output.text);
            let count = "1 more pair of accesses with the same cause, at tests/subjects/faults.rs:";
            assert_eq!(output.text.contains(count), reports == 1, "{}", output.text);
        }
    }
}

#[test]
fn github_gets_each_finding_that_fails_its_test() {
    let on_github = [("GITHUB_ACTIONS", "true"), ("CAUSAL_SCHEDULES", "500")];
    subject("harness::report", &on_github[..1])
        .says(
            "\n::error file=tests/subjects/harness.rs,line=29,col=33,endColumn=37,title=data race",
        )
        .says("\n::notice file=tests/subjects/harness.rs,line=23,");
    subject("searches::of::a_lost_update", &on_github)
        .says("\n::error file=tests/subjects/searches.rs,");
    subject("schedules::deadlock_lost_wakeup", &on_github).says(",title=deadlock in");
    subject("harness::expected_race", &on_github).passes().lacks("::error");
    subject("harness::report", &[]).lacks("::error");
}

#[test]
#[cfg(supported_linux)]
fn a_crash_has_a_stack() {
    for schedules in ["0", "3"] {
        subject("faults::of::abort_after_a_race", &[("CAUSAL_SCHEDULES", schedules)])
            .fails_with("the test's own thread got SIGABRT")
            .says("--> tests/subjects/faults.rs:14:");
    }
}

#[test]
#[cfg(unix)]
fn a_race_after_the_end_of_its_test_fails_the_run() {
    subjects(&["late_1", "late_2", "--test-threads=1"], &[])
        .says("ended with 1 thread still running")
        .fails_with("error: data race")
        .says("came too late");
}

#[test]
fn a_nested_check_and_a_fork_leave_the_verdict_true() {
    for schedules in ["0", "3"] {
        subject("faults::of::nested_check", &[("CAUSAL_SCHEDULES", schedules)]).passes();
        #[cfg(unix)]
        subject("faults::of::fork", &[("CAUSAL_SCHEDULES", schedules)]).passes();
    }
}
