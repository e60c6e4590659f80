//! The user's workspace as `cargo metadata` describes it, and the suppressions and exemptions in its manifests.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use causal_hooks::protocol::{Exemption, Pattern, Suppression, Waivers};
use serde::Deserialize;
use serde_json::Value;

use crate::config::CargoOptions;
use crate::metadata::{Metadata, Target};

/// The rules for libraries that race on purpose.
fn default_suppressions() -> [Suppression; 5] {
    use Pattern::{Function, VolatileIn};
    const WAL_HEADER: &str =
        "SQLite reads two copies of its log's header with no lock, and compares them";
    let rule = |pattern: fn(String) -> Pattern, name: &str, reason: &str| Suppression {
        pattern: pattern(name.to_owned()),
        reason: format!("by default: {reason}"),
    };
    [
        rule(
            VolatileIn,
            "crossbeam_deque",
            "a thief reads a slot first and validates it afterwards",
        ),
        rule(
            VolatileIn,
            "crossbeam_utils",
            "`AtomicCell` reads a large value under a sequence lock",
        ),
        rule(
            Function,
            "sqlite3_initialize",
            "SQLite says that it has started with a plain flag and a fence",
        ),
        rule(Function, "walIndexTryHdr", WAL_HEADER),
        rule(Function, "walIndexWriteHdr", WAL_HEADER),
    ]
}

pub struct Workspace {
    pub root: PathBuf,
    pub target_dir: PathBuf,
    /// Each member's own rules, then the workspace's.
    pub by_package: BTreeMap<String, Waivers>,
    pub shared: Waivers,
    /// The packages whose C any of the manifests leaves unchecked.
    pub unchecked_c: BTreeSet<String>,
    /// The targets of all members.
    pub targets: Vec<Target>,
}

/// `[package.metadata.causal]` or `[workspace.metadata.causal]`.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case", expecting = "a table")]
struct Section {
    default_suppressions: Option<bool>,
    suppress: Vec<Rule>,
    exempt: Vec<Exemption>,
    unchecked_c: Vec<String>,
}

/// What one manifest says.
struct Manifest {
    waivers: Waivers,
    default_suppressions: Option<bool>,
    unchecked_c: Vec<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
struct Rule {
    function: Option<String>,
    file: Option<String>,
    #[serde(rename = "crate")]
    crate_name: Option<String>,
    reason: String,
}

impl Workspace {
    pub fn find(options: &CargoOptions) -> Result<Self> {
        let metadata = Metadata::of_members(options)?;
        let root = metadata.workspace_root;
        let Manifest { waivers: shared, default_suppressions: defaults, mut unchecked_c } =
            read(&metadata.metadata, "workspace", &root.join("Cargo.toml"))?;
        let with_shared = |mut own: Waivers, wants_defaults: Option<bool>| {
            let defaults =
                default_suppressions().into_iter().filter(|_| wants_defaults != Some(false));
            own.suppressions.extend(shared.suppressions.iter().cloned().chain(defaults));
            own.exemptions.extend(shared.exemptions.clone());
            own
        };
        let (mut by_package, mut targets) = (BTreeMap::new(), Vec::new());
        for package in metadata.packages {
            targets.extend(package.targets);
            let own = read(&package.metadata, "package", &package.manifest_path)?;
            unchecked_c.extend(own.unchecked_c);
            by_package.insert(
                package.name,
                with_shared(own.waivers, own.default_suppressions.or(defaults)),
            );
        }
        let shared = with_shared(Waivers::default(), defaults);
        Ok(Workspace {
            root,
            target_dir: metadata.target_directory,
            by_package,
            shared,
            unchecked_c: unchecked_c.into_iter().collect(),
            targets,
        })
    }
}

fn read(metadata: &Value, table: &str, manifest: &Path) -> Result<Manifest> {
    let parse = || {
        let section = metadata.get("causal").map(Section::deserialize).transpose()?;
        let Section { default_suppressions, suppress, exempt, unchecked_c } =
            section.unwrap_or_default();
        let suppressions = suppress.into_iter().map(Rule::check).collect::<Result<_>>()?;
        for Exemption { test, reason } in &exempt {
            ensure!(!test.trim().is_empty(), "an exemption names no `test`");
            ensure!(!reason.trim().is_empty(), "the exemption of `{test}` needs a `reason`");
        }
        ensure!(
            unchecked_c.iter().all(|it| !it.trim().is_empty()),
            "`unchecked-c` has a blank name"
        );
        Ok(Manifest {
            waivers: Waivers { suppressions, exemptions: exempt },
            default_suppressions,
            unchecked_c,
        })
    };
    parse().with_context(|| format!("in [{table}.metadata.causal] of {}", manifest.display()))
}

impl Rule {
    fn check(self) -> Result<Suppression> {
        let is_blank = |text: &String| text.trim().is_empty();
        let given = [&self.function, &self.file, &self.crate_name];
        ensure!(!given.into_iter().flatten().any(is_blank), "a suppression names nothing");
        let pattern = match (self.function, self.file, self.crate_name) {
            (Some(function), None, None) => Pattern::Function(function),
            (None, Some(file), None) => Pattern::File(file),
            (None, None, Some(name)) => Pattern::Crate(name),
            _ => bail!("a suppression takes exactly one of `function`, `file` and `crate`"),
        };
        ensure!(!is_blank(&self.reason), "the suppression of {pattern} needs a `reason`");
        Ok(Suppression { pattern, reason: self.reason })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(section: &str) -> Result<Vec<Suppression>> {
        let metadata: Value = toml::from_str(&format!("[causal]\n{section}")).unwrap();
        Ok(read(&metadata, "package", Path::new("Cargo.toml"))?.waivers.suppressions)
    }

    #[test]
    fn a_bad_rule_is_an_error_that_names_the_cause() {
        assert_eq!(parse("suppress = [{ crate = 'a', reason = 'b' }]").unwrap().len(), 1);
        for (section, cause) in [
            ("supress = []", "unknown field `supress`"),
            ("suppress = [{ module = 'a', reason = 'b' }]", "unknown field `module`"),
            ("suppress = [{ crate = 'a' }]", "missing field `reason`"),
            ("suppress = [{ crate = 'a', reason = ' ' }]", "crate `a` needs a `reason`"),
            ("suppress = [{ file = '', reason = 'b' }]", "names nothing"),
            ("suppress = [{ reason = 'b' }]", "exactly one of"),
            ("suppress = [{ crate = 'a', file = 'a.rs', reason = 'b' }]", "exactly one of"),
            ("suppress = ['a']", "expected a table"),
            ("unchecked-c = 'ring'", "expected a sequence"),
            ("unchecked-c = ['']", "blank name"),
            ("exempt = [{ test = 'a' }]", "missing field `reason`"),
            ("exempt = [{ test = 'a', reason = '' }]", "`a` needs a `reason`"),
            ("exempt = [{ test = ' ', reason = 'b' }]", "names no `test`"),
            ("exempt = [{ name = 'a', reason = 'b' }]", "unknown field `name`"),
        ] {
            let error = format!("{:#}", parse(section).unwrap_err());
            assert!(error.starts_with("in [package.metadata.causal] of Cargo.toml"), "{error}");
            assert!(error.contains(cause), "{error}");
        }
    }
}
