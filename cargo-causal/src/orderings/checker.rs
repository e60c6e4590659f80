//! Runs a suite under an assignment of orderings. A test runs again only if an ordering that it reaches has changed.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use causal_driver::metadata::Metadata;
use causal_engine::event::Strength;
use causal_engine::primitives::overrides::{Override, Record};
use causal_engine::report::counted;

use super::build::{Optimisation, Suite, SuiteKind, depends_on_loom};
use super::options::Request;
use super::search::{self, Search, Searched, Verdict};
use super::sites::{Assignment, SiteId, Sites};
use crate::suite::{Executable, TestName};

/// Most changes that break a test do so within a few schedules, so this sample screens them before a full search.
const SCREEN: Search = Search::Sample { schedules: SCREEN_SCHEDULES, seconds: 0.5 };
const SCREEN_SCHEDULES: u64 = 100;
/// A full search that is this quick costs little more than starting the test, and so needs no screen.
const QUICK_SEARCH: Duration = Duration::from_millis(100);
/// The default search is this sample, and then an exhaustive search, which finds failures that no sample has.
const SAMPLE: Search = Search::Sample { schedules: 1000, seconds: 3.0 };
const FIRST_PROOF: Search = Search::Exhaustive { seconds: 3.0 };
/// Weaker orderings allow more executions, so a test that has had a proof gets longer for the next.
const LATER_PROOF: Search = Search::Exhaustive { seconds: 20.0 };
const ONE_RUN: Search = Search::Sample { schedules: 0, seconds: 3.0 };
/// A test's first search gets a line of progress if it takes longer than this.
const SLOW_SEARCH: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Depth {
    Screen,
    Full,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TestId(usize);

pub struct Test {
    pub name: TestName,
    executable: Arc<Executable>,
    /// The sites that it has reached, and those among them that it has reached once it had a second thread.
    pub reached: BTreeSet<SiteId>,
    pub concurrent: BTreeSet<SiteId>,
    /// What the help of its races has advised.
    pub advised: Assignment,
    /// Its verdicts, by the overrides of the sites that it reaches.
    verdicts: Vec<(Vec<Override>, Depth, Verdict)>,
    /// Whether the default search has come to a proof, once it has tried.
    is_provable: Option<bool>,
    /// With either, every search of it is a full one.
    is_quick: bool,
    was_escalated: bool,
    time: Duration,
}

#[derive(Clone)]
pub struct Failure {
    pub test: TestId,
    pub verdict: Verdict,
}

pub struct Checker<'a> {
    request: &'a Request,
    pub kind: SuiteKind,
    pub sites: Sites,
    pub tests: Vec<Test>,
    /// The sites of the tests that are left out because they did not end.
    pub left_out: BTreeSet<SiteId>,
}

impl<'a> Checker<'a> {
    /// Builds the tests, and runs each as it is written.
    pub fn start(request: &'a Request, workspace: &Metadata) -> Result<Checker<'a>> {
        let mut checker = Checker::start_on(
            SuiteKind::meant(request, workspace),
            request,
            workspace,
            Optimisation::Off,
        )?;
        let has_reached = checker.sites.ids().iter().any(|&id| checker.sites[id].package.is_some());
        if checker.kind == SuiteKind::WholePrograms && depends_on_loom(workspace) {
            match has_reached {
                true => eprintln!(
                    "note: the loom suite is not used; to use that instead, add `--cfg loom`"
                ),
                false => {
                    eprintln!("note: no plain test reaches an ordering, so the loom suite is used");
                    checker = Checker::start_on(
                        SuiteKind::Loom("loom".to_owned()),
                        request,
                        workspace,
                        Optimisation::Off,
                    )?;
                }
            }
        }
        ensure!(
            !checker.tests.is_empty(),
            "no test has run; doctests and ignored tests are left out"
        );
        Ok(checker)
    }

    pub fn start_on(
        kind: SuiteKind,
        request: &'a Request,
        workspace: &Metadata,
        optimisation: Optimisation,
    ) -> Result<Checker<'a>> {
        let Suite { tests, path_packages } = kind.build(request, workspace, optimisation)?;
        let target_dir =
            request.arguments.options.target_dir.as_ref().unwrap_or(&workspace.target_directory);
        let sites = Sites::new(&workspace.workspace_root, target_dir, path_packages);
        let tests =
            tests.into_iter().map(|(name, executable)| Test::new(name, executable)).collect();
        let mut checker = Checker { request, kind, sites, tests, left_out: BTreeSet::new() };
        eprintln!("{:>12} {}", "Running", counted(checker.tests.len() as u64, "test"));
        checker.run(&checker.ids(), &Assignment::new(), Depth::Full, false)?;
        checker.tests.retain(|test| match test.verdicts[0].2 {
            Verdict::Unfinished => {
                checker.left_out.extend(&test.reached);
                eprintln!(
                    "warning: `{}` is left out: a schedule of it did not end in time",
                    test.name.test
                );
                false
            }
            ref verdict => *verdict != Verdict::Ignored,
        });
        Ok(checker)
    }

