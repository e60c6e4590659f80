//! The words whose accesses are no events of the graph: the counts of `Arc`s, and what std's operations touch.
//!
//! Owners may come and go in any order. It matters only to an access that looks at the count, as the last drop does,
//! and only if that is not ordered with the others. Then the word is *tracked*: it becomes a location like any
//! other, and the search starts again. So an access that the model does not know costs time, and no verdict.

use std::collections::BTreeMap;
use std::ops::Range;

use super::feedback::{Conclusion, Followed};
use crate::clock::Epoch;
use crate::detect::Moment;

const BEHIND_THE_MODEL: &str = "uses a primitive of std's through a function that Causal's model of std \
    lacks. In a whole program, CAUSAL_PLAIN_STD turns the model off";

/// A thread that looks at a count more often may be waiting for it to change, and needs events for others to run.
const MOST_LOOKS: u32 = 8;

#[derive(Clone, Copy)]
pub struct Use {
    pub thread: usize,
    /// Whether its result depends on its order among the others.
    pub looks: bool,
    pub writes: bool,
    /// Whether it is an event even while the word is not tracked.
    pub is_event: bool,
    pub epoch: Epoch,
}

impl Use {
    fn is_beside(&self, earlier: &Use, moment: Moment<'_>) -> bool {
        self.thread != earlier.thread && !(moment.is_after)(earlier.epoch)
    }
}

/// The last event of a step on a primitive.
#[derive(Clone, Copy)]
pub struct Owner {
    pub object: usize,
    pub event: usize,
}

#[derive(Default)]
pub struct StdWord {
    /// Names the access that first touched it, in every run in which that is the first. `None` if it holds the state
    /// of a primitive, which cannot be tracked.
    key: Option<u64>,
    pub is_tracked: bool,
    /// Each thread's last use of each kind. The latest is last.
    uses: Vec<Use>,
    is_last_unordered: bool,
    looks: u32,
    pub owner: Option<Owner>,
}

#[derive(Default)]
pub struct Words(BTreeMap<usize, StdWord>);

impl Words {
    /// The word at `address`. `key` is its own if it is new.
    pub fn entry(&mut self, address: usize, key: Option<u64>, tracked: &[u64]) -> &mut StdWord {
        let is_tracked = key.is_some_and(|key| tracked.contains(&key));
        self.0.entry(address).or_insert_with(|| StdWord { key, is_tracked, ..StdWord::default() })
    }

    pub fn get(&mut self, address: usize) -> Option<&mut StdWord> {
        self.0.get_mut(&address)
    }

    pub fn forget(&mut self, range: Range<usize>) {
        self.0.extract_if(range, |_, _| true).for_each(drop);
    }
}

impl StdWord {
    /// What the search must do about a use whose order matters.
    pub fn conflict(&self) -> Conclusion {
        self.key.map_or_else(|| Conclusion::doubt(BEHIND_THE_MODEL), Conclusion::MustTrack)
    }

    pub fn follows_unordered_write(&self, new: &Use, moment: Moment<'_>) -> bool {
        self.uses.iter().any(|it| it.writes && new.is_beside(it, moment))
    }

    pub fn add(&mut self, new: Use, moment: Moment<'_>) -> Followed {
        let has_conflict = self.uses.iter().any(|it| {
            let may_conflict = (it.looks || new.looks) && (it.writes || new.writes);
            // The graph has the order of two events.
            may_conflict && !(it.is_event && new.is_event) && new.is_beside(it, moment)
        });
        self.is_last_unordered = self.uses.iter().any(|it| new.is_beside(it, moment));
        let kind = |it: &Use| (it.thread, it.looks, it.writes, it.is_event);
        self.uses.retain(|it| kind(it) != kind(&new));
        self.uses.push(new);
        self.looks += u32::from(new.looks && !new.is_event);
        if (has_conflict || self.looks > MOST_LOOKS) && !self.is_tracked {
            Err(self.conflict())
        } else {
            Ok(())
        }
    }

    /// Adds a use with a `key` of its own. Another thread may have come first to a word that is tracked under that key.
    pub fn add_keyed(
        &mut self,
        new: Use,
        key: Option<u64>,
        tracked: &[u64],
        moment: Moment<'_>,
    ) -> Followed {
        let is_due = self.key.is_some() && key.is_some_and(|key| tracked.contains(&key));
        if is_due && !self.is_tracked { Err(self.conflict()) } else { self.add(new, moment) }
    }

    /// The word's last use dropped the last owner, and so has looked at the count.
    pub fn note_last_owner(&mut self) -> Followed {
        // A primitive has used the count for itself, so the `Arc` is std's own and holds nothing of the program's.
        if self.key.is_none() {
            return Ok(());
        }
        self.uses.last_mut().into_iter().for_each(|last| last.looks = true);
        if self.is_last_unordered && !self.is_tracked { Err(self.conflict()) } else { Ok(()) }
    }
}
