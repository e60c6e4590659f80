//! Answers a test's request for its twin.
//!
//! The one argument is the test's executable. The answer is lines on standard output: `built`, the twin's path, the command that runs
//! the tests again, and each word of the target's runner. Otherwise it is `unsupported` or `failed`, and then the cause.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::{Read, Seek, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::SystemTime;
use std::{env, iter};

use anyhow::{Context, Result, bail, ensure};

use super::executable::{Executable, changed_source};
use super::invocation::{Invocation, Process};
use crate::tool::{Unsupported, cargo, toml_string};
use crate::whole::build::CheckedBuild;
use crate::whole::install::LLVM_VARIABLE;
use crate::whole::shim::run_if_called_as_one;
use crate::whole::workspace::Workspace;

/// The whole of the driver's program: a shim if it was started as one, and otherwise the answer to a test.
pub fn main() -> ExitCode {
    if let Some(outcome) = run_if_called_as_one() {
        return outcome.unwrap_or_else(|error| {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        });
    }
    // A test that got no answer asks this, to learn whether the program is damaged.
    match env::args_os().any(|word| word == "--ping") {
        true => println!("pong"),
        false => print!("{}", answer_once().unwrap_or_else(|error| refusal(&error))),
    }
    ExitCode::SUCCESS
}

fn refusal(error: &anyhow::Error) -> String {
    match error.is::<Unsupported>() {
        true => format!("unsupported\n{}", error.root_cause()),
        false => format!("failed\n{error:#}"),
    }
}

/// Under nextest each test is a process. The first to ask builds, and the others read its answer.
fn answer_once() -> Result<String> {
    let test = Process::of(std::os::unix::process::parent_id()).context("/proc cannot be read")?;
    let path = PathBuf::from(env::args_os().nth(1).context("no executable was named")?);
    ensure!(path.is_file(), "its executable has been built again or removed since it started");
    // Cargo starts the test itself, or a runner that is given its path.
    let names_it = |it: &Process| {
        it.list("cmdline").iter().any(|word| Path::new(word).file_name() == path.file_name())
    };
    let runner = iter::successors(Some(test), |it| it.parent())
        .take_while(names_it)
        .filter_map(Process::parent)
        .find(|it| it.is_cargo());

    let run = runner.unwrap_or(test);
    let key = format!("{} {}\n", run.id, run.started);
    let record = path.with_added_extension("causal");
    let file = File::options().read(true).append(true).create(true).open(&record);
    let mut file = file.with_context(|| format!("cannot write {}", record.display()))?;
    let mut text = String::new();
    file.lock().and_then(|()| file.read_to_string(&mut text))?;
    if let Some(answer) = text.strip_prefix(&key) {
        return Ok(answer.to_owned());
    }
    let answer = build(&path, runner).unwrap_or_else(|error| refusal(&error));
    file.set_len(0).and_then(|()| file.rewind())?;
    file.write_all((key + &answer).as_bytes())?;
    Ok(answer)
}

/// Builds the twin, and returns the answer. `runner` is the cargo that started the test.
fn build(path: &Path, runner: Option<Process>) -> Result<String> {
    let invocation = match runner {
        Some(runner) => adopt(runner)?,
        None => guess(path)?,
    };
    let Invocation { options, arguments, builds_tests } = &invocation;
    let workspace = Workspace::find(options)?;
    let (executable, root) = (Executable::identify(path, &workspace)?, workspace.root.clone());
    let mut plain_arguments = [options.for_metadata(), arguments.clone()].concat();
    plain_arguments.extend(options.targets.iter().flat_map(|it| ["--target".into(), it.into()]));
    plain_arguments
        .extend(options.target_dir.iter().flat_map(|it| ["--target-dir".into(), it.into()]));

    // A cargo that has just built the executable vouches for it. Otherwise one must be asked.
    let vouched = runner.filter(|_| *builds_tests).and_then(Process::start_time);
    let up_to_date_at = match vouched {
        Some(time) => time.max(path.metadata()?.modified()?),
        None => confirm(&executable, &plain_arguments)?,
    };

    let checked = CheckedBuild::of(workspace, options)?;
    let mut heading =
        Some(format!("    Checking {} as a whole program", executable.selection().join(" ")));
    let show = |line: &str| {
        heading.take().iter().map(String::as_str).chain([line]).for_each(|it| eprintln!("{it}"))
    };
    let mut cargo = checked.cargo(&[executable.subcommand()])?;
    // In a build for coverage, each build script would leave a second file of counts.
    cargo.env("LLVM_PROFILE_FILE", "/dev/null");
    if options.has_unstable_setting("build.artifact-dir") {
        let own = toml_string(&checked.target_dir().join("artifacts"));
        cargo.arg(format!("--config=build.artifact-dir={own}"));
    }
    let built = executable.build(cargo.args(options.manifest()).args(arguments), show);
    let runner_lines = String::from_iter(checked.runner().iter().map(|word| format!("\n{word}")));
    let target_dir = checked.finish()?;
    let (twin, others) = built?;
    let changed = |artifact| changed_source(artifact, up_to_date_at, &root, &target_dir);
    if let Some(file) = others.iter().chain([&twin]).find_map(changed) {
        bail!("{} has changed since the test was built; run it again", file.display());
    }

    let words = plain_arguments.iter().map(|word| word.to_string_lossy().into_owned());
    let verb = executable.subcommand().replace("build", "run");
    let command = shell_words::join(words.chain(executable.selection()));
    let twin = twin.executable.context("it is an executable")?;
    Ok(format!("built\n{}\ncargo {verb} {command}{runner_lines}", twin.display()))
}

