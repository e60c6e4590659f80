//! `CAUSAL_TRACE`, `CAUSAL_LOG` and the layer, as a user's `cargo test` meets them.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;
use tempfile::tempdir;

use crate::support::{Output, subject, subjects};

const RACY: &str = "traced::programs::racy";
const CLEAN: &str = "traced::programs::clean";

struct Trace(Vec<Value>);

impl Trace {
    fn read(path: &Path) -> Trace {
        let text = fs::read_to_string(path).unwrap();
        Trace(text.lines().map(|line| serde_json::from_str(line).unwrap()).collect())
    }

    fn all(&self, record: &str) -> Vec<&Value> {
        self.0.iter().filter_map(|line| line.get(record)).collect()
    }

    fn events(&self, kind: &str) -> Vec<&Value> {
        self.all("event").into_iter().filter(|event| event["kind"] == kind).collect()
    }

    fn source(&self, of: &Value) -> &str {
        self.all("site")[of["site"].as_u64().unwrap() as usize]["text"].as_str().unwrap()
    }

    /// Each event, less the addresses that differ from run to run.
    fn story(&self) -> Vec<[&Value; 4]> {
        let events = self.all("event").into_iter();
        events.map(|event| ["thread", "kind", "site", "after"].map(|key| &event[key])).collect()
    }
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let mut files: Vec<_> = fs::read_dir(folder).unwrap().map(|it| it.unwrap().path()).collect();
    files.sort();
    files
}

fn traced(test: &str, variables: &[(&str, &str)]) -> (Output, Trace) {
    let folder = tempdir().unwrap();
    let trace = [("CAUSAL_TRACE", folder.path().to_str().unwrap())];
    let output = subject(test, &[variables, &trace].concat());
    let [file] = &files(folder.path())[..] else { panic!("not one file:\n{}", output.text) };
    (output, Trace::read(file))
}

#[test]
fn each_test_gets_a_file_in_a_folder_that_is_made_for_it() {
    let root = tempdir().unwrap();
    let folder = root.path().join("not yet/there");
    let variables = [("CAUSAL_TRACE", folder.to_str().unwrap())];
    for _ in 0..2 {
        subjects(&["--exact", RACY, CLEAN], &variables).fails_with("cargo causal show ");
    }
    let [clean, racy] = &files(&folder)[..] else { panic!("{:?}", files(&folder)) };
    assert!(racy.ends_with("causal-workspace.subjects.traced.programs.racy.jsonl"), "{racy:?}");
    let (clean, racy) = (Trace::read(clean), Trace::read(racy));
    assert_eq!((&clean.0[0]["version"], &clean.0[0]["test"]), (&1.into(), &CLEAN.into()));
    assert_eq!((clean.events("lock").len(), clean.all("race").len()), (400, 0));
    assert_eq!((racy.all("race").len(), racy.all("end").len()), (1, 1));
}

#[test]
fn a_race_points_at_its_events_and_carries_its_help() {
    let (_, trace) = traced(RACY, &[]);
    let (race, write) = (trace.all("race")[0], trace.events("write")[0]);
    assert_eq!(
        [&race["first"]["thread"], &race["first"]["seq"]],
        [&write["thread"], &write["seq"]]
    );
    assert_eq!(trace.source(&race["second"]), "unsafe { *self.0.get() }");
    assert!(race["help"][0].as_str().unwrap().starts_with("make the store at "));
}

#[test]
fn under_schedules_it_is_the_run_that_the_token_replays() {
    let test = "traced::programs::races_in_few_schedules";
    let (output, found) = traced(test, &[]);
    let output = output.fails_with("data race").lacks("schedule 1 failed");
    let (_, replayed) = traced(test, &[("CAUSAL_REPLAY", output.token())]);
    assert_eq!(found.all("race").len(), 1);
    assert_eq!(found.story(), replayed.story());
    assert_eq!(subject(test, &[]).token(), output.token(), "tracing changed the search");
}

#[test]
fn a_rerun_that_passes_does_not_replace_the_failure() {
    let (output, trace) = traced("traced::programs::races_only_once", &[]);
    output.fails_with("not deterministic");
    assert_eq!(trace.all("race").len(), 1);
}

#[test]
fn a_crash_keeps_every_event_before_it() {
    for schedules in ["0", "3"] {
        let (output, trace) =
            traced("traced::programs::crashes", &[("CAUSAL_SCHEDULES", schedules)]);
        assert!(!output.passed && trace.all("end").is_empty());
        let (send, receive) = (trace.events("send")[0], trace.events("recv")[0]);
        assert_eq!(receive["from"], Value::from([send["thread"].clone(), send["seq"].clone()]));
    }
}

#[test]
fn a_name_is_text_and_each_check_has_its_own_file() {
    let root = tempdir().unwrap();
    let folder = root.path().join("inside");
    subject("traced::oddly_named", &[("CAUSAL_TRACE", folder.to_str().unwrap())]).passes();
    let names = files(&folder).into_iter().map(|file| Trace::read(&file).0[0]["test"].clone());
    assert_eq!(names.collect::<Vec<_>>(), ["../\"up\"\n/and out"; 2]);
    assert_eq!(files(root.path()), [folder]);
}

