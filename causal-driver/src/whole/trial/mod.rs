//! Tries the model of std on a toolchain, with a few tiny programs of known verdict.
//!
//! A family of primitives that fails is turned off, and then runs as plain atomics and futex calls.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, anyhow};
use causal_engine::sys::platform::command_under;
use causal_hooks::protocol::PLAIN_STD_VARIABLE;
use serde::{Deserialize, Serialize};

use crate::tool::{Unsupported, output_of};

const PROGRAMS: &str = include_str!("programs.rs");

/// The family without which no verdict can be trusted.
const ESSENTIAL: &str = "thread";

/// What a toolchain's trial came to.
#[derive(Debug, Default, PartialEq, Deserialize, Serialize)]
pub struct Trial {
    /// The families that are turned off.
    pub plain: Vec<String>,
    /// The warnings that every program prints which is linked with this toolchain.
    pub warnings: Vec<String>,
}

/// Runs a test with some families turned off. Returns whether it passed, and what it printed.
type RunTest<'a> = &'a dyn Fn(&str, &[String]) -> Result<(bool, String)>;

/// Runs the trial. `rustc` is a command that makes checked programs, and lacks only its input and output.
pub fn run(mut rustc: Command, runner: &[String], scratch: &Path) -> Result<Trial> {
    let (source, program) = (scratch.join("trial.rs"), scratch.join("trial"));
    fs::write(&source, PROGRAMS)?;
    rustc.args(["--test", "--edition=2024", "--cap-lints=allow", "-o"]).arg(&program).arg(source);
    output_of(&mut rustc).context("cannot build the programs that try a new toolchain")?;
    let command = || {
        let mut command = command_under(runner, &program);
        // The user's own settings are not for these tests.
        let is_setting = |name: &str| name.contains("CAUSAL_") || name.starts_with("RUST_");
        for (name, _) in env::vars_os().filter(|it| is_setting(&it.0.to_string_lossy())) {
            command.env_remove(name);
        }
        command
    };
    let list = output_of(command().args(["--list", "--format=terse"]))?;
    let tests = Vec::from_iter(list.lines().filter_map(|line| line.strip_suffix(": test")));
    // A search that is cut short would count as a wrong verdict, and an emulator is slow.
    let seconds = if runner.is_empty() { "5" } else { "60" };
    judge(&tests, &|test, plain| {
        let mut command = command();
        command.env("CAUSAL_SCHEDULES", "all").env(PLAIN_STD_VARIABLE, plain.join(","));
        let output = command.env("CAUSAL_SECONDS", seconds).args(["--exact", test]).output()?;
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        Ok((output.status.success(), text))
    })
}

fn judge(tests: &[&str], run_test: RunTest<'_>) -> Result<Trial> {
    let family = |test: &str| test.split("::").next().unwrap_or_default().to_owned();
    let mut tests = tests.to_vec();
    tests.sort_by_key(|test| (family(test) != ESSENTIAL, family(test)));
    let mut trial = Trial::default();
    for tests in tests.chunk_by(|one, other| family(one) == family(other)) {
        let family = family(tests[0]);
        let Some((failed, _)) = first_wrong(tests, &trial.plain, run_test)? else { continue };
        trial.plain.push(family.clone());
        let effect = match first_wrong(tests, &trial.plain, run_test)? {
            None => "which makes a search slower".to_owned(),
            Some((test, output)) if family == ESSENTIAL => {
                let cause = anyhow!("with this toolchain `{test}` has a wrong verdict:\n{output}");
                return Err(cause.context(Unsupported));
            }
            Some((test, _)) => format!("and even so `{test}` has a wrong verdict"),
        };
        trial.warnings.push(format!(
            "Causal's model of `{family}` does not fit this toolchain's std, as its trial `{failed}` \
             showed; `{family}` runs as plain atomics and futex calls, {effect}"
        ));
    }
    Ok(trial)
}

/// The first of `tests` whose verdict is wrong, and its output.
fn first_wrong<'a>(
    tests: &[&'a str],
    plain: &[String],
    run_test: RunTest<'_>,
) -> Result<Option<(&'a str, String)>> {
    for &test in tests {
        let (family, name) = test.split_once("::").context("each test is in a module")?;
        let (has_passed, output) = run_test(test, plain)?;
        let is_right = match Vec::from_iter(name.split('_'))[..] {
            ["proof", ..] if plain.iter().any(|it| it == family) => has_passed,
            ["proof", "of", most, ..] => {
                let most: u32 = most.parse()?;
                has_passed && executions(&output).is_some_and(|count| count <= most)
            }
            ["race", ..] => !has_passed && output.contains("data race"),
            ["deadlock", ..] => !has_passed && output.contains("deadlock in"),
            _ => !has_passed && output.contains("\nreached"),
        };
        if !is_right {
            return Ok(Some((test, output)));
        }
    }
    Ok(None)
}

/// The count in the closing line of a proof.
fn executions(output: &str) -> Option<u32> {
    let words = output.split_once("explored ")?.1.trim_start_matches("all ");
    words.split(' ').next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    const TESTS: [&str; 3] = ["arc::proof_of_1_a", "mutex::race_b", "thread::proof_of_2_c"];

    /// `wrong` answers for a test, and whether its family is off, where a sound toolchain would answer otherwise.
    fn trial(wrong: impl Fn(&str, bool) -> Option<(bool, &'static str)>) -> Result<Trial> {
        judge(&TESTS, &|test, plain| {
            let is_race = test.contains("race");
            let right = (!is_race, if is_race { "data race" } else { "explored all 1 execution" });
            let is_off = plain.iter().any(|family| test.starts_with(family));
            let (has_passed, output) = wrong(test, is_off).unwrap_or(right);
            Ok((has_passed, output.to_owned()))
        })
    }

    #[test]
    fn a_family_is_turned_off_for_a_wrong_count_or_verdict() {
        assert_eq!(trial(|_, _| None).unwrap(), Trial::default());

        let slow =
            trial(|test, _| (test == TESTS[0]).then_some((true, "explored all 57 executions")));
        let Trial { plain, warnings } = slow.unwrap();
        assert_eq!(plain, ["arc"]);
        assert!(warnings[0].contains("`arc::proof_of_1_a`") && warnings[0].ends_with("slower"));

        let mended = trial(|test, is_off| (test == TESTS[1] && !is_off).then_some((true, "")));
        assert!(mended.unwrap().warnings[0].ends_with("slower"));
        let missed = trial(|test, _| (test == TESTS[1]).then_some((true, "")));
        assert!(missed.unwrap().warnings[0].ends_with("`mutex::race_b` has a wrong verdict"));
    }

    #[test]
    fn a_toolchain_is_refused_if_threads_go_wrong() {
        let error =
            trial(|test, _| (test == TESTS[2]).then_some((false, "data race"))).unwrap_err();
        assert!(format!("{error:#}").contains("`thread::proof_of_2_c` has a wrong verdict"));
    }
}
