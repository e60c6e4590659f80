//! Failing schedules in the folder `causal-regressions`.

use std::fs;
use std::path::PathBuf;

use tempfile::TempDir;

use crate::support::{Output, subject};

const TEST: &str = "searches::of::a_rare_order";
/// A file as version 1 of the format has it.
const SAMPLE: &str = include_str!("../../cargo-causal/tests/samples/saved-schedule-1.txt");

/// A workspace that has the folder, and whose member is searched.
struct Workspace(TempDir);

impl Workspace {
    fn new() -> Workspace {
        let root = tempfile::tempdir().unwrap();
        for folder in ["causal-regressions", "member"] {
            fs::create_dir(root.path().join(folder)).unwrap();
        }
        fs::write(root.path().join("Cargo.toml"), "[workspace]").unwrap();
        fs::write(root.path().join("member/Cargo.toml"), "[package]").unwrap();
        Workspace(root)
    }

    fn with(text: &str) -> Workspace {
        let workspace = Workspace::new();
        let name = "causal-regressions/subjects.searches.of.a_rare_order.txt";
        fs::write(workspace.0.path().join(name), text).unwrap();
        workspace
    }

    fn files(&self) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.0.path().join("causal-regressions")).unwrap();
        entries.map(|entry| entry.unwrap().path()).collect()
    }

    fn search(&self, test: &str, schedules: &str, more: &[(&str, &str)]) -> Output {
        let member = self.0.path().join("member");
        let own = [
            ("CARGO_MANIFEST_DIR", member.to_str().unwrap()),
            ("CARGO_PKG_NAME", "subjects"),
            ("CAUSAL_SCHEDULES", schedules),
        ];
        subject(test, &[&own, more].concat())
    }
}

#[test]
fn a_failure_of_a_sample_or_of_a_proof_is_saved_once_and_tried_first() {
    for schedules in ["5000", "all"] {
        let workspace = Workspace::new();
        workspace.search(TEST, "1", &[]).passes();
        workspace.search(TEST, schedules, &[]).fails_with("saved in causal-regressions/subjects.");
        workspace.search(TEST, "1", &[]).fails_with("this is the schedule that is saved in");
        workspace.search(TEST, "1", &[("REPAIRED", "1")]).passes().says("passed 1 saved schedule");
        assert_eq!(workspace.files().len(), 1);
    }
}

#[test]
fn a_schedule_that_no_longer_fits_leads_to_the_fault() {
    for steps in ["1", "3", "5"] {
        let edited = [("MORE_STEPS", steps)];
        Workspace::new().search(TEST, "1", &edited).passes();
        Workspace::with(SAMPLE)
            .search(TEST, "1", &edited)
            .fails_with("a variation of the schedule");
    }
}

#[test]
fn the_sample_is_read_with_any_line_ends_and_beside_a_bad_line() {
    Workspace::with(SAMPLE)
        .search(TEST, "1", &[])
        .fails_with("this is the schedule")
        .lacks("warning");
    let edited = Workspace::with(&format!("schedule 123\n{SAMPLE}").replace('\n', "\r\n"));
    let warning = "a_rare_order.txt, line 1 is skipped: it is mistyped or cut short";
    edited.search(TEST, "1", &[]).fails_with("this is the schedule").says(warning);
    edited.search(TEST, "1", &[("REPAIRED", "1")]).passes().says(warning);
}

#[test]
fn a_schedule_from_a_proof_of_other_code_fires_no_timeout() {
    let workspace = Workspace::new();
    workspace.search(TEST, "all", &[]).fails_with("is saved in");
    let (saved, test) = (&workspace.files()[0], "schedules::clean_two_hours_pass_at_once");
    let name = format!("subjects.{}.txt", test.replace("::", "."));
    fs::rename(saved, saved.with_file_name(name)).unwrap();
    workspace.search(test, "1", &[]).passes().says("passed 1 saved schedule and ");
}

#[test]
fn a_proof_counts_no_saved_schedule() {
    let count = |workspace: Workspace| {
        let output = workspace.search(TEST, "all", &[("REPAIRED", "1")]).passes();
        output.text.lines().find(|line| line.contains("explored all")).unwrap().to_owned()
    };
    assert_eq!(count(Workspace::with(SAMPLE)), count(Workspace::new()));
}

#[test]
fn a_fault_that_the_test_expects_is_not_saved() {
    let workspace = Workspace::new();
    workspace.search("harness::expected_race", "10", &[]).passes();
    assert!(workspace.files().is_empty());
}
