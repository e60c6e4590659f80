//! `cargo causal compare`, on one package that has both a loom suite and annotated tests.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use serde_json::Value;

const MANIFEST: &str = r#"
[package]
name = "subject"
edition = "2024"

[dev-dependencies]
causal-rt.path = CAUSAL_RT
sibling.path = "../sibling"

[target.'cfg(loom)'.dev-dependencies]
loom = "0.7"

[[test]]
name = "own_harness"
harness = false

[workspace]
"#;

fn scratch() -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join("compare")
}

/// The package. Its lock file is this workspace's, so cargo would rewrite it.
static SUBJECT: LazyLock<PathBuf> = LazyLock::new(|| {
    let workspace = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let runtime = Value::from(workspace.join("causal-rt").to_str().unwrap()).to_string();
    for (name, text) in [
        ("subject/Cargo.toml", &*MANIFEST.replace("CAUSAL_RT", &runtime)),
        ("subject/Cargo.lock", &fs::read_to_string(workspace.join("Cargo.lock")).unwrap()),
        ("subject/tests/suite.rs", include_str!("../samples/compare/suite.rs")),
        ("subject/tests/annotated.rs", include_str!("../samples/compare/annotated.rs")),
        ("subject/tests/own_harness.rs", "fn main() { panic!() }"),
        ("sibling/Cargo.toml", "[package]\nname = 'sibling'\nedition = '2024'\n[workspace]"),
        ("sibling/src/lib.rs", "pub const ANSWER: u8 = 42;"),
    ] {
        let path = scratch().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        if !fs::read_to_string(&path).is_ok_and(|old| old == text) {
            fs::write(path, text).unwrap();
        }
    }
    scratch().join("subject")
});

fn command(arguments: &str) -> Command {
    subcommand("compare", arguments)
}

fn subcommand(name: &str, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cargo-causal"));
    command.args(["causal", name]).current_dir(&*SUBJECT);
    // These searches are short, so the build is what takes time.
    for package in ["loom", "causal-loom", "causal-loom-engine", "causal-engine", "causal-rt"] {
        command.arg(format!("--config=profile.dev.package.{package}.opt-level=0"));
    }
    command.args(arguments.split(' ')).env("CAUSAL_CACHE", scratch().join("cache"));
    command.env("CARGO_TARGET_DIR", scratch().join("target")).env("CARGO_PROFILE_DEV_DEBUG", "0");
    command.env("RUST_BACKTRACE", "0").env_remove("LOOM_MAX_PREEMPTIONS");
    command
}

fn files(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let read = |path: PathBuf| match path.is_dir() {
        true => files(&path),
        false => BTreeMap::from([(path.clone(), fs::read(path).unwrap())]),
    };
    paths.flat_map(read).collect()
}

/// Checks the exit status, and that the package is as it was. Returns stdout and stderr.
fn run(command: &mut Command, status: i32) -> (String, String) {
    let before = files(&SUBJECT);
    let output = command.output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
    assert_eq!(output.status.code(), Some(status), "{out}{err}");
    assert!(before == files(&SUBJECT), "the package has changed");
    (out, err)
}

fn tests_of(json: &str) -> Vec<Value> {
    serde_json::from_str::<Value>(json).unwrap()["tests"].as_array().unwrap().clone()
}

/// Each test's name, verdicts and agreement.
fn verdicts(json: &str) -> Vec<String> {
    let line = |it: &Value| {
        let parts =
            [&it["test"], &it["loom"]["verdict"], &it["causal"]["verdict"], &it["agreement"]];
        parts.map(|part| part.as_str().unwrap()).join(" ")
    };
    tests_of(json).iter().map(line).collect()
}

