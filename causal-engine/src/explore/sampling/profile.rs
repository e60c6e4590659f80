//! The sites at which the threads of one execution conflicted, and the guides that are drawn from them.

use super::guide::{Delay, Guide};
use super::log::{self, Action};
use crate::event::SiteHash;
use crate::random::Random;
use crate::schedule::Deviation;
use crate::sys::{IntegerMap, IntegerSet};

/// A profile leaves out the threads past this many; it bounds the cost of a guide.
const MOST_THREADS: usize = 256;
/// The most sites that are kept of one object.
const MOST_SITES: usize = 64;

pub struct Profile {
    /// The sites that touch one shared object. Objects with the same sites make one class.
    classes: Vec<Vec<SiteHash>>,
    /// For each thread, its sites in those classes in the order of first use, with how often it passed each.
    threads: Vec<Vec<(SiteHash, u32)>>,
    /// The sites in those classes that read or take a lock, in the order of first use.
    checks: Vec<SiteHash>,
    /// The steps and deviations that lead to the step that was new.
    pub prefix: Option<(u32, Vec<Deviation>)>,
}

#[derive(Default)]
struct SharedObject {
    sites: Vec<(SiteHash, Action)>,
    first_thread: usize,
    is_shared: bool,
}

impl SharedObject {
    /// Delaying an unlock only matters to a `try_lock`.
    fn class(&self) -> Option<Vec<SiteHash>> {
        let has = |wanted: fn(Action) -> bool| self.sites.iter().any(|it| wanted(it.1));
        (self.is_shared && has(|it| it != Action::Read)).then_some(())?;
        let is_tried = has(|it| it == Action::TryLock);
        let sites = self.sites.iter().filter(|it| is_tried || it.1 != Action::Unlock);
        let mut class = Vec::from_iter(sites.map(|it| it.0));
        class.sort_unstable();
        class.dedup();
        Some(class).filter(|class| !class.is_empty())
    }
}

impl Profile {
    /// `None` if no two threads conflicted.
    pub fn new(log: &[u64]) -> Option<Profile> {
        let steps =
            log::entries(log).filter(|it| it.action.can_conflict() && it.thread < MOST_THREADS);
        let (mut numbers, mut objects) = (IntegerMap::default(), Vec::new());
        for step in steps.clone() {
            let number = *numbers.entry(step.object).or_insert_with(|| {
                objects.push(SharedObject { first_thread: step.thread, ..SharedObject::default() });
                objects.len() - 1
            });
            let object = &mut objects[number];
            object.is_shared |= step.thread != object.first_thread;
            if object.sites.len() < MOST_SITES && !object.sites.contains(&(step.site, step.action))
            {
                object.sites.push((step.site, step.action));
            }
        }
        // In the order of first use, since hashes of sites differ from one build to the next.
        let mut seen = IntegerSet::default();
        let classes = objects.iter().filter_map(SharedObject::class);
        let classes = Vec::from_iter(classes.filter(|class| seen.insert(class.clone())));
        let sites = IntegerSet::from_iter(classes.iter().flatten().copied());
        let mut threads = vec![Vec::new(); log::threads(log).min(MOST_THREADS)];
        let (mut places, mut checks) = (IntegerMap::default(), Vec::new());
        for step in steps.filter(|step| sites.contains(&step.site)) {
            let own: &mut Vec<(SiteHash, u32)> = &mut threads[step.thread];
            let place = *places.entry((step.thread, step.site)).or_insert_with(|| {
                let is_check = matches!(step.action, Action::Read | Action::Lock | Action::TryLock);
                checks.extend(is_check.then_some(step.site));
                own.push((step.site, 0));
                own.len() - 1
            });
            own[place].1 += 1;
        }
        (!classes.is_empty()).then_some(Profile { classes, threads, checks, prefix: None })
    }

    /// One class, and perhaps those of steps that some thread makes next to them.
    fn choose_sites(&self, random: &mut Random) -> Vec<SiteHash> {
        if self.classes.len() <= 8 && random.one_in(3) {
            return self.classes.concat();
        }
        let mut sites = self.classes[random.below(self.classes.len())].clone();
        for _ in 0..random.pick(&[0, 1, 1, 2]) {
            let (site, mut class) = (random.pick(&sites), random.below(self.classes.len()));
            let own = &self.threads[self.thread_at(site, random)];
            let at = own.iter().position(|it| it.0 == site).unwrap_or(0);
            let is_new = |it: &&(SiteHash, u32)| !sites.contains(&it.0);
            let neighbours = [own[at..].iter().find(is_new), own[..at].iter().rev().find(is_new)];
            let side = random.below(2);
            if let Some((next, _)) =
                neighbours[side].or(neighbours[1 - side]).filter(|_| !random.one_in(4))
            {
                class = self.classes.iter().position(|it| it.contains(next)).unwrap_or(class);
            }
            sites.extend(&self.classes[class]);
        }
        sites
    }

