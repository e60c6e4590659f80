//! Runs the tests of tests/subjects as a user's `cargo test` would.

use std::env;
use std::process::Command;
use std::sync::OnceLock;

use causal_engine::sys::platform::command_under;

pub struct Output {
    pub passed: bool,
    /// Standard output, then standard error.
    pub text: String,
}

/// A build of tests/subjects.
pub struct Subjects(String);

impl Subjects {
    fn build(configure: impl FnOnce(&mut Command)) -> Subjects {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["test", "--no-run", "--test", "subjects", "--message-format=json"]);
        cargo.args((!cfg!(debug_assertions)).then_some("--release"));
        configure(&mut cargo);
        let output = cargo.current_dir(env!("CARGO_MANIFEST_DIR")).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let messages = serde_json::Deserializer::from_slice(&output.stdout).into_iter();
        let mut messages = messages.map(Result::<serde_json::Value, _>::unwrap);
        let built = messages
            .find(|it| it["target"]["name"] == "subjects" && it["executable"].is_string())
            .unwrap();
        Subjects(built["executable"].as_str().unwrap().to_owned())
    }

    pub fn under_loom() -> Subjects {
        Subjects::build(|cargo| {
            cargo.args(["--target-dir", concat!(env!("CARGO_TARGET_TMPDIR"), "/loom")]);
            // Under loom the engine hardly runs, so it need not be optimised.
            cargo.arg("--config=profile.test.package.causal-engine.opt-level=0");
            cargo.env_remove("CARGO_ENCODED_RUSTFLAGS").env("RUSTFLAGS", "--cfg loom");
            cargo.env("CARGO_PROFILE_DEV_DEBUG", "0");
        })
    }

    pub fn run(&self, arguments: &[&str], variables: &[(&str, &str)]) -> Output {
        let mut command = command_under(&runner(), &self.0);
        for (name, _) in env::vars_os() {
            if ["CAUSAL_", "GITHUB_", "LOOM_"]
                .iter()
                .any(|it| name.to_string_lossy().starts_with(it))
            {
                command.env_remove(name);
            }
        }
        command.args(arguments).env("RUST_BACKTRACE", "0").envs(variables.iter().copied());
        let output = command.output().unwrap();
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert!(!text.contains("running 0 tests"), "nothing matches {arguments:?}");
        Output { passed: output.status.success(), text }
    }
}

/// The runner of the target that the subjects are built for. `scripts/dev emulate-aarch64` sets both.
fn runner() -> Vec<String> {
    let target =
        env::var("CARGO_BUILD_TARGET").unwrap_or_default().to_uppercase().replace('-', "_");
    let words = env::var(format!("CARGO_TARGET_{target}_RUNNER")).unwrap_or_default();
    words.split_whitespace().map(str::to_owned).collect()
}

pub fn subjects(arguments: &[&str], variables: &[(&str, &str)]) -> Output {
    // With these options the engine has the features of `cargo test --workspace`, and is not built again.
    let select = |cargo: &mut Command| {
        cargo.arg("--workspace").args(runner().is_empty().then_some("--bins"));
    };
    static BUILD: OnceLock<Subjects> = OnceLock::new();
    BUILD.get_or_init(|| Subjects::build(select)).run(arguments, variables)
}

pub fn subject(name: &str, variables: &[(&str, &str)]) -> Output {
    subjects(&["--exact", name], variables)
}

impl Output {
    #[track_caller]
    pub fn passes(self) -> Output {
        assert!(self.passed, "it failed:\n{}", self.text);
        self.lacks("data race").lacks("deadlock in").lacks("livelock in")
    }

    #[track_caller]
    pub fn fails_with(self, text: &str) -> Output {
        assert!(!self.passed, "it passed:\n{}", self.text);
        self.says(text)
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Output {
        assert!(self.text.contains(text), "{text:?} is not in:\n{}", self.text);
        self
    }

    #[track_caller]
    pub fn lacks(self, text: &str) -> Output {
        assert!(!self.text.contains(text), "{text:?} is in:\n{}", self.text);
        self
    }

    #[track_caller]
    pub fn token(&self) -> &str {
        let (_, rest) = self.text.split_once("CAUSAL_REPLAY=").expect(&self.text);
        rest.split(' ').next().unwrap()
    }
}
