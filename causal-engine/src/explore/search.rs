//! Searches schedules for a failure, or replays one. A [`Runner`] runs each schedule.

use std::sync::Once;
use std::time::{Duration, Instant};

use super::coverage::{Completion, Coverage};
use super::explain::{
    Failure, LONGEST_GUIDED_TOKEN, NOT_DETERMINISTIC, NOT_EXACT, explain, explain_excused,
};
use super::help::FailureHelp;
use super::job::Job;
use super::plan::Plan;
use super::progress::{self, ProgressFile};
use super::purpose::Purpose;
use super::result::ExecutionResult;
use super::runner::Runner;
use super::sampling::Knowledge;
use super::saved::SavedSchedules;
use super::strategy::{Exhaustive, Extent, Sampled, Search, Strategy};
use super::token::{Identity, Token, TokenVersion};
use super::variations::Variations;
use super::watch::SHARE_VARIABLE;
use crate::report::{Level, Report, Section, counted};
use crate::schedule::Rules;
use crate::sys::{self, termination};
use crate::trace::Tracer;

/// Each thread that outlives its schedule keeps a stack, so a search cannot go on leaving them.
const MOST_LEFT_BEHIND: usize = 4000;
/// A test that an exhaustive search cannot cover gets this many samples.
const SAMPLES_INSTEAD: u64 = 200;

/// Which executions the user asked for. With neither, a test runs once on parallel threads.
#[derive(Clone, Debug)]
pub struct Schedules {
    pub search: Option<Search>,
    pub replay: Option<Token>,
    pub max_steps: Option<u64>,
    /// See `Rules::is_strict`.
    pub is_strict: bool,
    /// Whether to keep to real threads, and in a whole program to forks.
    pub wants_real_threads: bool,
    /// Whether to say how the executions were run.
    pub is_verbose: bool,
    /// It is set if the search has a share of a suite's budget: see [`SHARE_VARIABLE`].
    pub share_margin: Option<Duration>,
}

impl Schedules {
    pub fn has_any(&self) -> bool {
        self.search.is_some() || self.replay.is_some()
    }

    /// Why the threads of any kind of test must be real ones, as the end of a sentence.
    pub fn obstacle_to_contexts(&self, tracer: &Tracer) -> Option<&'static str> {
        let is_asked = self.wants_real_threads.then_some("CAUSAL_REAL_THREADS is set");
        is_asked.or(tracer.is_on().then_some("it is traced"))
    }

    /// Only a replay can be under the rules of an older token.
    pub fn rules(&self, identity: Identity) -> Rules {
        let rules = match self.replay.as_ref().filter(|token| token.identity == identity) {
            Some(token) => token.rules(self.max_steps),
            None => TokenVersion::LATEST.rules(self.max_steps),
        };
        Rules { is_strict: rules.is_strict || self.is_strict, ..rules }
    }
}

pub struct Exploration<D> {
    pub schedules: u64,
    pub failure: Option<Failure<D>>,
    pub coverage: Coverage,
    /// The report of a test that has no fault, and lacks a proof that it requires.
    pub missing_proof: Option<Report>,
}

impl<D> Exploration<D> {
    fn new(schedules: u64, failure: Option<Failure<D>>) -> Exploration<D> {
        Exploration { schedules, failure, coverage: Coverage::Sample, missing_proof: None }
    }
}

/// `None` if the settings ask for no schedules of this test. Fails if a token does not fit.
pub fn explore<R: Runner>(
    runner: &mut R,
    settings: &Schedules,
    test: &str,
    identity: Identity,
) -> Option<Result<Exploration<R::Detail>, String>> {
    let rules = settings.rules(identity);
    let budget = settings.search.and_then(|search| search.time_budget);
    let deadline = budget.and_then(|budget| Instant::now().checked_add(budget));
    runner.watch().set_deadline(deadline, settings.share_margin);
    match &settings.replay {
        Some(token) if token.identity == identity => {
            return Some(replay(runner, token, rules, test));
        }
        Some(token) if token.identity.test != identity.test => {
            static ONCE: Once = Once::new();
            let text = format!(
                "the token in CAUSAL_REPLAY does not fit `{test}`: it was made for another test, \
                 so this one runs as usual"
            );
            ONCE.call_once(|| say(Level::Warning, text));
        }
        _ => {}
    }
    let (search, file) = (settings.search?, ProgressFile::open());
    let (is_verbose, left_behind, was_cut) = (settings.is_verbose, 0, false);
    let is_share = settings.share_margin.is_some();
    let mut rounds = Rounds {
        runner,
        test,
        identity,
        rules,
        deadline,
        file,
        is_verbose,
        is_share,
        left_behind,
        was_cut,
    };
    let saved = SavedSchedules::of(test);
    let mut explored =
        saved.as_ref().and_then(|saved| rounds.try_saved(saved)).unwrap_or_else(|| {
            match search.extent {
                Extent::Schedules(count) => rounds.sample(search.seed, count),
                Extent::All { preemptions } => rounds.exhaust(search, preemptions),
            }
        });
    if rounds.runner.watch().is_concurrent() {
        rounds.file.note("concurrent", 1);
    }
    if let Some(failure) = &mut explored.failure {
        rounds.keep(failure, saved.as_ref());
    }
    if is_verbose {
        say(Level::Note, format!("`{test}` ran {}", runner.method()));
    }
    Some(Ok(explored))
}

