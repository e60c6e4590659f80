//! Turns a failing execution into a short one, with its token.

use std::time::Instant;

use super::help::{FailureHelp, HelpCheck};
use super::plan::Plan;
use super::purpose::Purpose;
use super::result::{ExecutionResult, Feedback, Unfinished};
use super::runner::Runner;
use super::shrink::shrink;
use super::token::{Identity, Token};
use super::watch::{Cut, OVERRUN_MARGIN};
use crate::report::{self, Level, Report, Section};
use crate::schedule::Rules;
use crate::sys;

/// With more deviations than this, a token holds the seed instead.
const LONGEST_TOKEN: usize = 64;
/// The limit is higher where the seed comes with the hashes of sites, which an edit would change.
pub(super) const LONGEST_GUIDED_TOKEN: usize = 4000;

pub const NOT_DETERMINISTIC: &str = "the test is not deterministic: it did something else when given \
    the same schedule again, so a replay may not fail. Statics keep their values from one schedule \
    to the next; addresses, random numbers and I/O differ too";
const TIMING: &str = "a sleep or a timeout ended in this schedule. Time is virtual here, and a thread may \
    be held up for any length of it, so a test that rests on timing can fail with no fault in the code";
const UNUSUAL: &str = "this schedule holds up a thread or a task for longer than a real run would as a rule, or puts \
    tasks in an order that their executor may use and today does not";
pub const NOT_EXACT: &str = "a thread ran while another was in code that the scheduler cannot see, so \
    a replay may not be exact";

pub struct Failure<D> {
    pub found: ExecutionResult<D>,
    /// The schedule that the token repeats, with its switches, if that is another run than `found`.
    pub shown: Option<ExecutionResult<D>>,
    pub token: String,
    /// The number of the failing schedule in the search. A replay has none.
    pub number: Option<u64>,
    /// Reasons why a replay may differ.
    pub doubts: Vec<&'static str>,
    pub help: FailureHelp,
    /// The note on the file that has the schedule.
    pub saved: Option<Section>,
}

impl<D> Failure<D> {
    /// Checks the help of the failure's races, which were found under `rules`.
    pub(super) fn check_help<R: Runner<Detail = D>>(
        &mut self,
        runner: &mut R,
        rules: Rules,
        sample_rules: Rules,
    ) {
        let [rules, sample_rules] =
            [rules, sample_rules].map(|it| Rules { is_carried: self.found.is_carried, ..it });
        let results = Vec::from_iter([&self.found].into_iter().chain(&self.shown));
        let helped = self.found.help.iter().filter(|it| !it.1.0.is_empty());
        let (known, began) = (helped.map(|it| it.0).collect(), Instant::now());
        self.help =
            HelpCheck { runner, rules, sample_rules, known, began, left_behind: 0 }.run(&results);
    }

    /// What a report says before the list of switches, and after it.
    pub fn notes(&self) -> (Vec<Section>, Vec<Section>) {
        let number =
            self.number.map(|it| Section::new(Level::Note, format!("schedule {it} failed")));
        let doubts = self.doubts.iter().map(|&doubt| Section::new(Level::Warning, doubt));
        let last = self.shown.as_ref().unwrap_or(&self.found);
        let timing = last
            .course
            .is_unusual
            .then_some(UNUSUAL)
            .or(last.course.has_timed_out.then_some(TIMING));
        let timing =
            timing.filter(|_| last.has_only_failed).map(|text| Section::new(Level::Note, text));
        let unfinished = self.found.unfinished.iter().flat_map(|it| it.sections(Level::Note, ""));
        let after = doubts.chain(timing).chain(self.saved.clone());
        (number.into_iter().chain(unfinished).collect(), after.collect())
    }
}

impl Unfinished {
    /// Says why the schedule was ended and where its threads were. The first title starts with `opening`.
    pub(super) fn sections(&self, level: Level, opening: &str) -> Vec<Section> {
        let margin = OVERRUN_MARGIN.as_secs();
        let when = match self.cause {
            Cut::Overrun => format!("{margin} seconds after the search's time was up"),
            Cut::ShareUsed => "when the test's share of the budget was used up".to_owned(),
            Cut::AfterFinding => format!("{margin} seconds after the first finding"),
            Cut::Interrupt => "when the search was interrupted".to_owned(),
        };
        let title = format!("{opening}the schedule was still running {when}, and was ended");
        // Under a budget that is the fate of any long test, so the places of its threads would only be noise.
        let threads =
            self.threads.0.iter().filter(|_| self.cause != Cut::ShareUsed || report::is_full());
        [Section::new(level, title)].into_iter().chain(threads.cloned()).collect()
    }
}