    pub fn ids(&self) -> Vec<TestId> {
        (0..self.tests.len()).map(TestId).collect()
    }

    pub fn test(&self, id: TestId) -> &Test {
        &self.tests[id.0]
    }

    /// A screen has let through what breaks this test, so it gets no more screens. Returns false if that was so already.
    pub fn make_thorough(&mut self, id: TestId) -> bool {
        !std::mem::replace(&mut self.tests[id.0].was_escalated, true)
    }

    /// What is known of a test under `assignment`, from a search that went as deep as `depth` or failed.
    pub fn verdict(&self, id: TestId, assignment: &Assignment, depth: Depth) -> Option<&Verdict> {
        let test = self.test(id);
        let (overrides, depth) = (test.overrides(&self.sites, assignment), test.depth(depth));
        let fits = |(known, reached, verdict): &&(_, Depth, Verdict)| {
            *known == overrides && (*reached >= depth || !verdict.is_pass())
        };
        test.verdicts.iter().find(fits).map(|it| &it.2)
    }

    /// One of `tests` that fails under `assignment`.
    pub fn failure_among(
        &mut self,
        tests: &[TestId],
        assignment: &Assignment,
        depth: Depth,
    ) -> Result<Option<Failure>> {
        // A run may reach a site by a new way, which it has then not overridden, so it may have to run again.
        loop {
            let mut unknown = Vec::new();
            for &test in tests {
                match self.verdict(test, assignment, depth) {
                    Some(verdict) if verdict.is_pass() => {}
                    Some(verdict) => return Ok(Some(Failure { test, verdict: verdict.clone() })),
                    None => unknown.push(test),
                }
            }
            if unknown.is_empty() {
                return Ok(None);
            }
            let failures = |test: &Test| test.verdicts.iter().filter(|it| !it.2.is_pass()).count();
            unknown.sort_by_key(|&id| (Reverse(failures(self.test(id))), self.test(id).time));
            self.run(&unknown, assignment, depth, true)?;
        }
    }

    pub fn failure(&mut self, assignment: &Assignment, depth: Depth) -> Result<Option<Failure>> {
        self.failure_among(&self.ids(), assignment, depth)
    }

    /// Runs `ids`, several at once. If it `stops_early`, none starts after a failure.
    fn run(
        &mut self,
        ids: &[TestId],
        assignment: &Assignment,
        depth: Depth,
        stops_early: bool,
    ) -> Result<()> {
        let (overrides, next, is_over) =
            (&self.sites.overrides(assignment), &AtomicUsize::new(0), &AtomicBool::new(false));
        let (tests, request, (sender, results)) = (&self.tests, self.request, mpsc::channel());
        thread::scope(|scope| {
            for sender in std::iter::repeat_n(sender, request.parallel.get().min(ids.len())) {
                scope.spawn(move || {
                    while let Some(&id) =
                        ids.get(next.fetch_add(1, Relaxed)).filter(|_| !is_over.load(Relaxed))
                    {
                        let searched = tests[id.0].search(overrides, depth, request);
                        let has_failed = !searched.as_ref().is_ok_and(|it| it.verdict.is_pass());
                        is_over.fetch_or(stops_early && has_failed, Relaxed);
                        if !stops_early && searched.as_ref().is_ok_and(|it| it.time > SLOW_SEARCH) {
                            eprintln!("{:>12} `{}`", "Searched", tests[id.0].name.test);
                        }
                        _ = sender.send((id.0, searched));
                    }
                });
            }
        });
        for (index, searched) in BTreeMap::from_iter(results) {
            let name = &self.tests[index].name.test;
            let searched = searched.with_context(|| format!("cannot run `{name}`"))?;
            self.learn(index, searched, assignment, overrides, depth);
        }
        Ok(())
    }

