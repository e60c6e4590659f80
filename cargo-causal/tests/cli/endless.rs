//! A search ends, and keeps what it has found, whatever its schedules do.

use std::io::{BufRead, BufReader, Read};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::Stdio;

use crate::project::{PLAIN, PROGRAM, Said};

fn tests_with_findings(said: &Said) -> Vec<(String, bool)> {
    let describe = |it: &serde_json::Value| {
        (it["test"].as_str().unwrap().to_owned(), it["replay"].is_string())
    };
    let mut tests = Vec::from_iter(said.findings().iter().map(describe));
    tests.sort();
    tests
}

#[test]
fn a_schedule_that_overruns_the_time_is_ended_with_a_warning() {
    let said = PLAIN.causal(
        "test --test endless --schedules 20 --seconds 0 --message-format json -- --test-threads 4",
    );
    assert_eq!(
        tests_with_findings(&said),
        [("only_races".into(), true), ("races_and_counts".into(), true)]
    );
    said.says("2 passed; 2 failed")
        .says("Searching `counts`: one schedule has made")
        .says("warning: `counts` has a schedule with no verdict")
        .says("10 seconds after the search's time was up")
        .says("waits for thread 1 to finish")
        .says("endless::count_for_ever at tests/endless.rs:")
        .says("endless::makes_no_step::compute at tests/endless.rs:")
        .says("--exact makes_no_step\n")
        .lacks("note: note:");
}

/// In a proof such a thread keeps taking the scheduler's lock, to tell the graph of its writes.
#[test]
fn a_thread_that_only_computes_is_not_taken_for_deadlocked() {
    PLAIN
        .causal("test --test endless makes_no_step --schedules all --seconds 0")
        .passes()
        .says("has a schedule with no verdict")
        .says("endless::makes_no_step::compute at tests/endless.rs:");
}

#[test]
fn a_signal_prints_what_is_known() {
    // Ctrl-C goes to the whole group, and `kill` to one process.
    for (signal, is_for_the_group) in [(libc::SIGINT, true), (libc::SIGTERM, false)] {
        let mut command = PLAIN.command(PROGRAM);
        command.args("causal test --test endless races --schedules 20 --message-format json -- --test-threads 2".split(' '));
        // SAFETY: `signal` may be called after a fork. A shell starts a background job with Ctrl-C ignored.
        unsafe {
            command.pre_exec(|| {
                libc::signal(libc::SIGINT, libc::SIG_DFL);
                Ok(())
            })
        };
        let mut child =
            command.process_group(0).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (mut stderr, mut all) = (BufReader::new(child.stderr.take().unwrap()), String::new());
        while !(all.contains("--exact only_races") && all.matches("error: data race").count() == 2)
        {
            assert_ne!(stderr.read_line(&mut all).unwrap(), 0, "{all}");
        }
        let process = child.id().cast_signed();
        // SAFETY: it touches no memory, and the process is this test's child.
        unsafe { libc::kill(if is_for_the_group { -process } else { process }, signal) };
        stderr.read_to_string(&mut all).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!(output.status.signal(), Some(signal), "{all}");
        let said = Said { status: None, stdout: String::from_utf8(output.stdout).unwrap(), all };
        let tests = Vec::from_iter(tests_with_findings(&said).into_iter().map(|it| it.0));
        assert_eq!(tests, ["only_races", "races_and_counts"]);
        said.says("Causal found 2 faults");
    }
}
