//! Weakens orderings, one after another, as far as the tests allow.
//!
//! The method is that of VSync (Oberhauser and others, ASPLOS 2021): a program stays correct when an ordering is made
//! stronger, so each site needs at most three checks. Here a whole group of sites is tried first, and split if that fails.
//! Each step is only screened, and the last assignment gets the full search. The result is minimal: no one ordering in it
//! can be weaker. Another order of the sites may give another minimal result.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use causal_engine::event::Strength;

use super::checker::{Checker, Depth, Failure};
use super::sites::{Assignment, OrderingSite, SiteId};

pub struct Relaxed {
    pub assignment: Assignment,
    /// For each site that stays above its floor, the last weaker ordering that was tried, and how that failed.
    pub witnesses: BTreeMap<SiteId, (Strength, Failure)>,
}

/// How weak a site is allowed to get.
pub type Floor = fn(&OrderingSite) -> Strength;

struct Relaxation<'a, 'b> {
    checker: &'a mut Checker<'b>,
    floor: Floor,
    relaxed: Relaxed,
    decided: usize,
    total: usize,
}

/// `start` must pass the full search. The sites of each group are weakened before those of the next.
pub fn relax(
    checker: &mut Checker<'_>,
    start: &Assignment,
    groups: &[Vec<SiteId>],
    floor: Floor,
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
        let floors =
            Vec::from_iter(group.iter().map(|&id| (id, (self.floor)(&self.checker.sites[id]))));
        match (self.attempt(&floors)?, &floors[..]) {
            (None, _) => {}
            (Some(failure), &[(id, floor)]) => self.settle(id, floor, failure)?,
            (Some(_), _) => {
                let (first, second) = group.split_at(group.len() / 2);
                return self.relax(first).and_then(|()| self.relax(second));
            }
        }
        self.decided += group.len();
        if let Some(&last) = group.last() {
            eprintln!(
                "{:>12} {}/{}: {}",
                "Checked", self.decided, self.total, self.checker.sites[last]
            );
        }
        Ok(())
    }

    /// Tries what lies between the site's floor, which has failed, and its present ordering.
    fn settle(&mut self, id: SiteId, floor: Strength, failure: Failure) -> Result<()> {
        let site = &self.checker.sites[id];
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

    /// Keeps `changes` unless a test fails with them.
    fn attempt(&mut self, changes: &[(SiteId, Strength)]) -> Result<Option<Failure>> {
        let mut assignment = self.relaxed.assignment.clone();
        assignment.extend(changes.iter().copied());
        let failure = self.checker.failure(&assignment, Depth::Screen)?;
        if failure.is_none() {
            self.relaxed.assignment = assignment;
        }
        Ok(failure)
    }
}