#[test]
fn a_folder_that_cannot_be_made_is_said_once_and_changes_no_verdict() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let variables = [("CAUSAL_TRACE", file.path().to_str().unwrap()), ("CAUSAL_SCHEDULES", "3")];
    for output in
        [subject(CLEAN, &variables).passes(), subject(RACY, &variables).fails_with("data race")]
    {
        let output = output.says("CAUSAL_TRACE").lacks("cargo causal show");
        assert_eq!(output.text.matches("error: cannot write the trace").count(), 1);
    }
}

#[cfg(unix)]
#[test]
fn a_read_only_folder_is_said_once_and_changes_no_verdict() {
    use std::os::unix::fs::PermissionsExt;

    let folder = tempdir().unwrap();
    fs::set_permissions(&folder, fs::Permissions::from_mode(0o555)).unwrap();
    for schedules in ["0", "3"] {
        let variables =
            [("CAUSAL_TRACE", folder.path().to_str().unwrap()), ("CAUSAL_SCHEDULES", schedules)];
        let output = subject("traced::without_privileges", &variables).fails_with("data race");
        let output = output.says("Permission denied").lacks("cargo causal show");
        assert_eq!(output.text.matches("error: cannot write the trace").count(), 1);
    }
}

#[cfg(unix)]
#[test]
fn running_out_of_room_keeps_the_start_and_the_verdict() {
    let (output, trace) = {
        let folder = tempdir().unwrap();
        let variables = [("CAUSAL_TRACE", folder.path().to_str().unwrap())];
        let output = subject("traced::with_little_room", &variables);
        (output, fs::read_to_string(&files(folder.path())[0]).unwrap())
    };
    let output = output.passes().says("File too large");
    assert_eq!(output.text.matches("error: cannot write the trace").count(), 1);
    assert!(trace.len() == 4096 && trace.contains(r#""kind":"lock""#));
}

#[test]
fn only_the_chosen_kinds_are_recorded_and_a_race_is_still_placed() {
    let (_, trace) = traced(RACY, &[("CAUSAL_TRACE_KINDS", "start,store")]);
    assert_eq!(trace.0[0]["kinds"], Value::from(["start", "store"]));
    assert_eq!(trace.all("event").len(), 3);
    let first = &trace.all("race")[0]["first"];
    assert_eq!((&first["seq"], &first["follows"]), (&Value::Null, &1.into()));
}

#[test]
fn a_value_that_does_not_parse_names_its_variable() {
    for (name, value) in [
        ("CAUSAL_TRACE_KINDS", "sned"),
        ("CAUSAL_LOG", "causal=loud"),
        ("CAUSAL_LOG", "[job]=info"),
    ] {
        subject(CLEAN, &[(name, value)]).fails_with(&format!("{name} is {value:?}, which is not "));
    }
}

#[test]
fn the_log_takes_levels_and_targets() {
    let log = |filter| subject(RACY, &[("CAUSAL_LOG", filter)]);
    log("").lacks("causal::run");
    log("info").says("INFO causal::run: begin").says("WARN causal::race: write at").lacks("DEBUG");
    log("causal=debug")
        .says("causal::atomic: store test=")
        .says("ordering=Relaxed")
        .lacks("TRACE c");
    log("warn, causal::memory=trace").says("causal::memory: write").lacks("causal::atomic");
    log("casual=debug").says("CAUSAL_LOG selects none");
}

#[test]
fn the_log_goes_on_while_a_thread_ends() {
    subject("traced::programs::locks_in_a_destructor", &[("CAUSAL_LOG", "debug")])
        .passes()
        .says(r#"unlock test="traced::programs::locks_in_a_destructor" thread=1"#)
        .says(r#"exit test="traced::programs::locks_in_a_destructor" thread=1"#);
}

#[test]
fn the_log_leaves_the_users_subscriber_alone() {
    let output = subject("traced::with_its_own_subscriber", &[("CAUSAL_LOG", "trace")]);
    let output = output.passes().says("INFO the user's own\n").lacks("INFO begin");
    assert_eq!(output.text.matches("causal::run: begin").count(), 2);
    assert_eq!(output.text.matches("the user's own").count(), 1);
}

#[test]
fn the_layer_puts_spans_in_the_report_and_events_in_the_trace() {
    let (output, trace) = traced("traced::with_the_layer", &[]);
    let output = output.fails_with("help: make the store").lacks("over`").lacks("lock taken");
    output.says("it was in the span `drain`").says(r#"the span `job{id=7 state="late"}:fill`"#);
    let [log] = trace.events("log")[..] else { panic!("{:?}", trace.0) };
    assert_eq!(log["text"], "INFO filled <b>it</b> bytes=4");
    assert_eq!(log["seq"], trace.events("write")[0]["seq"].as_u64().unwrap() + 1);
    assert!(trace.source(log).starts_with("tracing::info!"));
}

#[test]
fn a_loom_model_is_helped_traced_and_logged() {
    let (output, trace) = traced("traced::loom_model", &[("CAUSAL_LOG", "warn")]);
    output.fails_with("help: join thread 1").says("causal::race").says("cargo causal show");
    assert_eq!(trace.source(trace.events("read")[0]), "cell.with(|_| ());");
    assert_eq!(trace.all("race").len(), 1);
}