#[test]
fn a_sound_suite_gives_a_table_and_succeeds() {
    let (out, err) = run(&mut command("good --locked --schedules 300"), 0);
    let without_times = |line: &str| {
        let words = line.split_whitespace().filter(|word| !word.contains('.') && *word != "s");
        Vec::from_iter(words).join(" ")
    };
    let lines = Vec::from_iter(out.lines().map(without_times));
    assert_eq!(lines[0], "test loom executions time Causal executions time agreement");
    assert!(lines[1].starts_with("good_expected_race passed") && lines[1].ends_with(" agree"));
    assert!(
        lines[2].starts_with("good_hand_over passed")
            && lines[2].ends_with("passed a sample 300 agree")
    );
    assert_eq!(
        lines[3..],
        [
            "good_plain passed - passed - agree",
            "good_six_threads cannot run 1 passed a sample 300 undecided",
            "",
            "good_six_threads: loom cannot run: it has more threads than loom allows",
            "4 tests: 3 agree, 0 disagree, 1 undecided; 0 failed; 1 ran no model, so neither tool \
             checked anything",
        ]
    );
    assert!(err.contains("good_ignored: ignored") && err.contains("5/5"), "{err}");
    assert!(err.contains("`test own_harness` of subject is left out"), "{err}");
    assert!(!(out + &err).contains("data race"));
}

#[test]
fn by_default_both_searches_are_exhaustive() {
    let (out, _) = run(&mut command("--json --test suite good_hand_over"), 0);
    let causal = &tests_of(&out)[0]["causal"];
    assert!(causal["sampled"] == false && causal["runs"].as_u64() < Some(10), "{out}");
}

#[test]
fn a_proof_that_takes_too_long_gives_way_to_a_sample() {
    let mut command = command("--json --test suite endless");
    let (out, _) =
        run(command.envs([("LOOM_MAX_DURATION", "0"), ("LOOM_CHECKPOINT_INTERVAL", "9")]), 3);
    let causal = &tests_of(&out)[0]["causal"];
    assert!(causal["sampled"] == true, "{out}");
}

#[test]
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn a_model_that_polls_stds_clock_is_sampled() {
    let (out, _) = run(&mut command("--json --test suite polls"), 0);
    let causal = &tests_of(&out)[0]["causal"];
    assert!(causal["sampled"] == true && causal["runs"] == 2000, "{out}");
}

#[test]
fn failures_and_disagreements_fail_the_run_and_can_be_replayed() {
    let (out, err) = run(&mut command("--test suite bad --json"), 1);
    assert_eq!(
        verdicts(&out),
        [
            "bad_abort failed failed agree",
            "bad_exit failed failed agree",
            "bad_only_for_loom failed passed disagree",
            "bad_race failed failed agree",
        ]
    );
    let race = &tests_of(&out)[3];
    assert!(race["loom"]["reason"].as_str().unwrap().starts_with("Causality violation"));
    assert!(race["causal"]["reason"].as_str().unwrap().starts_with("data race"));
    assert!(
        race["loom"]["seconds_to_failure"].is_f64()
            && race["causal"]["seconds_to_failure"].is_f64()
    );
    assert!(err.contains("tests/suite.rs:17") && err.contains("tests/suite.rs:20"), "{err}");

    let mut replays = err.lines().filter_map(|line| line.trim().strip_prefix("CAUSAL_REPLAY="));
    let line = replays.find(|line| line.contains("bad_race")).unwrap();
    let (token, rest) = line.split_once(" cargo causal compare ").unwrap();
    let arguments = format!("--json {}", shell_words::split(rest).unwrap().join(" "));
    let (out, _) = run(command(&arguments).env("CAUSAL_REPLAY", token), 1);
    assert_eq!(verdicts(&out), ["bad_race failed failed agree"]);
    assert_eq!(tests_of(&out)[0]["causal"]["runs"], 1);
}

#[test]
fn a_search_that_loom_does_not_finish_is_no_pass() {
    let (out, _) = run(&mut command("--json --test suite limited"), 3);
    assert_eq!(verdicts(&out), ["limited cut-short passed undecided"]);
    assert_eq!(tests_of(&out)[0]["loom"]["runs"], 9);
    let (out, err) = run(&mut command("--json --test suite endless --timeout 2 --schedules 1"), 3);
    assert!(!err.contains("Compiling"), "a second run builds again: {err}");
    assert_eq!(tests_of(&out)[0]["loom"]["verdict"], "out-of-time");
}

