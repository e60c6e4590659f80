//! Refuses a bad flag or variable at once. Otherwise the error would come after a build that can take minutes.

use std::env;
use std::ffi::OsString;

use anyhow::{Result, anyhow, bail};
use causal_driver::tool::cargo;
use causal_engine::harness::{Options, Settings};

use crate::arguments::{Arguments, is_own_option};

const MESSAGE_FORMATS: [&str; 6] = [
    "human",
    "short",
    "json",
    "json-diagnostic-short",
    "json-diagnostic-rendered-ansi",
    "json-render-diagnostics",
];

/// Checks Causal's own flags and variables, and has `cargo <subcommand>` check `for_cargo`.
pub fn check(subcommand: &[&str], arguments: &Arguments, for_cargo: &[OsString]) -> Result<()> {
    check_own(subcommand, arguments, &|name| env::var_os(name))?;
    // Cargo reads its arguments in order, and stops at `--help`. After a word for the program, `cargo run` would not, so
    // the setting that cannot be parsed keeps it from building.
    let mut cargo = cargo(subcommand[0]);
    cargo.args(&subcommand[1..]).arg("--config=?").args(for_cargo).arg("--help");
    let Ok(output) = cargo.output() else { return Ok(()) };
    // These are the statuses of cargo and of nextest for an error of usage.
    if matches!(output.status.code(), Some(1 | 2)) {
        let complaint = String::from_utf8_lossy(&output.stderr);
        let cause = complaint.split("\nUsage:").next().unwrap_or_default().trim_end();
        let help =
            format!("`cargo causal {} --help` lists Causal's own options", subcommand.join(" "));
        bail!("{}\nhelp: {help}", cause.trim_start_matches("error: "));
    }
    Ok(())
}

fn check_own(
    subcommand: &[&str],
    arguments: &Arguments,
    inherited: &dyn Fn(&str) -> Option<OsString>,
) -> Result<()> {
    let look_up =
        |name: &str| arguments.variable(name).map(OsString::from).or_else(|| inherited(name));
    Settings::read_from(&Options::default(), &look_up).map_err(|error| anyhow!(error))?;
    let mut formats = arguments.message_formats.iter().flat_map(|list| list.split(','));
    let is_known = |format: &&str| MESSAGE_FORMATS.contains(&&*format.trim().to_lowercase());
    if let Some(format) = formats.find(|it| !is_known(it)).filter(|_| subcommand[0] != "nextest") {
        bail!("`--message-format` takes one of {}, not `{format}`", MESSAGE_FORMATS.join(", "));
    }
    Ok(())
}

/// Advice for a run that has failed, if one of Causal's options stands where libtest gets it. It is no error before the
/// build, since a harness of the user's own may have an option of the same name.
pub fn misplaced_option(arguments: &Arguments) -> Option<String> {
    let mut names = arguments.trailing.iter().filter_map(|word| word.to_str()?.split('=').next());
    let name = names.find(|name| is_own_option(name))?;
    Some(format!(
        "`{name}` goes to the tests here; as an option of Causal's it must stand before `--`"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error(line: &str, variable: (&str, &str)) -> String {
        let arguments = Arguments::parse(line.split(' ').map(OsString::from)).unwrap();
        let inherited = |name: &str| (name == variable.0).then(|| variable.1.into());
        check_own(&["test"], &arguments, &inherited)
            .map_or_else(|it| it.to_string(), |()| String::new())
    }

    #[test]
    fn what_a_test_would_refuse_is_refused_before_the_build() {
        assert!(error("--prove --schedules 5", ("", "")).contains("a proof needs every schedule"));
        assert!(error("--message-format jsno", ("", "")).contains("not `jsno`"));
        assert!(error("--lib", ("CAUSAL_REPORT", "long")).contains("not `short` or `full`"));
        assert!(error("--lib", ("CAUSAL_SEED", "x")).contains("CAUSAL_SEED is \"x\""));
        assert_eq!(error("--seed 1 --message-format json,short", ("CAUSAL_SEED", "x")), "");
    }
}
