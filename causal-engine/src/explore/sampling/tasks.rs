//! Samples the choices of async tasks.
//!
//! A fault most often needs one task to be late, or one operation to yield, however often others run. So most samples pick
//! a few *sites*, where a site is a task, a timer or an operation with its callers. Sites are numbered in the order in which they
//! are met, since their hashes differ from one build to the next. Other samples give each task one priority for its life, as
//! Coyote does, or scatter their choices.

use crate::event::SiteHash;
use crate::random::{Random, mix};
use crate::schedule::TaskChoice;
use crate::sys::IntegerMap;

/// The most unusual choices in one execution, so that each woken task runs in bounded time.
const MOST_UNUSUAL: u32 = 48;
/// The most draws of `select!` that one execution picks at random; a token must hold them.
const MOST_DRAWS: u32 = 64;
/// The most that it gives to one branch. A test may assert that a `select!` is fair, and a real run of this many draws
/// has a chance of one in 4,096.
const MOST_FAVOURS: u32 = 12;

enum Method {
    Usual,
    /// The numbers of the chosen sites, each with the one visit that is meant, or `None` for all.
    Sites(Vec<(u32, Option<u32>)>),
    Priorities,
    /// One choice in this many is unusual.
    Scattered(usize),
}

pub struct TaskSampler {
    seed: u64,
    random: Random,
    method: Method,
    /// The number of each site, and how often each kind of choice has been offered there.
    sites: IntegerMap<SiteHash, (u32, [u32; 2])>,
    unusual: u32,
    draws: u32,
    has_favourites: bool,
}

impl TaskSampler {
    /// `sites` is about how many the test has. With none, the sample makes no unusual choice.
    pub fn new(seed: u64, sites: u32) -> TaskSampler {
        let seed = mix(seed, 3);
        let mut random = Random::new(seed);
        let method = match random.below(8) {
            _ if sites == 0 => Method::Usual,
            0..5 => {
                let count = random.pick(&[1, 1, 2, 2, 3, 5]);
                let target = |_| {
                    let visit = random.one_in(2).then(|| random.bits().trailing_zeros());
                    (random.below(sites as usize) as u32, visit)
                };
                Method::Sites((0..count).map(target).collect())
            }
            5 => Method::Priorities,
            _ => Method::Scattered(random.pick(&[2, 4, 12, 4 * sites as usize])),
        };
        let has_favourites = random.one_in(2);
        let sites = IntegerMap::default();
        TaskSampler { seed, random, method, sites, unusual: 0, draws: 0, has_favourites }
    }

    /// How many sites the execution has met.
    pub fn sites(&self) -> u32 {
        self.sites.len() as u32
    }

    pub fn choose(&mut self, choice: TaskChoice, site: SiteHash) -> Option<usize> {
        if let TaskChoice::Branch(count) = choice {
            self.draws += 1;
            return match self.has_favourites {
                true => (self.draws <= MOST_FAVOURS).then(|| 1 + (self.seed >> 8) as usize % count),
                false => (self.draws <= MOST_DRAWS).then(|| 1 + self.random.below(count)),
            };
        }
        let (next, is_delay) = (self.sites(), choice == TaskChoice::Delay);
        let (number, visits) = self.sites.entry(site).or_insert((next, [0; 2]));
        let (number, visit) = (*number, visits[usize::from(is_delay)]);
        visits[usize::from(is_delay)] += 1;
        // What is drawn from this generator is the same at each visit.
        let mut of_site = Random::new(mix(self.seed, u64::from(number) << 1 | u64::from(is_delay)));
        let option = match &self.method {
            Method::Sites(targets)
                if targets.iter().any(|it| it.0 == number && it.1.is_none_or(|it| it == visit)) =>
            {
                option(choice, &mut of_site)
            }
            Method::Priorities if choice == TaskChoice::HoldBack => of_site.below(6),
            &Method::Scattered(odds) if self.random.one_in(odds) => {
                option(choice, &mut self.random)
            }
            _ => 0,
        };
        self.unusual += u32::from(option > 0);
        (self.unusual <= MOST_UNUSUAL).then_some(option)
    }
}

/// The lower options of a choice cost fewer steps, and set off fewer timeouts that only guard against a hang.
fn option(choice: TaskChoice, random: &mut Random) -> usize {
    match choice {
        TaskChoice::Delay if random.one_in(3) => 0,
        TaskChoice::Delay if !random.one_in(4) => 1 + random.below(8),
        _ => 1 + random.below(choice.options()),
    }
}

#[test]
fn an_execution_makes_a_bounded_number_of_unusual_choices_and_none_before_it_knows_its_sites() {
    let unusual = |seed, sites| {
        let mut sampler = TaskSampler::new(seed, sites);
        let choose = |visit: u64| sampler.choose(TaskChoice::HoldBack, SiteHash(visit % 3));
        (0..1000).filter_map(choose).filter(|&option| option > 0).count()
    };
    assert_eq!((0..100).map(|seed| unusual(seed, 3)).max(), Some(MOST_UNUSUAL as usize));
    assert_eq!((0..100).map(|seed| unusual(seed, 0)).max(), Some(0));
}