#[test]
fn annotated_tests_run_under_both() {
    let (out, _) = run(&mut command("--json --test annotated"), 1);
    assert_eq!(
        verdicts(&out),
        [
            "joined passed passed agree",
            "unjoined failed failed agree",
            "without_accesses passed passed undecided"
        ]
    );
    let joined = &tests_of(&out)[0];
    assert!(joined["loom"]["runs"].as_u64() >= Some(1) && joined["causal"]["runs"] == 30, "{out}");
}

#[test]
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn stds_clock_is_virtual_under_causal() {
    let (out, _) = run(&mut command("--json --test suite clock --schedules 3"), 1);
    assert_eq!(verdicts(&out), ["clock failed passed disagree"]);
}

#[test]
fn a_lock_file_that_the_configuration_moves_is_only_read() {
    let lock_file = scratch().join("moved/Cargo.lock");
    fs::create_dir_all(scratch().join("moved")).unwrap();
    fs::copy(SUBJECT.join("Cargo.lock"), &lock_file).unwrap();
    // It ends once cargo has resolved the dependencies, which is when it writes a lock file.
    let mut command = command("--cfg other --config resolver.lockfile-path='../moved/Cargo.lock'");
    // Before Rust 1.97 the setting is unstable.
    command.env("RUSTC_BOOTSTRAP", "1").env("CARGO_UNSTABLE_LOCKFILE_PATH", "true");
    let (_, err) = run(&mut command, 1);
    assert!(err.contains("error: nothing depends on `loom`"), "{err}");
    assert!(fs::read(lock_file).unwrap() == fs::read(SUBJECT.join("Cargo.lock")).unwrap());
}

#[test]
fn a_crate_that_causal_itself_depends_on_can_be_compared() {
    let manifest = "[package]\nname = 'scopeguard'\nversion = '1.99.0'\nedition = '2024'\n\
                    [dependencies]\nloom = '0.7'\n[patch.crates-io]\nscopeguard.path = '.'\n[workspace]";
    let folder = scratch().join("scopeguard");
    fs::create_dir_all(folder.join("src")).unwrap();
    fs::write(folder.join("Cargo.toml"), manifest).unwrap();
    fs::copy(SUBJECT.join("Cargo.lock"), folder.join("Cargo.lock")).unwrap();
    fs::write(folder.join("src/lib.rs"), "#[test] fn model() { loom::model(|| ()) }").unwrap();
    let (out, _) = run(&mut command("--json -m ../scopeguard/Cargo.toml"), 0);
    assert_eq!(verdicts(&out), ["model passed passed agree"]);
}

#[test]
fn comparing_nothing_is_an_error() {
    let (_, err) = run(&mut command("--test suite good_plain"), 1);
    assert!(err.contains("error: nothing was compared"), "{err}");
    let (_, err) = run(&mut command("--cfg other"), 1);
    assert!(err.contains("error: nothing depends on `loom` under `--cfg other`"), "{err}");
}

#[test]
#[cfg(unix)]
fn an_interrupted_run_leaves_the_files_as_they_were() {
    use std::os::unix::process::{CommandExt, ExitStatusExt};
    use std::process::Stdio;

    let (before, folder) = (files(&SUBJECT), tempfile::tempdir().unwrap());
    let (mut command, begun) = (command("--test suite endless"), folder.path().join("begun"));
    command.env("BEGUN", &begun).env("TMPDIR", folder.path()).stderr(Stdio::null());
    let mut child = command.process_group(0).spawn().unwrap();
    while !begun.exists() {
        assert_eq!(child.try_wait().unwrap(), None);
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    // SAFETY: it signals the child's own group, as a terminal would.
    unsafe { libc::killpg(child.id() as libc::pid_t, libc::SIGTERM) };
    assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGTERM));
    assert!(before == files(&SUBJECT), "the package has changed");
}

#[test]
fn a_loom_suite_is_audited() {
    let (out, _) = run(&mut subcommand("audit", "--cfg loom --test suite good_hand_over"), 0);
    for row in [
        "tests/suite.rs:16:26: the `Acquire` load is needed: as `Relaxed`, `good_hand_over` fails",
        "tests/suite.rs:21:23: the `Release` store (from a variable or a macro) is needed",
        " cargo causal compare ",
        "the `Relaxed` read-modify-write is not reached",
    ] {
        assert!(out.contains(row), "{out}");
    }
}
