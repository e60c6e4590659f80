//! What `audit` prints: a row for each ordering, as text or as JSON.

use std::fmt;

use causal_engine::event::Strength;
use causal_engine::report::counted;
use serde::{Serialize, Serializer};

const CAVEATS: &str = "\
note: an ordering that could be weaker is either too strong or not tested, so read the code before you weaken it
note: the model is RC11, which leaves out load buffering. Arm and POWER can show that, with `Relaxed` operations
";

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Evidence {
    Proof,
    Sample,
    Unreached,
}

/// `docs/orderings.md` describes the fields.
#[derive(Serialize)]
#[serde(tag = "reason", rename = "causal-ordering")]
pub struct Row {
    pub file: String,
    pub line: u32,
    pub column: u32,
    pub operation: &'static str,
    #[serde(serialize_with = "by_name")]
    pub ordering: Strength,
    #[serde(serialize_with = "by_name")]
    pub weakest: Strength,
    pub evidence: Evidence,
    pub tests: usize,
    #[serde(skip)]
    pub concurrent: bool,
    /// Whether the source names the ordering there.
    #[serde(skip)]
    pub spelled: bool,
    #[serde(skip)]
    pub wrapped: bool,
    #[serde(flatten)]
    pub witness: Option<Witness>,
}

/// The failure that shows an ordering to be needed.
#[derive(Serialize)]
pub struct Witness {
    #[serde(serialize_with = "by_name")]
    pub fails_as: Strength,
    pub test: String,
    pub replay: Option<String>,
    /// Whether it fails with no other ordering weakened.
    pub alone: bool,
    #[serde(skip)]
    pub command: Option<String>,
    #[serde(skip)]
    pub unfinished: bool,
}

fn by_name<S: Serializer>(strength: &Strength, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(strength)
}

impl Row {
    fn is_removed_as(&self, strength: Strength) -> bool {
        self.operation == "fence" && strength == Strength::Relaxed
    }

    fn could_be_weaker(&self) -> bool {
        self.weakest != self.ordering
    }
}

impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Row { file, line, column, operation, ordering, weakest, .. } = self;
        let origin = if self.spelled { "" } else { " (from a variable or a macro)" };
        write!(f, "{file}:{line}:{column}: the `{ordering}` {operation}{origin} ")?;
        if let Some(Witness { fails_as, test, command, alone, unfinished, .. }) = &self.witness {
            let change = if self.is_removed_as(*fails_as) {
                "without it".to_owned()
            } else {
                format!("as `{fails_as}`")
            };
            let condition = if *alone { "" } else { " once the others are weakened" };
            writeln!(
                f,
                "is needed{condition}: {change}, `{test}` {}",
                if *unfinished { "does not end" } else { "fails" }
            )?;
            return command.iter().try_for_each(|command| writeln!(f, "    {command}"));
        }
        let tests = counted(self.tests as u64, "test");
        let evidence = match self.evidence {
            Evidence::Unreached => return writeln!(f, "is not reached"),
            _ if !self.could_be_weaker() => return writeln!(f, "is as weak as can be"),
            _ if !self.concurrent => "as no test has started a thread by then".to_owned(),
            _ if self.wrapped => {
                format!("by a search of {tests}, if its wrapper only passes it on")
            }
            Evidence::Proof => format!("by a proof of {tests}"),
            Evidence::Sample => format!("by a sample of the schedules of {tests}"),
        };
        match self.is_removed_as(*weakest) {
            true => writeln!(f, "could be removed, {evidence}"),
            false => writeln!(f, "could be `{weakest}`, {evidence}"),
        }
    }
}

/// The counts, and what the rows do not say.
pub fn closing(rows: &[Row]) -> String {
    let count = |is: fn(&Row) -> bool| rows.iter().filter(|&it| is(it)).count();
    let (needed, weaker) = (count(|it| it.witness.is_some()), count(Row::could_be_weaker));
    let unreached = count(|it| it.evidence == Evidence::Unreached);
    let (all, relaxed) =
        (counted(rows.len() as u64, "ordering"), rows.len() - needed - weaker - unreached);
    format!(
        "{all}: {needed} needed, {weaker} could be weaker, {relaxed} already `Relaxed`, {unreached} not reached\n{CAVEATS}"
    )
}
