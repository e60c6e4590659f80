//! What `check` returns.

use std::panic::Location;
use std::path::Path;
use std::{env, fmt};

use super::collector::FoundRace;
use super::kind::FindingKind;
use crate::explore::Coverage;
use crate::report::{self, CauseKeys, Level, Merger, Place, Report, Section, counted};

/// All that a `check` found. `Display` gives the reports, with one for all the races that have one cause.
#[derive(Clone, Debug, Default)]
#[must_use = "a check fails nothing by itself; look at its findings, or call `assert_clean`"]
pub struct Findings {
    pub(super) list: Vec<Finding>,
    pub(super) schedules: u64,
    pub(super) coverage: Coverage,
    /// The notes on the failing schedule.
    pub(super) notes: Report,
    pub(super) token: Option<String>,
    pub(super) test: String,
}

/// One fault. `Display` gives its report.
#[derive(Clone, Debug)]
pub struct Finding {
    pub(super) kind: FindingKind,
    pub(super) page: Report,
    pub(super) summary: String,
    pub(super) places: Vec<Place>,
    pub(super) count: u64,
    pub(super) cause: CauseKeys,
}

impl Findings {
    /// Whether nothing was found.
    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    /// How many findings there are. Races count once for each pair of lines.
    pub fn len(&self) -> usize {
        self.list.len()
    }

    /// The races in the order in which they were found, then any other finding.
    pub fn iter(&self) -> std::slice::Iter<'_, Finding> {
        self.list.iter()
    }

    /// How many schedules were searched; zero for a run on parallel threads.
    pub fn schedules(&self) -> u64 {
        self.schedules
    }

    /// What the check has covered.
    pub fn coverage(&self) -> &Coverage {
        &self.coverage
    }

    /// The value for `CAUSAL_REPLAY` that repeats the failing schedule.
    pub fn replay_token(&self) -> Option<&str> {
        self.token.as_deref()
    }

    /// # Panics
    /// With the reports, if anything was found.
    #[track_caller]
    pub fn assert_clean(&self) {
        self.annotate(|_| true, Location::caller());
        assert!(self.is_empty(), "{self}");
    }

    /// Each finding that has a report of its own, with the races that were merged with it.
    pub(super) fn merged(&self) -> Vec<(&Finding, Vec<&Finding>)> {
        let (mut merger, mut groups) = (Merger::default(), Vec::new());
        for finding in self {
            let first = merger.add(finding.cause.clone());
            groups.push(first.is_none().then_some((finding, Vec::new())));
            if let Some((_, merged)) = first.and_then(|first| groups[first].as_mut()) {
                merged.push(finding);
            }
        }
        groups.into_iter().flatten().collect()
    }

    /// Tells GitHub of the reports that `is_wanted`. One that points at no line is put at `test`.
    pub(super) fn annotate(&self, is_wanted: impl Fn(&Finding) -> bool, test: &Location<'_>) {
        for (finding, _) in self.merged().into_iter().filter(|it| is_wanted(it.0)) {
            let mut marks = finding.page.marks();
            if marks.is_empty() {
                let mut places = Vec::from_iter(finding.places.iter().rev().cloned());
                places.extend(places.is_empty().then(|| test.into()));
                let section = |at| Section::new(Level::Error, "").at(Some(at), &finding.summary);
                marks = Report(places.into_iter().map(section).collect()).marks();
            }
            report::annotate(&finding.page.plain(), &marks);
        }
    }

    /// The count of each race, the notes on the schedule, and the line that replays it.
    pub(super) fn epilogue(&self, render: fn(&Report) -> String) -> String {
        let mut text = String::new();
        for kind in [FindingKind::Race, FindingKind::UseAfterFree] {
            let found = Vec::from_iter(self.merged().into_iter().filter(|it| it.0.kind == kind));
            if !found.is_empty() {
                let count = counted(found.len() as u64, kind.noun());
                text += &format!("Causal found {count} in `{}`:\n", self.test);
            }
            for (first, merged) in found {
                text += &format!("    {}, {}\n", first.summary, counted(first.count, "time"));
                let merged = Vec::from_iter(merged.into_iter().map(Finding::places_for_reader));
                text += &report::merged_line(&first.places_for_reader(), &merged);
            }
        }
        text += &render(&self.notes);
        text.extend(self.token.iter().map(|token| replay_line_of_test(token, &self.test)));
        text
    }
}

