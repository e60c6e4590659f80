//! Takes Causal's own options out of a cargo command line, and leaves the rest as it was.

use std::ffi::OsString;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use causal_driver::config::CargoOptions;
use causal_engine::harness::BUDGET_VARIABLE;

/// Causal's options, and the variables that they set.
const SEARCH_OPTIONS: [(&str, &str); 4] = [
    ("--preemptions", "CAUSAL_PREEMPTIONS"),
    ("--schedules", "CAUSAL_SCHEDULES"),
    ("--seed", "CAUSAL_SEED"),
    ("--seconds", "CAUSAL_SECONDS"),
];

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Arguments {
    /// The arguments for cargo, up to the first `--`, without the configuration in `options`.
    pub cargo: Vec<OsString>,
    /// The first `--` and all that follows it.
    pub trailing: Vec<OsString>,
    pub options: CargoOptions,
    pub variables: Vec<(&'static str, String)>,
    pub message_formats: Vec<String>,
    pub budget: Option<Duration>,
}

pub fn is_own_option(name: &str) -> bool {
    ["--prove", "--strict", "--budget"].contains(&name)
        || SEARCH_OPTIONS.iter().any(|it| it.0 == name)
}

impl Arguments {
    /// The variables that say how much to search.
    pub const EXTENT_VARIABLES: [&str; 4] =
        ["CAUSAL_SCHEDULES", "CAUSAL_PROVE", "CAUSAL_PREEMPTIONS", "CAUSAL_SECONDS"];

    pub fn parse(given: impl IntoIterator<Item = OsString>) -> Result<Self> {
        let (mut parsed, mut given) = (Arguments::default(), spell_out(given).into_iter());
        while let Some(argument) = given.next() {
            if argument == "--" {
                parsed.trailing = [argument].into_iter().chain(given).collect();
                break;
            }
            let text = argument.to_str().unwrap_or_default();
            let (name, attached) = text.split_once('=').map_or((text, None), |(a, b)| (a, Some(b)));
            let mut value = || match attached {
                Some(value) => Ok(OsString::from(value)),
                None => given.next().with_context(|| format!("`{name}` needs a value")),
            };
            let lossy = |value: OsString| value.to_string_lossy().into_owned();
            match name {
                "--prove" | "--strict" if attached.is_some() => bail!("`{name}` takes no value"),
                "--strict" => parsed.variables.push(("CAUSAL_STRICT", "1".to_owned())),
                "--prove" => parsed.variables.push(("CAUSAL_PROVE", "1".to_owned())),
                "--budget" => parsed.budget = Some(budget(name, &lossy(value()?))?),
                "--target" => parsed.options.targets.push(lossy(value()?)),
                "--target-dir" => parsed.options.target_dir = Some(value()?.into()),
                "--message-format" => parsed.message_formats.push(lossy(value()?)),
                "--manifest-path" => {
                    let path = parsed.options.manifest_path.insert(value()?).clone();
                    parsed.cargo.extend([name.into(), path]);
                }
                "--config" | "-Z" => parsed.options.config.extend([name.into(), value()?]),
                "--offline" | "--frozen" => {
                    parsed.options.is_offline = true;
                    parsed.cargo.push(argument);
                }
                _ => match SEARCH_OPTIONS.iter().find(|(option, _)| *option == name) {
                    Some(&(_, variable)) => parsed.set(name, variable, lossy(value()?))?,
                    None => parsed.cargo.push(argument),
                },
            }
        }
        Ok(parsed)
    }

    fn set(&mut self, option: &str, variable: &'static str, value: String) -> Result<()> {
        let (is_valid, expected) = match option {
            "--seconds" => (seconds(&value).is_some(), "a number of seconds"),
            "--schedules" => {
                (value == "all" || value.parse::<u64>().is_ok(), "a whole number or `all`")
            }
            "--preemptions" => (value.parse::<u16>().is_ok(), "a whole number below 65536"),
            _ => (value.parse::<u64>().is_ok(), "a whole number"),
        };
        ensure!(is_valid, "`{option}` takes {expected}, not `{value}`");
        self.variables.push((variable, value));
        Ok(())
    }

    /// The value that one of Causal's options has given to the variable `name`.
    pub fn variable(&self, name: &str) -> Option<&str> {
        self.variables.iter().rfind(|it| it.0 == name).map(|it| it.1.as_str())
    }

    /// The budget of the flag, or else that of the variable, which gives way to a flag for another search and to a replay.
    pub fn budget_in(
        &self,
        environment: &dyn Fn(&str) -> Option<String>,
    ) -> Result<Option<Duration>> {
        let inherited = |name: &str| environment(name).filter(|value| !value.trim().is_empty());
        let has_extent =
            Arguments::EXTENT_VARIABLES.iter().any(|name| self.variable(name).is_some());
        let is_replay = inherited("CAUSAL_REPLAY").is_some();
        if self.budget.is_some() {
            let others = "`--schedules`, `--seconds`, `--prove` or `--preemptions`";
            ensure!(
                !has_extent,
                "`--budget` decides how much each test is searched, so it cannot go with {others}"
            );
            ensure!(!is_replay, "CAUSAL_REPLAY runs one schedule, so it cannot go with `--budget`");
            return Ok(self.budget);
        }
        let text = inherited(BUDGET_VARIABLE).filter(|_| !has_extent && !is_replay);
        text.map(|text| budget(BUDGET_VARIABLE, text.trim())).transpose()
    }

    /// The command that builds the same executables again, quoted for a shell.
    pub fn replay_command(&self, subcommand: &[&str]) -> String {
        // What follows `--` selects tests, which the replay line does itself, or is the program's.
        let trailing = if subcommand == ["run"] { &self.trailing[..] } else { &[] };
        let given = self.options.config.iter().chain(&self.cargo).chain(trailing);
        let words = ["cargo", "causal"].iter().chain(subcommand).map(|&word| word.into());
        shell_words::join(words.chain(given.map(|word| word.to_string_lossy())))
    }

    pub fn wants_json(&self) -> bool {
        self.message_formats.iter().flat_map(|list| list.split(',')).any(|f| f.starts_with("json"))
    }
}

/// Gives `-m` and `-Z` a word of their own, also where they end a group of flags or have their value
/// attached. `-m` gets its long name, which every cargo knows.
fn spell_out(given: impl IntoIterator<Item = OsString>) -> Vec<OsString> {
    let (mut words, mut given) = (Vec::new(), given.into_iter());
    for word in given.by_ref() {
        if word == "--" {
            words.push(word);
            break;
        }
        let group = word.to_str().and_then(|text| text.strip_prefix('-')).unwrap_or_default();
        let rest = group.trim_start_matches(['q', 'r', 'v']);
        let (option, value) = match rest.split_at_checked(1) {
            Some(("m", value)) => ("--manifest-path", value),
            Some(("Z", value)) => ("-Z", value),
            _ => {
                words.push(word);
                continue;
            }
        };
        let flags = &group[..group.len() - rest.len()];
        words.extend((!flags.is_empty()).then(|| format!("-{flags}").into()));
        words.push(option.into());
        words.extend((!value.is_empty()).then(|| value.strip_prefix('=').unwrap_or(value).into()));
    }
    words.extend(given);
    words
}

fn budget(name: &str, text: &str) -> Result<Duration> {
    let time = seconds(text).filter(|time| !time.is_zero());
    time.with_context(|| format!("`{name}` takes a number of seconds above zero, not `{text}`"))
}

pub fn seconds(text: &str) -> Option<Duration> {
    Duration::try_from_secs_f64(text.parse().ok()?).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Result<Arguments> {
        Arguments::parse(line.split(' ').map(OsString::from))
    }

    #[test]
    fn our_options_are_taken_and_cargos_keep_their_order() {
        let parsed =
            parse("-p a --schedules=5 --manifest-path b/Cargo.toml name -- --seed 1").unwrap();
        assert_eq!(parsed.cargo, ["-p", "a", "--manifest-path", "b/Cargo.toml", "name"]);
        assert_eq!(parsed.options.for_metadata(), ["--manifest-path", "b/Cargo.toml"]);
        assert_eq!(parsed.trailing, ["--", "--seed", "1"]);
        assert_eq!(parsed.variables, [("CAUSAL_SCHEDULES", "5".to_owned())]);
    }

    #[test]
    fn short_options_are_found_in_every_spelling() {
        for line in ["-q -m a/Cargo.toml -Z b", "-qma/Cargo.toml -Zb", "-qm=a/Cargo.toml -Z=b"] {
            let parsed = parse(&format!("{line} -- -m")).unwrap();
            assert_eq!(parsed.cargo, ["-q", "--manifest-path", "a/Cargo.toml"]);
            assert_eq!(parsed.options.config, ["-Z", "b"]);
            assert_eq!(parsed.trailing, ["--", "-m"]);
        }
    }

    #[test]
    fn a_bad_value_names_its_option() {
        assert_eq!(parse("--seed").unwrap_err().to_string(), "`--seed` needs a value");
        let error = parse("--schedules many").unwrap_err().to_string();
        assert_eq!(error, "`--schedules` takes a whole number or `all`, not `many`");
        let error = parse("--seconds 0.5 --seconds -1").unwrap_err().to_string();
        assert_eq!(error, "`--seconds` takes a number of seconds, not `-1`");
        let error = parse("--budget 1m").unwrap_err().to_string();
        assert_eq!(error, "`--budget` takes a number of seconds above zero, not `1m`");
    }

    #[test]
    fn a_budget_comes_from_its_flag_or_its_variable() {
        let budget = |line| {
            let environment = |name: &str| (name == BUDGET_VARIABLE).then(|| "7".to_owned());
            parse(line).unwrap().budget_in(&environment).map(|it| it.map(|it| it.as_secs()))
        };
        let budgets = ["--budget=3 --seed 1", "--lib", "--prove"].map(|line| budget(line).unwrap());
        assert_eq!(budgets, [Some(3), Some(7), None]);
        assert!(
            budget("--budget 3 --seconds 1").unwrap_err().to_string().contains("cannot go with")
        );
    }
}
