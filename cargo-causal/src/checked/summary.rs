//! The closing summary of what the checked programs found.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use causal_engine::report::counted;
use causal_hooks::protocol::{Event, Finding, FindingKind, Suppression};
use serde::Serialize;

#[derive(Default)]
pub struct Summary {
    pub findings: Vec<Finding>,
    suppressed: BTreeMap<Suppression, BTreeSet<String>>,
    intrinsics: BTreeMap<String, BTreeSet<String>>,
    warnings: BTreeSet<String>,
}

/// A finding in the shape of cargo's own messages.
#[derive(Serialize)]
#[serde(tag = "reason", rename = "causal-finding")]
pub struct Message<'a> {
    #[serde(flatten)]
    pub finding: &'a Finding,
}

impl Summary {
    pub fn of(events: &[u8]) -> Self {
        let mut summary = Summary::default();
        // A program that each schedule starts says the same each time.
        let mut seen = BTreeSet::from([&b""[..]]);
        for line in events.split(|&byte| byte == b'\n').filter(|line| seen.insert(line)) {
            match serde_json::from_slice(line) {
                Ok(Event::Finding(finding)) => summary.findings.push(finding),
                Ok(Event::Suppressed { rule, places }) => {
                    _ = summary.suppressed.entry(rule).or_default().insert(places)
                }
                Ok(Event::UnknownIntrinsic { name, place }) => {
                    _ = summary.intrinsics.entry(name).or_default().insert(place)
                }
                Ok(Event::Warning(text)) => _ = summary.warnings.insert(text),
                Err(_) => _ = summary.warnings.insert("a program died while it reported".into()),
            }
        }
        summary
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for warning in &self.warnings {
            writeln!(f, "warning: {warning}")?;
        }
        for (name, places) in &self.intrinsics {
            let (count, first) =
                (counted(places.len() as u64, "place"), places.first().map_or("", String::as_str));
            writeln!(
                f,
                "warning: the accesses of `{name}` are not checked; it ran in {count}, such as{first}"
            )?;
        }
        for (Suppression { pattern, reason }, races) in &self.suppressed {
            let count = races.len();
            writeln!(f, "  Suppressed {} by {pattern} ({reason})", counted(count as u64, "race"))?;
        }
        let mut places: BTreeMap<_, BTreeMap<FindingKind, usize>> = BTreeMap::new();
        for Finding { package, target, test, kind, .. } in &self.findings {
            *places.entry((package, target, test)).or_default().entry(*kind).or_default() += 1;
        }
        if !places.is_empty() {
            writeln!(f, "error: Causal found {}:", counted(self.findings.len() as u64, "fault"))?;
        }
        for ((package, target, test), kinds) in places {
            let kinds = kinds.into_iter().map(|(kind, count)| counted(count as u64, noun(kind)));
            let (test, kinds) = (test.as_deref().unwrap_or("main"), Vec::from_iter(kinds));
            writeln!(f, "    {test} ({package}, {target}): {}", kinds.join(", "))?;
        }
        Ok(())
    }
}

fn noun(kind: FindingKind) -> &'static str {
    match kind {
        FindingKind::Race => "data race",
        FindingKind::UseAfterFree => "use-after-free error",
        FindingKind::Deadlock => "deadlock",
        FindingKind::Livelock => "livelock",
        FindingKind::Crash => "crash",
        FindingKind::Failure => "failing schedule",
    }
}
