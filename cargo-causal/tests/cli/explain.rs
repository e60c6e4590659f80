//! The help, the trace, the log and the layer under `cargo causal test`.

use std::fs;

use serde_json::Value;

use crate::project::ANNOTATED;

#[path = "../../../tests/suite/support/help.rs"]
mod help;

/// Runs one test of tests/programs/annotated/tests/traced.rs. Returns what it printed, and its trace's path.
fn traced(test: &str, variables: &str) -> (String, String) {
    let name = format!("traces-of-{test}");
    let folder = ANNOTATED.0.join(&name);
    _ = fs::remove_dir_all(&folder);
    let line = format!("{variables}CAUSAL_TRACE={name} test --test traced -- --exact {test}");
    let said = ANNOTATED.causal(&line).all;
    let files =
        Vec::from_iter(fs::read_dir(&folder).expect(&said).map(|it| it.unwrap().file_name()));
    assert_eq!(files, [&*format!("annotated.traced.{test}.jsonl")], "{said}");
    (said, format!("{name}/annotated.traced.{test}.jsonl"))
}

fn stats(trace: &str) -> Value {
    let stats: Value =
        serde_json::from_str(&ANNOTATED.causal(&format!("stats {trace} --json")).stdout).unwrap();
    assert_eq!(stats["warnings"], Value::Array(Vec::new()));
    stats
}

#[test]
fn each_race_gets_its_help() {
    for help::Case { name, help } in help::cases(true) {
        let said = ANNOTATED.causal(&format!("test --test help -- --exact {name}"));
        assert_eq!(help::help_in(&said.fails().says("data race").all), help, "{}", said.all);
    }
}

#[test]
fn the_change_that_it_names_repairs_each() {
    let said = ANNOTATED.causal("REPAIRED=1 test --test help");
    assert_eq!(said.passes().tests().len(), help::cases(true).len());
}

#[test]
fn a_race_is_traced_and_logged_with_the_users_spans_and_events() {
    for variables in ["CAUSAL_LOG=debug ", "CAUSAL_LOG=debug CAUSAL_SCHEDULES=20 "] {
        let (said, trace) = traced("hand_off", variables);
        for text in ["in the span `fill{id=7}`", "causal::thread: spawn", "cargo causal show "] {
            assert!(said.contains(text), "{text:?} is not in:\n{said}");
        }
        assert_eq!(stats(&trace)["races"], 1);
        assert!(fs::read_to_string(ANNOTATED.0.join(trace)).unwrap().contains("INFO filling"));
    }
}

#[test]
fn the_work_that_std_does_around_a_thread_is_not_concurrency() {
    let stats = stats(&traced("one_after_another", "").1);
    assert_eq!((&stats["threads"], &stats["concurrent"]), (&3.into(), &false.into()));
}

#[test]
fn the_messages_of_stds_channels_are_found() {
    for test in ["overtaking", "overtaking_before_a_receive"] {
        let stats = stats(&traced(test, "CAUSAL_TRACE_KINDS=send,recv ").1);
        assert_eq!([&stats["events"], &stats["messages"], &stats["overtaken"]], [4, 2, 1]);
        assert_eq!(stats["overtaken_examples"][0]["sender"], "sender (thread 1)");
    }
}

#[test]
fn a_trace_that_cannot_be_written_is_said_once_and_again_in_the_summary() {
    let line =
        "CAUSAL_TRACE=Cargo.toml CAUSAL_SCHEDULES=3 test --test traced -- --exact overtaking";
    let said = ANNOTATED.causal(line);
    assert_eq!(
        said.fails().says("1 passed").all.matches("error: cannot write the trace").count(),
        2
    );
    assert!(said.all.lines().last().unwrap().starts_with("error: cannot write the trace"));
}