/// Takes over the folder and the variables of `runner`. A test's own variables have cargo's additions, on
/// which some build scripts depend.
fn adopt(runner: Process) -> Result<Invocation> {
    env::set_current_dir(format!("/proc/{}/cwd", runner.id))
        .context("cannot enter cargo's folder")?;
    let is_kept =
        |name: &OsString| ["CARGO", "CAUSAL_CACHE", LLVM_VARIABLE].iter().any(|it| name == it);
    let variables = runner.list("environ");
    // SAFETY: this program has one thread.
    unsafe {
        env::vars_os()
            .filter(|(name, _)| !is_kept(name))
            .for_each(|(name, _)| env::remove_var(name));
        for variable in &variables {
            let mut parts =
                variable.as_bytes().splitn(2, |&byte| byte == b'=').map(OsStr::from_bytes);
            if let (Some(name), Some(value)) = (parts.next(), parts.next())
                && !name.is_empty()
                && env::var_os(name).is_none()
            {
                env::set_var(name, value);
            }
        }
    }
    Invocation::parse(runner.list("cmdline").split_off(1))
}

/// For an executable that was started by hand, its path tells the profile, and often the workspace.
fn guess(path: &Path) -> Result<Invocation> {
    if let Some(root) = path.ancestors().find(|folder| folder.join("Cargo.toml").is_file()) {
        env::set_current_dir(root)?;
    }
    let profile = profile_folder(path)
        .filter(|name| *name != "debug")
        .map(|name| ["--profile".into(), name.into()]);
    Invocation::parse(profile.into_iter().flatten().collect())
}

/// Up to Rust 1.99 cargo puts a test in `PROFILE/deps`, and then in `PROFILE/build/PACKAGE/HASH/out`.
fn profile_folder(executable: &Path) -> Option<&OsStr> {
    let folders = Vec::from_iter(executable.parent()?.iter().map(|name| name.as_bytes()));
    match folders[..] {
        [.., profile, b"build", _, _, b"out"]
        | [.., profile, b"deps" | b"examples"]
        | [.., profile] => Some(OsStr::from_bytes(profile)),
        [] => None,
    }
}

/// Asks plain cargo whether `arguments` give this very file. Returns when that was so.
fn confirm(executable: &Executable, arguments: &[OsString]) -> Result<SystemTime> {
    const UNKNOWN: &str = "Causal cannot tell with which features, profile and flags it was built; \
                           run it through `cargo test` or `cargo nextest run`";
    let (time, mut cargo) = (SystemTime::now(), cargo(executable.subcommand()));
    let (built, _) = executable.build(cargo.args(arguments), |_| ()).context(UNKNOWN)?;
    let path = built.executable.and_then(|it| it.canonicalize().ok());
    ensure!(path.as_ref() == Some(&executable.path), UNKNOWN);
    ensure!(built.fresh, "its sources or flags have changed since it was built; run it again");
    Ok(time)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_profile_is_found_in_both_of_cargos_layouts() {
        for inner in ["deps/it-0f", "examples/it", "it", "build/user/0f/out/it-0f"] {
            let path = Path::new("/build/target/quick").join(inner);
            assert_eq!(profile_folder(&path).unwrap(), "quick", "{inner}");
        }
    }
}
