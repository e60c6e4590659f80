//! Copies of the programs in tests/programs, and `cargo causal` run on them.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use serde_json::Value;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_cargo-causal");
pub const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");
const HERE: &str = env!("CARGO_MANIFEST_DIR");
const SCRATCH: &str = env!("CARGO_TARGET_TMPDIR");

/// The triple that the projects are built for. `scripts/dev emulate-aarch64` names another than the host's.
pub static TARGET: LazyLock<String> = LazyLock::new(|| {
    let host = || format!("{}-unknown-linux-gnu", std::env::consts::ARCH);
    std::env::var("CARGO_BUILD_TARGET").unwrap_or_else(|_| host())
});

/// It lies above every project and the cache, and fails the runtime's build if it reaches that. It also
/// spares the projects' dependencies their debug information, which is a third of their build.
static HOSTILE_CONFIGURATION: LazyLock<()> = LazyLock::new(|| {
    let folder = Path::new(SCRATCH).join("whole/.cargo");
    fs::create_dir_all(&folder).unwrap();
    let mut file = tempfile::NamedTempFile::new_in(&folder).unwrap();
    let text = "target.'cfg(causal_runtime)'.linker = 'false'
        profile.dev.package.'*'.debug = false";
    file.write_all(text.as_bytes()).unwrap();
    file.persist(folder.join("config.toml")).unwrap();
});

/// It serves two modules, so that `causal-rt` is built once for both.
pub static ANNOTATED: LazyLock<Project> = LazyLock::new(|| {
    let help = format!("[[test]]\nname = 'help'\npath = '{ROOT}/tests/cases/help.rs'\n");
    let random = format!("[[test]]\nname = 'random'\npath = '{ROOT}/tests/suite/random/mod.rs'\n");
    Project::new(
        "annotated",
        "annotated",
        &format!("causal-rt.path = '{ROOT}/causal-rt'\n{help}{random}"),
    )
});

/// With the shared cases as more of its tests.
pub static PLAIN: LazyLock<Project> = LazyLock::new(|| {
    let target =
        |name| format!("[[test]]\nname = '{name}'\npath = '{ROOT}/tests/cases/{name}.rs'\n");
    Project::new(
        "plain",
        "plain",
        &[
            "accesses",
            "exhaustive",
            "freed",
            "libc_and_time",
            "lucky",
            "proofs",
            "rare",
            "schedules",
            "threads",
            "unpromised",
            "verdicts",
        ]
        .map(target)
        .concat(),
    )
});

pub struct Project(pub PathBuf);

pub struct Said {
    pub status: Option<i32>,
    pub stdout: String,
    /// Standard output, then standard error.
    pub all: String,
}

impl Project {
    /// Copies `tests/programs/<source>` to `name`, with `extra` added to its manifest.
    pub fn new(source: &str, name: &str, extra: &str) -> Project {
        let folder = Path::new(SCRATCH).join("whole").join(name);
        copy(&Path::new(HERE).join("tests/programs").join(source), &folder, extra);
        LazyLock::force(&HOSTILE_CONFIGURATION);
        Project(folder)
    }

    /// Has none of the variables that would change what it does.
    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("CAUSAL_")) {
            command.env_remove(name);
        }
        command.current_dir(&self.0).env_remove("CARGO_TARGET_DIR").env_remove("RUST_BACKTRACE");
        command.env_remove("GITHUB_ACTIONS").env_remove("GITHUB_WORKSPACE");
        command.env("CAUSAL_CACHE", Path::new(SCRATCH).join("whole/cache"));
        command.env("CARGO_TERM_COLOR", "never");
        command
    }

    /// Runs what a user would type after `cargo causal`. Any `NAME=value` at its start is a variable.
    pub fn causal(&self, line: &str) -> Said {
        self.run(self.command(PROGRAM).arg("causal"), line)
    }

    /// The same, after plain `cargo`.
    pub fn cargo(&self, line: &str) -> Said {
        self.run(&mut self.command(env!("CARGO")), line)
    }

    fn run(&self, command: &mut Command, line: &str) -> Said {
        let mut words = line.split(' ').peekable();
        while let Some(variable) = words.next_if(|word| word.contains('=')) {
            command.envs(variable.split_once('='));
        }
        Said::by(command.args(words))
    }

    /// The last executable that a run with `--no-run` listed.
    pub fn executable(&self, built: &Said) -> String {
        let path = built.passes().all.rsplit_once('(').unwrap().1.trim_end().trim_end_matches(')');
        self.0.join(path).to_str().unwrap().to_owned()
    }
}

/// Leaves a file that has not changed alone, so that cargo keeps what it built.
fn copy(from: &Path, to: &Path, extra: &str) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let target = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy(&entry.path(), &target, "");
            continue;
        }
        let extra = if entry.file_name() == "Cargo.toml" { extra } else { "" };
        let text = fs::read_to_string(entry.path()).unwrap() + extra;
        if fs::read_to_string(&target).ok().as_ref() != Some(&text) {
            fs::write(target, text).unwrap();
        }
    }
}

impl Said {
    pub fn by(command: &mut Command) -> Said {
        let output = command.output().unwrap();
        let stdout = String::from_utf8(output.stdout).unwrap();
        let all = stdout.clone() + &String::from_utf8(output.stderr).unwrap();
        Said { status: output.status.code(), stdout, all }
    }

    #[track_caller]
    pub fn passes(&self) -> &Said {
        assert!(self.status == Some(0) && !self.all.contains("data race"), "{}", self.all);
        self
    }

    #[track_caller]
    pub fn fails(&self) -> &Said {
        assert_ne!(self.status, Some(0), "{}", self.all);
        self
    }

    #[track_caller]
    pub fn says(&self, text: &str) -> &Said {
        assert!(self.all.contains(text), "{text:?} is not in:\n{}", self.all);
        self
    }

    #[track_caller]
    pub fn lacks(&self, text: &str) -> &Said {
        assert!(!self.all.contains(text), "{text:?} is in:\n{}", self.all);
        self
    }

    /// The lines that `--message-format json` added.
    pub fn findings(&self) -> Vec<Value> {
        let messages =
            self.stdout.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
        messages.filter(|message| message["reason"] == "causal-finding").collect()
    }

    /// Each test's name, and whether it passed.
    pub fn tests(&self) -> Vec<(&str, bool)> {
        let results =
            self.stdout.lines().filter_map(|line| line.strip_prefix("test ")?.split_once(" ... "));
        results
            .map(|(name, result)| (name.trim_end_matches(" - should panic"), result == "ok"))
            .collect()
    }

    /// Just the tests whose names begin with `race_` have failed, each with a race.
    #[track_caller]
    pub fn has_races_as_named(&self) -> &Said {
        for (test, passed) in self.tests() {
            let has_race = self.all.contains(&format!("data race in `{test}`"));
            assert_eq!(
                [has_race, !passed],
                [test.starts_with("race_"); 2],
                "{test}:\n{}",
                self.all
            );
        }
        self
    }

    /// The printed replay line, as [`Project::causal`] takes it.
    pub fn replay_line(&self) -> String {
        let line = self.all.lines().find(|line| line.contains("CAUSAL_REPLAY=")).expect(&self.all);
        line.trim().replacen(" cargo causal", "", 1)
    }
}
