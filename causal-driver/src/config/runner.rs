//! Finds the runner that cargo has for a target.
//!
//! No build script is told of it. But `cargo run --verbose` prints the command that it starts, so this runs an empty program.

use std::fs;
use std::path::Path;

use super::options::CargoOptions;
use crate::tool::{build_in, cargo, use_lock_file};

const PROGRAM: &str = "causal-runner-probe";

/// The runner's words. There are none if it is not set, or if no program can be built; the user's own build then says why.
pub fn of(options: &CargoOptions, target: &str, folder: &Path) -> Vec<String> {
    let manifest = format!(
        "[package]\nname = '{PROGRAM}'\nedition = '2021'\n[[bin]]\nname = '{PROGRAM}'\npath = 'main.rs'\n[workspace]\n"
    );
    _ = fs::create_dir_all(folder);
    for (name, text) in
        [("Cargo.toml", &*manifest), ("main.rs", "//! Does nothing.\nfn main() {}\n")]
    {
        if !fs::read(folder.join(name)).is_ok_and(|old| old == text.as_bytes()) {
            _ = fs::write(folder.join(name), text);
        }
    }
    let mut run = cargo("run");
    run.args(["--verbose", "--color=never", "--target", target, "--manifest-path"]);
    run.arg(folder.join("Cargo.toml")).args(&options.config);
    run.args(options.is_offline.then_some("--offline")).arg("--config=build.warnings='allow'");
    use_lock_file(build_in(&mut run, folder), &folder.join("Cargo.lock"));
    run.env("LLVM_PROFILE_FILE", folder.join("counts"));
    let said = run.output().map(|it| it.stderr).unwrap_or_default();
    named_runner(&String::from_utf8_lossy(&said), |it| Path::new(it).is_file()).unwrap_or_default()
}

/// Cargo quotes the arguments of a command and not its program, so `is_file` tells where a path with spaces ends.
fn named_runner(said: &str, is_file: impl Fn(&str) -> bool) -> Option<Vec<String>> {
    let mut commands =
        said.lines().filter_map(|it| it.trim_start().strip_prefix("Running `")?.strip_suffix('`'));
    let command = commands.next_back().filter(|it| it.trim_end_matches('\'').ends_with(PROGRAM))?;
    (!is_file(command)).then_some(())?;
    let spaces = || command.match_indices(' ').map(|it| it.0);
    let end = spaces().find(|&at| is_file(&command[..at])).or(spaces().next())?;
    let mut arguments = shell_words::split(&command[end..]).ok()?;
    arguments.pop();
    Some([vec![command[..end].to_owned()], arguments].concat())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_runner_is_what_stands_before_the_program() {
        let runner = |command: &str| {
            let said =
                format!("     Running `rustc main.rs`\n    Finished\n     Running `{command}`\n");
            named_runner(&said, |it| ["/a b/run", "a b/causal-runner-probe"].contains(&it))
                .unwrap_or_default()
        };
        assert_eq!(runner("qemu -L '/c d' 'a b/causal-runner-probe'"), ["qemu", "-L", "/c d"]);
        assert_eq!(runner("/a b/run -x t/causal-runner-probe"), ["/a b/run", "-x"]);
        for command in ["t/causal-runner-probe", "a b/causal-runner-probe", "rustc --edition=2021"]
        {
            assert_eq!(runner(command), [""; 0], "{command}");
        }
    }
}
