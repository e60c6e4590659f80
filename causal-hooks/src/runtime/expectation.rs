//! What a test's attributes say should go wrong in it.

use serde::{Deserialize, Serialize};

use crate::protocol::{Finding, FindingKind};

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct Expectation {
    /// `#[causal::test(expect_race)]`.
    pub race: bool,
    /// The text that `#[should_panic]` names on an annotated test.
    pub panic: Option<String>,
}

impl Expectation {
    /// Whether the test wants `finding` as its panic.
    pub fn panics_with(&self, finding: &Finding) -> bool {
        let headline = finding.rendered.lines().next().unwrap_or_default();
        self.panic.as_ref().is_some_and(|text| !text.is_empty() && headline.contains(text))
    }

    pub fn allows(&self, finding: &Finding) -> bool {
        (self.race && finding.kind == FindingKind::Race) || self.panics_with(finding)
    }
}
