//! Runs the tests of tests/subjects as a user's `cargo test` would.

use std::env;
use std::process::Command;
use std::sync::LazyLock;

pub struct Output {
    pub passed: bool,
    /// Standard output, then standard error.
    pub text: String,
}

static EXECUTABLE: LazyLock<String> = LazyLock::new(|| {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["test", "--workspace", "--no-run", "--test", "subjects", "--message-format=json"]);
    cargo.args((!cfg!(debug_assertions)).then_some("--release"));
    let output = cargo.current_dir(env!("CARGO_MANIFEST_DIR")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let messages = serde_json::Deserializer::from_slice(&output.stdout).into_iter();
    let mut messages = messages.map(Result::<serde_json::Value, _>::unwrap);
    let built = messages.find(|message| message["target"]["name"] == "subjects").unwrap();
    built["executable"].as_str().unwrap().to_owned()
});

pub fn subjects(arguments: &[&str], variables: &[(&str, &str)]) -> Output {
    let mut command = Command::new(&*EXECUTABLE);
    for (name, _) in env::vars_os().filter(|it| it.0.as_encoded_bytes().starts_with(b"CAUSAL_")) {
        command.env_remove(name);
    }
    command.args(arguments).env("RUST_BACKTRACE", "0").envs(variables.iter().copied());
    let output = command.output().unwrap();
    let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(!text.contains("running 0 tests"), "nothing matches {arguments:?}");
    Output { passed: output.status.success(), text }
}

pub fn subject(name: &str, variables: &[(&str, &str)]) -> Output {
    subjects(&["--exact", name], variables)
}

impl Output {
    #[track_caller]
    pub fn passes(self) -> Output {
        assert!(self.passed, "it failed:\n{}", self.text);
        self.lacks("data race").lacks("deadlock:")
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