    fn learn(
        &mut self,
        index: usize,
        searched: Searched,
        assignment: &Assignment,
        overrides: &[Override],
        depth: Depth,
    ) {
        let (test, sites) = (&mut self.tests[index], &mut self.sites);
        let depth = test.depth(depth);
        test.note_records(sites, searched.records);
        if depth == Depth::Full && searched.verdict.is_pass() {
            test.time = searched.time;
            test.is_provable.get_or_insert(searched.verdict == Verdict::Proved);
            test.is_quick |= searched.time < QUICK_SEARCH;
        }
        let mut applied = test.overrides(sites, assignment);
        applied.retain(|it| overrides.contains(it));
        test.verdicts.push((applied, depth, searched.verdict));
    }

    /// Looks for more advice for a test that fails as it is written. A search may meet a panic before any race, through an
    /// older store that a run on parallel threads does not read.
    pub fn seek_advice(&mut self, id: TestId) -> Result<()> {
        let test = &mut self.tests[id.0];
        let command = test.executable.command_for(&test.name.test, self.request.includes_ignored());
        let searched = ONE_RUN.run(command, &[], self.request)?;
        test.note_records(&mut self.sites, searched.records);
        Ok(())
    }

    /// The command that repeats `failure`, once the source has the orderings with which it failed.
    pub fn replay_command(&self, failure: &Failure) -> Option<String> {
        let token = failure.verdict.token()?;
        Some(self.kind.replay_command(self.request, &self.test(failure.test).name.test, token))
    }
}

impl Test {
    fn new(name: TestName, executable: Arc<Executable>) -> Test {
        let (reached, concurrent, advised, verdicts, is_provable, is_quick, was_escalated, time) =
            Default::default();
        Test {
            name,
            executable,
            reached,
            concurrent,
            advised,
            verdicts,
            is_provable,
            is_quick,
            was_escalated,
            time,
        }
    }

    fn note_records(&mut self, sites: &mut Sites, records: Vec<Record>) {
        let mut advice = Vec::new();

        for record in records {
            match record {
                Record::Advised(key, strength) => advice.push((key, strength)),
                Record::Reached(reached) => {
                    let site = sites.note(&reached);
                    self.reached.extend(site);
                    self.concurrent.extend(site.filter(|_| reached.is_concurrent));
                }
            }
        }
        for (key, strength) in advice {
            for &id in self.concurrent.iter().filter(|&&id| sites[id].inner_keys.contains(&key)) {
                let advised: &mut Strength = self.advised.entry(id).or_insert(sites[id].written);
                *advised = advised.join(strength);
            }
        }
    }

    fn depth(&self, wanted: Depth) -> Depth {
        if self.is_quick || self.was_escalated { Depth::Full } else { wanted }
    }

    /// The part of `assignment` that can matter to it.
    fn overrides(&self, sites: &Sites, assignment: &Assignment) -> Vec<Override> {
        let matters = |(id, strength): &(SiteId, Strength)| {
            self.concurrent.contains(id) && *strength != sites[*id].written
        };
        sites.overrides(
            &assignment.iter().map(|(&id, &strength)| (id, strength)).filter(matters).collect(),
        )
    }

    fn search(&self, overrides: &[Override], depth: Depth, request: &Request) -> Result<Searched> {
        let run = |search: Search| {
            search.run(
                self.executable.command_for(&self.name.test, request.includes_ignored()),
                overrides,
                request,
            )
        };
        let schedules =
            search::asked(request, "CAUSAL_SCHEDULES").and_then(|it| it.parse::<u64>().ok());
        if self.depth(depth) == Depth::Screen && schedules.is_none_or(|it| it > SCREEN_SCHEDULES) {
            return run(SCREEN);
        }
        match self.is_provable {
            _ if search::is_extent_asked(request) => run(Search::AsAsked),
            Some(true) => run(LATER_PROOF),
            // For a test that depends on the orderings, even the start of an exhaustive search finds what a sample cannot.
            Some(false) if self.verdicts.iter().all(|it| it.2.is_pass()) => run(SAMPLE),
            Some(false) | None => {
                let sample = run(SAMPLE)?;
                if sample.verdict != Verdict::Passed {
                    return Ok(sample);
                }
                let mut proof = run(FIRST_PROOF)?;
                proof.records.extend(sample.records.iter().cloned());
                let is_settled = matches!(proof.verdict, Verdict::Proved | Verdict::Failed { .. });
                Ok(if is_settled { proof } else { Searched { records: proof.records, ..sample } })
            }
        }
    }
}