/// Shrinks the schedule `found`, which is the search's `number`th, and makes its token.
pub fn explain<R: Runner>(
    runner: &mut R,
    plan: Plan,
    found: ExecutionResult<R::Detail>,
    identity: Identity,
    rules: Rules,
    number: u64,
) -> Failure<R::Detail> {
    runner.watch().note_finding();
    let rules = Rules { is_carried: found.is_carried, ..rules };
    let (longest, mut plan) = match plan {
        Plan::Sample(ref sample) if sample.guide.is_none() => (LONGEST_TOKEN, plan),
        Plan::Graph(prefix)
            if let (Feedback::Graph(graph), None) = (&found.feedback, &found.unfinished) =>
        {
            (LONGEST_GUIDED_TOKEN, Plan::Graph(prefix.completed(graph)))
        }
        _ => (LONGEST_GUIDED_TOKEN, plan),
    };
    let (mut shown, mut doubts) = (None, Vec::new());
    let mut expected = found.course.fingerprint;
    let is_graph = matches!(plan, Plan::Graph(_));
    if found.is_worth_shrinking() {
        let (shortest, fingerprint) = shrink(runner, &found, rules);
        let (is_short, follow) = (shortest.len() <= longest, Plan::Follow(shortest));
        // A graph can order `SeqCst` operations in a way that no list of deviations can.
        if is_short && (!is_graph || runner.run(&follow, Purpose::Shrink, rules).fails_like(&found))
        {
            (plan, expected) = (follow, fingerprint);
        }
        let again = runner.run(&plan, Purpose::Show, rules);
        let fails = again.fails_like(&found);
        let is_repeat = fails && (again.course.fingerprint == expected || is_graph);
        if found.course.is_exact && again.unfinished.is_none() && !is_repeat {
            doubts.push(NOT_DETERMINISTIC);
        }
        runner.tracer().settle_rerun(fails);
        shown = fails.then_some(again);
    } else if !is_graph
        && longest > LONGEST_TOKEN
        && (1..=longest).contains(&found.course.deviations.len())
    {
        plan = Plan::Follow(found.course.deviations.clone());
    }
    let last = shown.as_ref().unwrap_or(&found);
    doubts.extend((!last.course.is_exact).then_some(NOT_EXACT));
    let fingerprint = match (&shown, &found.unfinished) {
        (Some(shown), _) => shown.course.fingerprint,
        (None, Some(_)) => Token::UNFINISHED,
        (None, None) => expected,
    };
    let token = Token::new(identity, rules, fingerprint, plan).to_string();
    let (number, help) = (Some(number), FailureHelp::default());
    Failure { found, shown, token, number, doubts, help, saved: None }
}

/// Looks into the search's `number`th schedule, whose failure was excused. Returns the failure if it turns out to need
/// nothing unusual, and otherwise prints it as a warning.
pub fn explain_excused<R: Runner>(
    runner: &mut R,
    (plan, number): (Plan, u64),
    test: &str,
    identity: Identity,
    rules: Rules,
) -> Option<Failure<R::Detail>> {
    let rules = Rules { is_strict: true, is_carried: true, ..rules };
    let found = runner.run(&plan, Purpose::Shrink, rules);
    found.faults.first()?;
    let failure = explain(runner, plan, found, identity, rules, number);
    let last = failure.shown.as_ref().unwrap_or(&failure.found);
    // Nothing is known of the course of a crash.
    if !last.course.is_unusual && last.may_shrink {
        return Some(failure);
    }
    let title = format!("`{test}` fails in an unusual schedule, which counts only with `strict`");
    let page = Report::from(Section::new(Level::Warning, title).note(UNUSUAL)).for_stderr();
    let (report, replay) =
        (runner.describe_failure(&last.detail), runner.replay_line(&failure.token));
    sys::say(&format!("\n{page}note: {}{replay}", report.trim_start_matches("error: ")));
    None
}
