//! Short reports, crashes, saved schedules, exemptions, budgets, and findings for GitHub and for editors.

use std::fs;
use std::sync::LazyLock;

use serde_json::Value;

use crate::project::{PLAIN, Said};

static EXECUTABLE: LazyLock<String> =
    LazyLock::new(|| PLAIN.executable(&PLAIN.causal("test --test daily --no-run")));

/// Runs the executable by itself, which spares cargo's time.
fn run(test: &str, variables: &[(&str, &str)]) -> Said {
    Said::by(PLAIN.command(&EXECUTABLE).envs(variables.iter().copied()).args(["--exact", test]))
}

fn messages(said: &Said, reason: &str) -> Vec<Value> {
    let messages = said.stdout.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
    messages.filter(|message| message["reason"] == reason).collect()
}

#[test]
fn races_with_one_cause_get_one_short_report() {
    for schedules in [("CAUSAL_SCHEDULES", "0"), ("CAUSAL_SCHEDULES", "1")] {
        let reports = |said: &Said| said.fails().all.matches("error: data race").count();
        let short = run("one_fault", &[schedules]);
        assert_eq!(reports(&short), 1, "{}", short.all);
        short.says("of accesses with the same cause").says("frames in std").lacks("library/");
        short.says("tests/daily.rs:21:").says("tests/daily.rs:22:");
        let full = run("one_fault", &[schedules, ("CAUSAL_REPORT", "full")]);
        assert!(reports(full.says("library/alloc/").lacks("same cause")) > 1, "{}", full.all);
        let two = run("two_faults", &[schedules]);
        assert_eq!(reports(&two), 2, "{}", two.all);
    }
}

#[test]
fn a_crash_has_a_stack() {
    for schedules in ["0", "1"] {
        run("crashes", &[("CAUSAL_SCHEDULES", schedules)])
            .fails()
            .says("thread 1 got SIGSEGV for the address 0x40")
            .says("daily::write_to at tests/daily.rs:37:")
            .says("daily::crashes::{closure} at tests/daily.rs:42:");
    }
}

#[test]
fn a_saved_schedule_is_tried_first_and_outlives_the_repair() {
    let package = tempfile::tempdir().unwrap();
    let folder = package.path().join("causal-regressions");
    fs::write(package.path().join("Cargo.toml"), "")
        .and_then(|()| fs::create_dir(&folder))
        .unwrap();
    let search = |test, schedules, more: &[(&str, &str)]| {
        let own = [
            ("CARGO_MANIFEST_DIR", package.path().to_str().unwrap()),
            ("CAUSAL_SCHEDULES", schedules),
        ];
        run(test, &[&own, more].concat())
    };
    search("budget_expected_panic", "1000", &[]).passes();
    search("budget_lost_update", "1000", &[]).fails().says("is saved in causal-regressions/");
    search("budget_lost_update", "1", &[]).fails().says("this is the schedule that is saved in");
    search("budget_lost_update", "1", &[("REPAIRED", "1")])
        .passes()
        .says("passed 1 saved schedule");
    assert_eq!(fs::read_dir(folder).unwrap().count(), 1);
}

#[test]
fn an_exempt_test_is_named_with_its_reason() {
    PLAIN
        .causal("test --test daily exempt --schedules 2")
        .passes()
        .says("2 passed")
        .says("Exempted `exempt_and_endless` from checking (it waits for a key)");
}

#[test]
fn github_and_editors_get_both_accesses() {
    let said =
        PLAIN.causal("GITHUB_ACTIONS=true test --test daily one_fault --message-format json");
    assert_eq!(
        said.fails().all.matches("\n::error file=tests/daily.rs,line=21,").count(),
        1,
        "{}",
        said.all
    );
    let messages = messages(&said, "compiler-message");
    let message = messages.iter().find(|it| it["message"]["level"] == "error").expect(&said.all);
    assert_eq!(message["target"]["name"], "daily");
    assert_eq!(message["message"]["code"]["code"], "causal::race");
    let spans = message["message"]["spans"].as_array().unwrap();
    assert!(spans.len() == 2 && spans.iter().all(|it| it["is_primary"] == true), "{message}");
    let source = include_str!("../programs/plain/tests/daily.rs");
    let [start, end] = ["byte_start", "byte_end"].map(|it| spans[0][it].as_u64().unwrap() as usize);
    assert!(source[start..end].starts_with("extend("), "{message}");
}

#[test]
fn a_budget_goes_to_the_tests_with_threads() {
    // The run ends as soon as no test is left to search, so the time only has to be ample.
    let said = PLAIN.causal("test --test daily budget_ --budget 600 --message-format json");
    said.fails()
        .says("1 of 4 tests start no thread")
        .says("budget_lost_update (plain, daily): FAILED");
    let rows = messages(&said, "causal-budget");
    let row = |test: &str| rows.iter().find(|it| it["test"] == test).unwrap();
    for (test, status) in [
        ("budget_alone", "no-thread"),
        ("budget_ignored", "skipped"),
        ("budget_lost_update", "failed"),
        ("budget_expected_panic", "expected-fault-found"),
    ] {
        assert_eq!(row(test)["status"], status, "{}", said.all);
    }
    assert!(row("budget_alone")["seconds"] == 0.0 && row("budget_alone")["schedules"] == 1);
    assert_eq!(said.findings().len(), 1, "{}", said.all);
    PLAIN.causal(&said.replay_line()).fails().says("an update was lost");
    PLAIN
        .causal("REPAIRED=1 test --test daily budget_expected --budget 0.3")
        .fails()
        .says("FAILED, without the fault that it expects");
}

#[test]
fn a_stranger_is_answered_before_any_build() {
    assert_eq!(
        PLAIN.causal("--version").stdout,
        format!("cargo-causal {}\n", env!("CARGO_PKG_VERSION"))
    );
    for (line, cause) in [
        ("test --shedules 5", "unexpected argument '--shedules'"),
        ("run --relase", "unexpected argument '--relase'"),
        ("audit --all-feature", "unexpected argument '--all-feature'"),
        ("test --prove --schedules 5", "a proof needs every schedule"),
        ("run --budget 5", "only for `cargo causal test`"),
    ] {
        // Nothing can be built for this target, so the error shows that the flags came first.
        PLAIN.causal(&format!("{line} --target none")).fails().says(cause);
    }
}