    fn thread_at(&self, site: SiteHash, random: &mut Random) -> usize {
        let passes = |&thread: &usize| self.threads[thread].iter().any(|it| it.0 == site);
        let threads = (0..self.threads.len()).filter(passes);
        threads.clone().nth(random.below(threads.count())).unwrap_or(0)
    }

    /// Ranks that rise along each thread are a uniform interleaving of the threads' sites.
    fn rank(
        &self,
        thread: usize,
        owner: u32,
        sites: &[SiteHash],
        random: &mut Random,
        delays: &mut Vec<Delay>,
    ) {
        let is_open = |site: SiteHash| {
            sites.contains(&site) && !delays.iter().any(|it| (it.site, it.thread) == (site, owner))
        };
        let own = Vec::from_iter(self.threads[thread].iter().filter(|it| is_open(it.0)));
        let mut ranks = Vec::from_iter(own.iter().map(|_| (random.bits() as u32).max(2)));
        ranks.sort_unstable();
        let lap = (owner != Delay::ALL_THREADS && random.one_in(2)).then(|| random.bits() >> 32);
        for (&(site, count), rank) in own.into_iter().zip(ranks) {
            let skips = lap.map_or(0, |lap| ((lap * u64::from(count)) >> 32) as u32);
            delays.push(Delay { site, thread: owner, skips, rank });
        }
    }

    /// A thread is the first to read or lock one object, and is then held at its next site while the others run: the shape of a
    /// check that is stale by the time of its action. A uniform interleaving seldom holds a thread for that long.
    /// `None` if no check is drawn that has a next site.
    pub fn stale_check(&self, random: &mut Random) -> Option<Guide> {
        const FIRST: u32 = 2;
        let check = (!self.checks.is_empty()).then(|| random.pick(&self.checks))?;
        let class = self.classes.iter().find(|class| class.contains(&check))?;
        let own = &self.threads[self.thread_at(check, random)];
        let (before, after) = own.split_at(own.iter().position(|it| it.0 == check)? + 1);
        let action = after.first()?.0;
        let rank = |site| if before.iter().any(|it| it.0 == site) { FIRST } else { FIRST + 1 };
        let ranks = class.iter().filter(|&&site| site != action).map(|&site| (site, rank(site)));
        // An async task may run on another thread this time, so each delay is for all threads.
        let delay = |(site, rank)| Delay { site, thread: Delay::ALL_THREADS, skips: 0, rank };
        let delays = ranks.chain([(action, u32::MAX)]).map(delay).collect();
        Some(Guide { delays, ..Guide::default() })
    }

    /// The threads at a site move together, but for one perhaps; or else every step is drawn.
    pub fn guide(&self, random: &mut Random) -> Guide {
        let (sites, style) = (self.choose_sites(random), random.below(8));
        let (mut delays, mut counts) = (Vec::new(), Vec::new());
        if (3..6).contains(&style) {
            let odd_one = self.thread_at(random.pick(&sites), random);
            self.rank(odd_one, odd_one as u32, &sites, random, &mut delays);
        }
        let first = random.below(self.threads.len());
        for thread in (first..self.threads.len()).chain(0..first) {
            self.rank(thread, Delay::ALL_THREADS, &sites, random, &mut delays);
        }
        if style >= 6 {
            let count = |own: &Vec<(SiteHash, u32)>| -> u32 {
                own.iter().filter(|it| sites.contains(&it.0)).map(|it| it.1).sum()
            };
            counts = self.threads.iter().map(count).collect();
        }
        Guide { delays, counts, ..Guide::default() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stale_check_comes_before_the_other_threads_write_and_its_action_last() {
        let [check, action, write, other] = [1, 2, 3, 4].map(SiteHash);
        let mut log = Vec::new();
        log::push(&mut log, 0, Action::Spawn, SiteHash::default(), 1);
        log::push(&mut log, 1, Action::Read, check, 8);
        log::push(&mut log, 1, Action::Read, action, 16);
        log::push(&mut log, 0, Action::Write, write, 8);
        log::push(&mut log, 0, Action::Write, other, 16);
        let (profile, mut random) = (Profile::new(&log).unwrap(), Random::new(0));
        let order = |mut guide: Guide| {
            guide.delays.sort_by_key(|it| it.rank);
            Vec::from_iter(guide.delays.iter().map(|it| it.site.0))
        };
        let guides = (0..100).filter_map(|_| profile.stale_check(&mut random));
        let mut orders = Vec::from_iter(guides.map(order));
        orders.sort();
        orders.dedup();
        assert_eq!(orders, [[check.0, write.0, action.0]]);
    }
}
