//! The closing summary of what the checked programs found.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use causal_engine::report::{Mark, Place, counted};
use causal_hooks::protocol::{Event, Exemption, Finding, FindingKind, Invocation, Suppression};
use serde::Serialize;

/// The kinds of finding that a program sends, in the order in which a line of the summary counts them.
const LISTED_KINDS: [FindingKind; 6] = {
    use FindingKind::{Crash, Deadlock, Livelock, Panic, Race, UseAfterFree};
    [Race, UseAfterFree, Deadlock, Livelock, Crash, Panic]
};

#[derive(Default)]
pub struct Summary {
    pub findings: Vec<Finding>,
    /// The findings of searches that have not ended.
    pending: Vec<Finding>,
    /// The lines so far, since a program that each schedule starts says the same each time.
    seen: BTreeSet<Vec<u8>>,
    suppressed: BTreeMap<Suppression, BTreeSet<String>>,
    intrinsics: BTreeMap<String, BTreeSet<String>>,
    warnings: BTreeSet<String>,
    /// The errors that fail no test, in the order in which they came.
    errors: Vec<String>,
    exempted: Vec<Exemption>,
    /// The test executables that have left their tests to a budget.
    pub executables: Vec<Invocation>,
}

/// A finding in the shape of cargo's own messages.
#[derive(Serialize)]
#[serde(tag = "reason", rename = "causal-finding")]
pub struct Message<'a> {
    #[serde(flatten)]
    pub finding: &'a Finding,
}

impl Summary {
    /// Takes in one line of the file of events.
    pub fn add(&mut self, line: &[u8]) {
        if line.trim_ascii().is_empty() || !self.seen.insert(line.to_vec()) {
            return;
        }
        match serde_json::from_slice(line) {
            Ok(Event::Finding(finding)) => {
                let place = |it: &Finding| (it.package.clone(), it.target.clone(), it.test.clone());
                self.pending.retain(|it| place(it) != place(&finding));
                self.findings.push(finding);
            }
            Ok(Event::PendingFinding(finding)) => self.pending.push(finding),
            Ok(Event::Suppressed { rule, places }) => {
                _ = self.suppressed.entry(rule).or_default().insert(places)
            }
            Ok(Event::UnknownIntrinsic { name, place }) => {
                _ = self.intrinsics.entry(name).or_default().insert(place)
            }
            Ok(Event::Warning(text)) => _ = self.warnings.insert(text),
            Ok(Event::Error(text)) => self.errors.push(text),
            Ok(Event::Exempted(exemption)) => self.exempted.push(exemption),
            Ok(Event::Enlisted(executable)) => self.executables.push(executable),
            Err(_) => _ = self.warnings.insert("a program died while it reported".into()),
        }
    }

    /// Each pair of lines that has raced in several tests, with their number.
    fn shared_races(&self) -> BTreeMap<Vec<String>, usize> {
        let mut counts = BTreeMap::new();
        for finding in
            self.findings.iter().filter(|it| it.kind.is_conflict() && it.marks.len() == 2)
        {
            let line = |mark: &Mark| Place { column: 0, ..mark.place() }.to_string();
            let mut lines = Vec::from_iter(finding.marks.iter().map(line));
            lines.sort();
            counts
                .entry(lines)
                .or_insert_with(BTreeSet::new)
                .insert((&finding.target, &finding.test));
        }
        counts
            .into_iter()
            .map(|(lines, tests)| (lines, tests.len()))
            .filter(|it| it.1 > 1)
            .collect()
    }

    pub fn has_failures(&self) -> bool {
        !self.findings.is_empty() || !self.errors.is_empty()
    }

    /// Call once no more events will come. A finding whose search died counts, though it has no token.
    pub fn close(&mut self) {
        self.findings.append(&mut self.pending);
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
        for Exemption { test, reason } in &self.exempted {
            writeln!(f, "    Exempted `{test}` from checking ({reason})")?;
        }
        // A folder that cannot be written gives every test the same error.
        if let Some((first, others)) = self.errors.split_first() {
            let more = format!(", and {} of the kind", counted(others.len() as u64, "more error"));
            writeln!(f, "error: {first}{}", if others.is_empty() { "" } else { &more })?;
        }
        let mut places: BTreeMap<_, Vec<FindingKind>> = BTreeMap::new();
        for Finding { package, target, test, kind, .. } in &self.findings {
            places.entry((package, target, test)).or_default().push(*kind);
        }
        if !places.is_empty() {
            writeln!(f, "error: Causal found {}:", counted(self.findings.len() as u64, "fault"))?;
        }
        for ((package, target, test), found) in places {
            let kinds = LISTED_KINDS.into_iter().filter(|kind| found.contains(kind));
            let count = |kind| found.iter().filter(|&&it| it == kind).count() as u64;
            let kinds = kinds.map(|kind| counted(count(kind), kind.noun()));
            let (test, kinds) = (test.as_deref().unwrap_or("main"), Vec::from_iter(kinds));
            writeln!(f, "    {test} ({package}, {target}): {}", kinds.join(", "))?;
        }
        for (lines, count) in self.shared_races() {
            writeln!(
                f,
                "note: {count} of these tests race between the same lines, {}",
                lines.join(" and ")
            )?;
        }
        Ok(())
    }
}
