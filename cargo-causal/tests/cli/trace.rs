//! `cargo causal show` and `cargo causal stats`.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

const FORMAT_1: &str = include_str!("../samples/format-1.jsonl");

struct Outcome {
    success: bool,
    stdout: String,
    stderr: String,
}

fn causal(folder: &Path, arguments: &[&str]) -> Outcome {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cargo-causal"));
    let output = command.arg("causal").args(arguments).current_dir(folder).output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|s| String::from_utf8(s).unwrap());
    Outcome { success: output.status.success(), stdout, stderr }
}

fn folder_with(trace: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("t.jsonl"), trace).unwrap();
    folder
}

/// Every release must open this file and give these figures.
#[test]
fn format_1_still_opens() {
    let stats = causal(folder_with(FORMAT_1).path(), &["stats", "t.jsonl", "--json"]);
    assert_eq!((stats.success, &*stats.stderr), (true, ""));
    let figures: Value = serde_json::from_str(&stats.stdout).unwrap();
    let expected = json!({
        "test": "hand_off", "events": 15, "threads": 3, "races": 1, "critical_path": 10,
        "concurrent": true, "pairs": 74, "concurrent_pairs": 34, "cuts": 54.0,
        "cuts_bound_hit": false, "messages": 1, "overtaken": 0, "warnings": [],
    });
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(&figures[key], value, "{key}");
    }
}

#[test]
fn a_trace_cut_short_opens_with_a_warning() {
    let folder = folder_with(&FORMAT_1[..FORMAT_1.find("\"kind\":\"exit\"").unwrap()]);
    let stats = causal(folder.path(), &["stats", "t.jsonl"]);
    assert!(stats.success && stats.stdout.contains("events         8\n"), "{}", stats.stdout);
    assert!(stats.stderr.starts_with("warning: t.jsonl: the trace is cut short"));
}

#[test]
fn names_cannot_drive_the_terminal() {
    let folder = folder_with(&FORMAT_1.replace("hand_off", "a\\u001b[2J\\nb"));
    let stats = causal(folder.path(), &["stats", "t.jsonl"]);
    assert!(stats.stdout.starts_with("test           a\\u{1b}[2J\\nb\n"), "{}", stats.stdout);
}

#[test]
fn the_page_is_written_beside_the_trace_or_where_asked() {
    let folder = folder_with(FORMAT_1);
    assert!(causal(folder.path(), &["show", "t.jsonl"]).success);
    assert!(causal(folder.path(), &["show", "t.jsonl", "-o", "é b.html"]).success);
    let page = fs::read_to_string(folder.path().join("t.html")).unwrap();
    assert!(page.contains("READY.store(true, Relaxed);"));
    assert_eq!(page, fs::read_to_string(folder.path().join("é b.html")).unwrap());
}

#[test]
fn mistakes_are_named_and_destroy_nothing() {
    let folder = folder_with(FORMAT_1);
    fs::write(folder.path().join("other.txt"), "hello").unwrap();
    for (arguments, expected) in [
        (&["show", "t.jsonl", "-o", "./t.jsonl"][..], "error: ./t.jsonl is the trace"),
        (&["show", "other.txt", "-o", "t.jsonl"], "error: other.txt: line 1: not a Causal trace"),
        (&["show", "t.jsonl", "-o", "no/page.html"], "error: cannot write no/page.html"),
        (&["stats", "missing.jsonl"], "error: cannot open missing.jsonl"),
        (&["stats", "."], "error: . is a folder"),
    ] {
        let outcome = causal(folder.path(), arguments);
        assert!(!outcome.success && outcome.stderr.starts_with(expected), "{}", outcome.stderr);
    }
    assert_eq!(fs::read_to_string(folder.path().join("t.jsonl")).unwrap(), FORMAT_1);
}
