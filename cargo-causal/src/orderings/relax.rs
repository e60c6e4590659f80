//! Weakens orderings, one after another, as far as the tests allow.
//!
//! The method is that of VSync (Oberhauser and others, ASPLOS 2021): a program stays correct when an ordering is made
//! stronger, so each site needs at most three checks. Here a whole group of sites is tried first. If that fails, the sites
//! that the help of the failure names are tried alone, and the rest are tried again. With no such help the group is split.
//! Each step is only screened, and the last assignment gets the full search. The result is minimal: no one ordering in it
//! can be weaker. Another order of the sites may give another minimal result.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use causal_engine::event::Strength;

use super::checker::{Checker, Depth, Failure, TestId};
use super::sites::{Assignment, OrderingSite, SiteId};

pub struct Relaxed {
    pub assignment: Assignment,
    /// For each site that stays above its floor, the last weaker ordering that was tried, and how that failed.
    pub witnesses: BTreeMap<SiteId, (Strength, Failure)>,
}

/// How weak a site is allowed to get.
pub type Floor<'a> = &'a dyn Fn(SiteId, &OrderingSite) -> Strength;

struct Relaxation<'a, 'b> {
    checker: &'a mut Checker<'b>,
    floor: Floor<'a>,
    relaxed: Relaxed,
    decided: usize,
    total: usize,
}

/// `start` must pass the full search. The sites of each group are weakened before those of the next.
pub fn relax(
    checker: &mut Checker<'_>,
    start: &Assignment,
    groups: &[Vec<SiteId>],
    floor: Floor<'_>,
) -> Result<Relaxed> {
    loop {
        let relaxed = Relaxed { assignment: start.clone(), witnesses: BTreeMap::new() };
        let total = groups.iter().map(Vec::len).sum();
        let mut relaxation = Relaxation { checker, floor, relaxed, decided: 0, total };
        groups.iter().try_for_each(|group| relaxation.relax(group))?;
        let Relaxation { mut relaxed, .. } = relaxation;
        relaxed.assignment.retain(|&id, strength| *strength != checker.sites[id].written);
        let Some(failure) = checker.failure(&relaxed.assignment, Depth::Full)? else {
            return Ok(relaxed);
        };
        ensure!(
            checker.make_thorough(failure.test),
            "`{}` passes and fails with the same orderings, so it can judge none",
            checker.test(failure.test).name.test
        );
        eprintln!(
            "{:>12} again: the full search of `{}` has found more",
            "Checking",
            checker.test(failure.test).name.test
        );
    }
}

impl Relaxation<'_, '_> {
    fn relax(&mut self, group: &[SiteId]) -> Result<()> {
        let (mut open, mut needed) = (group.to_vec(), Vec::new());
        while let Some(failure) = self.attempt(&self.at_floors(&open))? {
            let found = match open[..] {
                [id] => vec![(id, failure)],
                _ => self.needed_by(failure.test, &open)?,
            };
            if found.is_empty() {
                let second = open.split_off(open.len() / 2);
                self.relax(&std::mem::take(&mut open))?;
                self.relax(&second)?;
            }
            open.retain(|id| found.iter().all(|it| it.0 != *id));
            needed.extend(found);
        }
        self.show_progress(&open);
        for (id, failure) in needed {
            self.settle(id, failure)?;
            self.show_progress(&[id]);
        }
        Ok(())
    }

    fn floor(&self, id: SiteId) -> Strength {
        (self.floor)(id, &self.checker.sites[id])
    }

    fn at_floors(&self, sites: &[SiteId]) -> Vec<(SiteId, Strength)> {
        sites.iter().map(|&id| (id, self.floor(id))).collect()
    }

    /// The `sites` that the help of `test` has named, and that make it fail when only they are at their floor. A failure
    /// comes soon, while a pass takes the whole screen of every test.
    fn needed_by(&mut self, test: TestId, sites: &[SiteId]) -> Result<Vec<(SiteId, Failure)>> {
        let mut needed = Vec::new();
        for &id in sites {
            if self.checker.test(test).advised.contains_key(&id) {
                let assignment = self.with(&self.at_floors(&[id]));
                let failure = self.checker.failure_among(&[test], &assignment, Depth::Screen)?;
                needed.extend(failure.map(|it| (id, it)));
            }
        }
        Ok(needed)
    }

    fn show_progress(&mut self, decided: &[SiteId]) {
        self.decided += decided.len();
        if let Some(&last) = decided.last() {
            eprintln!(
                "{:>12} {}/{}: {}",
                "Checked", self.decided, self.total, self.checker.sites[last]
            );
        }
    }

    /// Tries what lies between the site's floor, which has failed, and its present ordering.
    fn settle(&mut self, id: SiteId, failure: Failure) -> Result<()> {
        let (site, floor) = (&self.checker.sites[id], self.floor(id));
        let (kind, present) =
            (site.kind, self.relaxed.assignment.get(&id).copied().unwrap_or(site.written));
        let is_between = |it: &Strength| {
            it.includes(floor) && present.includes(*it) && ![floor, present].contains(it)
        };
        self.relaxed.witnesses.insert(id, (floor, failure));
        for strength in Strength::ALL.into_iter().filter(|it| it.suits(kind)).filter(is_between) {
            let Some(failure) = self.attempt(&[(id, strength)])? else { break };
            self.relaxed.witnesses.insert(id, (strength, failure));
        }
        Ok(())
    }

    fn with(&self, changes: &[(SiteId, Strength)]) -> Assignment {
        self.relaxed.assignment.clone().into_iter().chain(changes.iter().copied()).collect()
    }

    /// Keeps `changes` unless a test fails with them.
    fn attempt(&mut self, changes: &[(SiteId, Strength)]) -> Result<Option<Failure>> {
        if changes.is_empty() {
            return Ok(None);
        }
        let assignment = self.with(changes);

        let failure = self.checker.failure(&assignment, Depth::Screen)?;
        if failure.is_none() {
            self.relaxed.assignment = assignment;
        }
        Ok(failure)
    }
}
