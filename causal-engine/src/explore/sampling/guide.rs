//! Where a sampled execution delays its threads.
//!
//! A step at a site with no delay runs at once. When only delayed threads are left, the one of lowest
//! rank runs. So the ranks decide the order of a few steps, however many others lie between them.

use crate::event::SiteHash;
use crate::explore::numbers::{Reader, groups, push_list};
use crate::explore::replay::{read_deviations, write_deviations};
use crate::schedule::Deviation;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Guide {
    /// The delays are sorted, so that a thread's own delay at a site comes before that of all threads.
    pub delays: Vec<Delay>,
    /// With counts, ranks are ignored, and each delayed thread is as likely to run as it has
    /// delayed steps left. This is how many each has in all.
    pub counts: Vec<u32>,
    /// The execution first repeats an earlier one, with these deviations, for this many steps.
    pub prefix: (u32, Vec<Deviation>),
    /// After this many steps, a thread that yields is never run in vain.
    pub patience: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Delay {
    pub site: SiteHash,
    pub thread: u32,
    /// How many times the thread passes the site before.
    pub skips: u32,
    /// A rank is never zero.
    pub rank: u32,
}

impl Delay {
    pub const ALL_THREADS: u32 = u32::MAX;
}

impl Guide {
    pub fn write(&self, numbers: &mut Vec<u64>) {
        numbers.extend([self.patience, self.prefix.0].map(u64::from));
        push_list(numbers, write_deviations(&self.prefix.1));
        push_list(numbers, self.counts.iter().map(|&count| count.into()));
        let words = |it: &Delay| [it.site.0, it.thread.into(), it.skips.into(), it.rank.into()];
        numbers.extend(self.delays.iter().flat_map(words));
    }

    pub fn read(mut reader: Reader<'_>) -> Option<Guide> {
        let small = |number: u64| u32::try_from(number).ok();
        let patience = reader.number()?;
        let prefix = (reader.number()?, read_deviations(reader.list()?)?);
        let counts = groups(reader.list()?, |[count]| small(count))?;
        let delays = groups(reader.0, |[site, thread, skips, rank]| {
            let (thread, skips, rank) = (small(thread)?, small(skips)?, small(rank)?);
            Some(Delay { site: SiteHash(site), thread, skips, rank })
        })?;
        Some(Guide { delays, counts, prefix, patience })
    }
}
