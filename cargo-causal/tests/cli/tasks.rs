//! The search of async tasks, on unmodified executors.

use std::fs;
use std::sync::LazyLock;

use crate::project::{Project, Said};

static TASKS: LazyLock<Project> = LazyLock::new(|| Project::new("tasks", "tasks", ""));
const SOURCE: &str = include_str!("../programs/tasks/tests/tasks.rs");

fn run(options: &str, test: &str) -> Said {
    TASKS.causal(format!("test --test tasks {options} -- --exact {test}").replace("  ", " ").trim())
}

/// Each test whose name starts with `verdict`, with the lines that its report must name.
fn cases(verdict: &str) -> Vec<(&'static str, Vec<usize>)> {
    let mut cases = Vec::new();
    for (line, number) in SOURCE.lines().zip(1..) {
        let function = line.trim_start_matches("async ").strip_prefix("fn ");
        cases.extend(function.and_then(|it| it.split_once('(')).map(|it| (it.0, Vec::new())));
        if let Some(case) = cases.last_mut().filter(|_| line.ends_with("// named")) {
            case.1.push(number);
        }
    }
    cases.retain(|case| case.0.starts_with(verdict));
    assert!(!cases.is_empty());
    cases
}

fn assert_verdicts(profile: &str) {
    for (verdict, text) in
        [("deadlock_", "deadlock in"), ("panic_", "reachable"), ("race_", "data race")]
    {
        for (test, lines) in cases(verdict) {
            let said = run(&format!("{profile} --schedules 1000 --strict"), test);
            said.fails().says(text).lacks("no executor that Causal knows");
            lines.iter().for_each(|line| _ = said.says(&format!("tests/tasks.rs:{line}")));
            TASKS.causal(&said.replay_line()).fails().says(text).lacks("no longer fits");
        }
    }
    for (prefix, schedules) in [("clean_", 200), ("slow_", 4)] {
        let line = format!("test --test tasks {profile} --schedules {schedules} --strict {prefix}");
        TASKS
            .causal(&line.replace("  ", " "))
            .passes()
            .says(&format!("{} passed", cases(prefix).len()));
    }
}

#[test]
fn each_fault_is_found_and_replays_and_what_tokio_promises_holds() {
    assert_verdicts("");
}

#[test]
#[ignore = "builds tokio again"]
fn the_same_holds_in_release() {
    assert_verdicts("--release");
}

#[test]
fn a_deadlock_names_the_tasks_their_awaits_and_the_holders() {
    let said = run("--schedules 100", "deadlock_of_two_locks_beside_a_heartbeat");
    said.fails()
        .lacks("probable")
        .says("waits for a `Mutex` that task ")
        .says("was spawned at tests/tasks.rs");
    said.lacks("tokio-1.");
    let said = run("--schedules 1000", "deadlock_behind_a_future_that_is_no_longer_polled");
    said.fails().says("which it has not polled since").says("no longer polled");
    let said = run("--schedules 1", "deadlock_of_a_lost_reply_beside_a_heartbeat");
    said.fails().says("probable deadlock").says("nothing woke the test");
}

#[test]
fn one_run_finds_a_deadlock_beside_an_io_driver_and_leaves_out_a_cancelled_task() {
    let said = run("", "deadlock_in_a_select");
    said.fails()
        .says("the test's own future waits in `Receiver::recv`")
        .lacks("task 1")
        .lacks("probable");
}

#[test]
fn without_strict_an_unusual_panic_is_a_warning_whose_token_repeats_it() {
    let said = run("--schedules 100", "panic_of_a_yield_between_a_check_and_its_act");
    said.passes()
        .says("counts only with `strict`")
        .says("has used up its budget, and yields at tests/");
    TASKS.causal(&said.replay_line()).fails().says("reachable");
    let said = run("--schedules 100", "doubtful_a_task_that_is_run_once_by_hand");
    said.passes().says("counts only with `strict`").says("note: deadlock in");
    let said = run("--schedules 300", "doubtful_an_abort_of_the_process_after_a_timeout");
    said.passes().says("counts only with `strict`").says("SIGABRT");
    run("--schedules 100", "panic_of_a_fair_select_that_picks_one_branch_ten_times")
        .fails()
        .says("reachable");
}

#[test]
fn what_is_not_searched_is_named() {
    let said = run("--schedules all", "clean_spawn_does_not_poll_and_a_lock_is_fair");
    said.passes().says("in the one order that their executor picks").lacks("explored all");
    let said = run("--schedules 2", "clean_a_future_that_is_polled_by_hand");
    said.passes().says("polled_by_hand` polls futures, and is no executor that Causal knows");
}

#[test]
fn a_trace_has_a_lane_for_each_task() {
    let (folder, test) = (tempfile::tempdir().unwrap(), "race_between_two_tasks");
    let line = format!("test --test tasks --schedules 1000 -- --exact {test}");
    let mut command = TASKS.command(crate::project::PROGRAM);
    let said =
        Said::by(command.env("CAUSAL_TRACE", folder.path()).arg("causal").args(line.split(' ')));
    said.fails()
        .says("it was in a task that was spawned at tests/tasks.rs")
        .says("frames of the executor");
    let trace = fs::read_dir(folder.path()).unwrap().next().unwrap().unwrap().path();
    let text = fs::read_to_string(&trace).unwrap();
    let records = Vec::from_iter(text.lines().map(|it| it.parse::<serde_json::Value>().unwrap()));
    let race = &records.iter().find(|it| it["race"].is_object()).unwrap()["race"];
    for access in ["first", "second"] {
        let lane = records.iter().find(|it| it["thread"]["id"] == race[access]["thread"]).unwrap();
        assert!(lane["thread"]["name"].as_str().unwrap().starts_with("task "), "{lane}");
    }
    let shown =
        Said::by(TASKS.command(crate::project::PROGRAM).args(["causal", "show"]).arg(&trace));
    assert_eq!(shown.status, Some(0), "{}", shown.all);
}