/// `compare`, `fix` and `audit` run other programs than the user's own, so their failures are not saved.
pub fn may_save() -> bool {
    !progress::is_wanted() || std::env::var_os(SHARE_VARIABLE).is_some()
}

fn say(level: Level, text: String) {
    sys::say(&Report::from(Section::new(level, text)).for_stderr());
}

struct Rounds<'a, R> {
    runner: &'a mut R,
    test: &'a str,
    identity: Identity,
    rules: Rules,
    deadline: Option<Instant>,
    file: ProgressFile,
    is_verbose: bool,
    /// Whether the search is one of several under a budget, whose closing table says what they have covered.
    is_share: bool,
    left_behind: usize,
    /// Whether a schedule was ended early.
    was_cut: bool,
}

impl<R: Runner> Rounds<'_, R> {
    /// Why no further execution may start.
    fn limit(&self) -> Option<String> {
        if self.left_behind >= MOST_LEFT_BEHIND {
            return Some(format!("{} of its threads never finished; join them", self.left_behind));
        }
        if termination::signal().is_some() {
            return Some("it was interrupted".to_owned());
        }
        self.deadline.filter(|&it| Instant::now() >= it).map(|_| "its time was up".to_owned())
    }

    /// The first round runs whatever the limits.
    fn run(&mut self, strategy: &mut dyn Strategy, rules: Rules) -> Exploration<R::Detail> {
        let (mut schedules, mut counted, mut failing, mut unfinished) = (0, 0, None, None);
        let (watch, mut excused) = (self.runner.watch().clone(), None);
        while failing.is_none()
            && unfinished.is_none()
            && termination::signal().is_none()
            && (schedules == 0 || self.limit().is_none())
        {
            let deadline = self.deadline.filter(|_| schedules > 0);
            let most_left_behind = MOST_LEFT_BEHIND.saturating_sub(self.left_behind).max(1);
            let max_steps = rules.max_steps.unwrap_or(u64::MAX);
            let job = |work| Job { work, deadline, most_left_behind, max_steps };
            let jobs = Vec::from_iter(strategy.next_round().into_iter().map(job));
            if jobs.is_empty() {
                break;
            }
            self.runner.run_jobs(&jobs, rules, &mut |result| {
                schedules += result.executions;
                self.left_behind += result.left_behind;
                excused = excused.take().or(result.excused.map(|plan| (plan, schedules)));
                match result.failure {
                    // A later job, which ran beside it, may have a finding.
                    Some(cut) if cut.1.faults.is_empty() => _ = unfinished.get_or_insert(cut),
                    failure => failing = failure,
                }
                if unfinished.is_none()
                    && failing.as_ref().is_none_or(|it| it.1.unfinished.is_none())
                {
                    strategy.learn(result.report);
                }
                // An exhaustive search may start again.
                self.file.count_many(strategy.executions(schedules).saturating_sub(counted));
                counted = counted.max(strategy.executions(schedules));
                watch.show(|| strategy.progress(schedules));
                failing.is_none() && self.left_behind < MOST_LEFT_BEHIND
            });
        }
        if let Some((plan, result)) = unfinished.filter(|_| failing.is_none()) {
            self.was_cut = true;
            self.file.end("unfinished");
            let rules = Rules { is_carried: result.is_carried, ..rules };
            let token = Token::new(self.identity, rules, Token::UNFINISHED, plan);
            warn_of_unfinished(self.runner, self.test, &result, &token);
        }
        let mut failure = match (failing, excused) {
            (Some((plan, found)), _) => {
                self.file.end("failed");
                Some(explain(self.runner, plan, found, self.identity, rules, schedules))
            }
            (None, Some(excused)) if termination::signal().is_none() => {
                explain_excused(self.runner, excused, self.test, self.identity, rules)
            }
            _ => None,
        };
        failure.iter_mut().for_each(|it| it.check_help(self.runner, rules, self.rules));
        Exploration::new(schedules, failure)
    }

    /// Runs the test's saved schedules, and returns the first exploration that fails.
    fn try_saved(&mut self, saved: &SavedSchedules) -> Option<Exploration<R::Detail>> {
        let (mut count, mut variations) = (0, 0);
        for (file, token) in saved.read(self.identity) {
            let rules = self.rules_for_saved(&token);
            let mut explored = self.run(&mut Variations::new(token), rules);
            if let Some(failure) = &mut explored.failure {
                let which = if failure.number == Some(1) { "" } else { "a variation of " };
                let note = format!("this is {which}the schedule that is saved in {file}");
                (failure.number, failure.saved) = (None, Some(Section::new(Level::Note, note)));
                return Some(explored);
            }
            if explored.schedules == 0 {
                break;
            }
            (count, variations) = (count + 1, variations + explored.schedules - 1);
        }
        if count > 0 && !self.is_share {
            let mut text = format!("`{}` passed {}", self.test, counted(count, "saved schedule"));
            text.extend(
                (variations > 0).then(|| format!(" and {}", counted(variations, "variation"))),
            );
            say(Level::Note, text);
        }
        None
    }

    /// The rules are today's, since a token's own `strict` is not the user's. Those of an exhaustive search let any wait
    /// time out at once, and only a graph keeps that in step with the clocks. So they serve only to repeat the very
    /// failure that such a search has found.
    fn rules_for_saved(&mut self, token: &Token) -> Rules {
        let exhaustive = self.rules.exhaustive();
        let mut fails_as_before = || {
            let result = self.runner.run(&token.plan, Purpose::Shrink, exhaustive);
            self.left_behind += result.course.left_behind;
            !result.faults.is_empty() && result.course.fingerprint == token.fingerprint
        };
        if token.rules(None).is_exhaustive && fails_as_before() { exhaustive } else { self.rules }
    }

    /// Records that the search has found a fault, and saves its schedule if that is new and the fault is not wanted.
    fn keep(
        &mut self,
        failure: &mut Failure<R::Detail>,
        saved: Option<&SavedSchedules>,
    ) -> Option<()> {
        let last = failure.shown.as_ref().unwrap_or(&failure.found);
        let fault = self.runner.fault(&last.detail)?;
        self.file.note("fault", 1);
        let saved =
            saved.filter(|_| failure.saved.is_none() && !fault.is_expected && may_save())?;
        let (mut token, deviations) = (Token::parse(&failure.token).ok()?, &last.course.deviations);
        // Only deviations keep their meaning when the test is edited.
        let has_deviations = (1..=LONGEST_GUIDED_TOKEN).contains(&deviations.len());
        if matches!((&token.plan, has_deviations), (Plan::Graph(_), _) | (Plan::Sample(_), true)) {
            token.plan = Plan::Follow(deviations.clone());
        }
        failure.saved = Some(saved.save(&token, &fault.headline));
        Some(())
    }

    fn sample(&mut self, seed: u64, count: u64) -> Exploration<R::Detail> {
        let knowledge = Knowledge::new(seed, self.rules.max_steps);
        let mut strategy = Sampled { knowledge, total: count, is_patient: self.deadline.is_some() };
        let explored = self.run(&mut strategy, self.rules);
        self.file.end("partial");
        let behaviours = &strategy.knowledge.behaviours;
        self.file
            .note(if behaviours.are_growing() { "growing" } else { "settled" }, behaviours.count());
        if explored.failure.is_none() && !self.is_share {
            let (test, schedules) = (self.test, counted(explored.schedules, "schedule"));
            let is_early = count != u64::MAX
                || self.left_behind >= MOST_LEFT_BEHIND
                || termination::signal().is_some();
            let too_long = "they are very long; to run more, give it a time with `seconds`";
            let cause = self.limit().or(strategy.are_too_long().then(|| too_long.to_owned()));
            if let Some(cause) = cause.filter(|_| is_early && explored.schedules < count) {
                say(Level::Warning, format!("`{test}` stopped after {schedules}: {cause}"));
            }
            if explored.schedules > 0 {
                say(Level::Note, format!("`{test}` passed {schedules}: {behaviours}"));
            }
        }
        explored
    }

    fn exhaust(&mut self, search: Search, preemptions: Option<u32>) -> Exploration<R::Detail> {
        let rules = self.rules.exhaustive();
        let mut strategy =
            Exhaustive::new(preemptions, search.time_budget.filter(|_| search.may_give_up));
        let mut explored =
            Exploration { coverage: Coverage::Partial, ..self.run(&mut strategy, rules) };
        if explored.failure.is_some() {
            return explored;
        }
        let (test, frontier) = (self.test, &strategy.frontier);
        let executions = frontier.executions;

        explored.schedules = executions;
        if self.is_verbose {
            say(Level::Note, format!("`{test}` threw away {}", frontier.discards));
        }

        let is_complete = frontier.doubt().is_none() && frontier.is_empty() && !self.was_cut;
        self.file.end(if is_complete { "exhaustive" } else { "cut" });
        let lack = if let Some(doubt) = frontier.doubt().filter(|_| !self.was_cut) {
            // A sample may still find a fault, which says more than the lack of a proof.
            let text = format!("`{test}` has no proof, and is sampled instead: it {doubt}");
            say(Level::Warning, text);
            explored = self.sample(search.seed, SAMPLES_INSTEAD);
            Some(format!("it {doubt}"))
        } else if !is_complete {
            let progress = strategy.progress(0);
            let cause = self.limit().unwrap_or_else(|| "it was not going to end".to_owned());

            let advice = "Give it more `seconds`, or bound it with `preemptions`";
            let lack = format!("after {progress}, {cause}. {advice}");
            if !search.requires_proof {
                say(Level::Warning, format!("`{test}` has no proof: {lack}"));
            }
            Some(lack)
        } else {
            let (bound, assumed) = (preemptions.filter(|_| frontier.has_pruned), &frontier.assumed);
            let completion = Completion { executions, bound, assumed };
            let text = completion.describe();
            explored.coverage = completion.coverage();
            if explored.coverage != Coverage::Complete {
                self.file.end("partial");
            }
            if !(search.requires_proof && assumed.has_unseen_code) {
                let is_bounded = bound.is_some() && !search.requires_proof;
                let verdict = if is_bounded { " has no proof" } else { "" };
                say(Level::Note, format!("`{test}`{verdict}: {text}"));
            }
            let advice = "Causal cannot see that code, so put Rust in its place for the test";
            assumed.has_unseen_code.then(|| format!("it {text}. {advice}"))
        };
        let is_missing = search.requires_proof && explored.failure.is_none();
        explored.missing_proof = lack.filter(|_| is_missing).map(|lack| {
            let title = format!("`{test}` has no proof, which `prove` requires: {lack}");
            Section::new(Level::Error, title).into()
        });
        explored
    }
}