/// Says how to repeat a schedule of `test`, which runs in this process.
pub(super) fn replay_line_of_test(token: &str, test: &str) -> String {
    // Outside libtest a thread's name is no filter, and may be any text.
    let is_path = |it: char| it.is_alphanumeric() || it == '_' || it == ':';
    match test != "main" && test.chars().all(is_path) {
        true => replay_line(token, &format!("cargo test {test}")),
        false => replay_line(token, &command_for(&env::current_exe().unwrap_or_default())),
    }
}

/// For the output that libtest captures: the headline of each report that `test` has printed past that.
pub fn list_headlines<'a>(test: &str, headlines: impl Iterator<Item = &'a str>) -> String {
    let lines = String::from_iter(headlines.map(|headline| format!("    {headline}\n")));
    if lines.is_empty() {
        lines
    } else {
        format!("Causal has reported above, in `{test}`:\n{lines}")
    }
}

/// The cargo command that runs `program`, as far as its folder tells.
fn command_for(program: &Path) -> String {
    let name = program.file_stem().unwrap_or_default().display();
    match program.parent().and_then(|folder| folder.file_name()?.to_str()) {
        Some("examples") => format!("cargo run --example {name}"),
        Some("debug" | "release") => format!("cargo run --bin {name}"),
        _ => "cargo test".to_owned(),
    }
}

/// Says how to repeat a schedule with `command`.
pub fn replay_line(token: &str, command: &str) -> String {
    format!("To run this schedule again:\n    CAUSAL_REPLAY={token} {command}\n")
}

/// Each race of `test` in a line, with its count.
pub fn list_races(test: &str, races: &[FoundRace]) -> String {
    let list = races.iter().map(Finding::race).collect();
    Findings { list, test: test.to_owned(), ..Findings::default() }.epilogue(Report::plain)
}

impl<'a> IntoIterator for &'a Findings {
    type Item = &'a Finding;
    type IntoIter = std::slice::Iter<'a, Finding>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.merged().iter().try_for_each(|(finding, _)| writeln!(f, "{finding}"))?;
        f.write_str(&self.epilogue(Report::plain))
    }
}

impl Finding {
    pub(super) fn new(kind: FindingKind, page: Report) -> Finding {
        let (summary, (places, cause)) = (page.headline().to_owned(), Default::default());
        Finding { kind, summary, page, places, count: 1, cause }
    }

    pub(super) fn panic(test: &str, message: &str) -> Finding {
        let title = format!("`{test}` panicked: {message}");
        Finding::new(FindingKind::Panic, Section::new(Level::Error, title).into())
    }

    pub(super) fn race(FoundRace { report, count, .. }: &FoundRace) -> Finding {
        let (page, summary) = (report.page(), report.summary());
        let places = report.places.iter().rev().flatten().cloned().collect();
        let (kind, cause) = (FindingKind::of_race(report), report.cause_keys());
        Finding { kind, page, summary, places, count: *count, cause }
    }

    /// The lines at which its report points, or else those that made its accesses.
    fn places_for_reader(&self) -> Vec<Place> {
        let marked = Vec::from_iter(self.page.marks().iter().map(report::Mark::place));
        if marked.len() < self.places.len() { self.places.clone() } else { marked }
    }

    /// What went wrong.
    pub fn kind(&self) -> FindingKind {
        self.kind
    }

    /// For a race, the file and line of the earlier access, then of the later one.
    pub fn lines(&self) -> impl Iterator<Item = (&str, u32)> {
        self.places.iter().map(|place| (&*place.file, place.line))
    }

    /// How often it happened in the run.
    pub fn count(&self) -> u64 {
        self.count
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.page.plain())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_program_that_is_no_test_is_replayed_by_cargo_run() {
        let command = |path| command_for(Path::new(path));
        assert_eq!(command("target/debug/examples/race"), "cargo run --example race");
        assert_eq!(command("target/release/server"), "cargo run --bin server");
        assert_eq!(command("target/debug/deps/suite-1a2b"), "cargo test");
    }
}