/// By itself a schedule that did not end is no failure, as it may only be slow.
fn warn_of_unfinished<R: Runner>(
    runner: &R,
    test: &str,
    result: &ExecutionResult<R::Detail>,
    token: &Token,
) {
    let Some(unfinished) = result.unfinished.as_ref().filter(|it| !it.threads.0.is_empty()) else {
        return;
    };
    let opening = format!("`{test}` has a schedule with no verdict: ");
    let page = Report(unfinished.sections(Level::Warning, &opening));
    sys::say(&format!("\n{}{}", page.for_stderr(), runner.replay_line(&token.to_string())));
}

fn replay<R: Runner>(
    runner: &mut R,
    token: &Token,
    rules: Rules,
    test: &str,
) -> Result<Exploration<R::Detail>, String> {
    ProgressFile::open().count();
    let found = runner.run(&token.plan, Purpose::Replay, rules);
    let fits = [found.course.fingerprint, Token::UNFINISHED].contains(&token.fingerprint)
        || found.unfinished.is_some();
    let explored = |failure| Ok(Exploration::new(1, failure));
    if !found.faults.is_empty() {
        let doubt = "the token no longer fits the test exactly, though the test failed under it";
        let (token, doubts) = (token.to_string(), Vec::from_iter((!fits).then_some(doubt)));
        let help = FailureHelp::unchecked(&found);
        let (shown, number, saved) = (None, None, None);
        return explored(Some(Failure { found, shown, token, number, doubts, help, saved }));
    }
    if found.unfinished.is_some() {
        warn_of_unfinished(runner, test, &found, token);
        return explored(None);
    }
    if fits {
        say(Level::Note, format!("`{test}` passed under the one schedule in CAUSAL_REPLAY"));
        return explored(None);
    }
    let cause = if !found.course.is_exact {
        NOT_EXACT
    } else if runner.run(&token.plan, Purpose::Shrink, rules).course.fingerprint
        != found.course.fingerprint
    {
        NOT_DETERMINISTIC
    } else if sys::host::IS_WHOLE_PROGRAM && token.version != TokenVersion::LATEST {
        "it comes from an older version of Causal, under which a whole program made other steps"
    } else {
        "the test has changed since the token was made, or is not deterministic"
    };
    Err(format!(
        "the token in CAUSAL_REPLAY no longer fits `{test}`: {cause}. Unset it to search again"
    ))
}
