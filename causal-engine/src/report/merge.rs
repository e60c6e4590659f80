//! Tells which races have one cause, and so get one report.
//!
//! Two races are merged if they are between the same two lines of the user's, if the same repair is advised for both, or
//! if the same kind of edge is missing between the same two epochs. A race with no advice of its own is also merged with
//! one that shares a line or an object with it. These rules are heuristics, so they decide only what is printed: every
//! race still fails its test, and its lines are listed.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::length::{LENGTH_VARIABLE, is_full};
use super::place::{self, Place};
use super::words::counted;
use crate::diagnose::{Cause, Race};

/// The most places that the note on merged races names, which keeps it readable.
const PLACES_SHOWN: usize = 24;

/// Hashes of what a race may have in common with another. The default has nothing in common with any.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct CauseKeys {
    /// Any one of these in common shows a common cause.
    strong: Vec<u64>,
    /// These suggest a common cause, which does not outweigh advice of the later race's own.
    weak: Vec<u64>,
    has_advice: bool,
}

/// The likeliest cause of a race, as a hash of its kind and a hash of its repair.
#[derive(Clone, Copy, Debug)]
pub(super) struct Diagnosis {
    kind: u64,
    repair: u64,
}

impl Diagnosis {
    pub fn new(cause: &Cause, repair: &str) -> Diagnosis {
        Diagnosis { kind: hash(std::mem::discriminant(cause)), repair: hash(repair) }
    }
}

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// Which of two accesses comes first is chance, so this hash ignores their order.
fn hash_of_pair(pair: [impl Hash; 2]) -> u64 {
    pair.map(hash).into_iter().fold(0, u64::wrapping_add)
}

impl CauseKeys {
    /// `places` are those of the later access and of the earlier one.
    pub(super) fn of_race(
        race: &Race,
        places: &[Option<Place>; 2],
        diagnosis: Option<Diagnosis>,
    ) -> CauseKeys {
        let sides = [&race.later, &race.earlier];
        let lines = [0, 1].map(|side| {
            Place::in_workspace(sides[side].stack_trace).or_else(|| places[side].clone())
        });
        let lines = Vec::from_iter(lines.into_iter().flatten());
        let mut keys = CauseKeys::of_lines(&lines, diagnosis.map(|it| it.repair));
        let epochs = hash_of_pair(sides.map(|side| side.epoch));
        keys.strong.extend(diagnosis.map(|it| hash((it.kind, epochs))));
        // Each access to what one call has freed is the fault of that call.
        keys.strong
            .extend(race.freed.map(|_| hash((race.earlier.stack_trace, race.earlier.epoch))));
        let object = race.freed.map(|block| block.start);
        let object = object.or_else(|| place::program()?.object_start(race.address));
        // The threads tell apart the objects that have had one address, as the locals of two calls may.
        let spawns = sides.map(|side| side.thread.as_ref().map(|thread| thread.origin.spawned));
        keys.weak.push(hash((object.unwrap_or(race.address), hash_of_pair(spawns))));
        keys.within_kind(race.is_use_after_free())
    }

    /// The keys of a race of which only the lines and the text of its report are known.
    pub fn of_text(lines: &[Place], report: &str, is_use_after_free: bool) -> CauseKeys {
        let repair = report.lines().find_map(|line| line.strip_prefix("help: "));
        CauseKeys::of_lines(lines, repair.map(hash)).within_kind(is_use_after_free)
    }

    fn of_lines(lines: &[Place], repair: Option<u64>) -> CauseKeys {
        let weak = Vec::from_iter(lines.iter().map(|it| hash((&it.file, it.line))));
        let both = <[u64; 2]>::try_from(&weak[..]).ok().map(hash_of_pair);
        let strong = both.into_iter().chain(repair).collect();
        CauseKeys { strong, weak, has_advice: repair.is_some() }
    }

    /// A test may expect a race and not a use after free, so the two kinds are never merged.
    fn within_kind(mut self, is_use_after_free: bool) -> CauseKeys {
        for key in self.strong.iter_mut().chain(&mut self.weak) {
            *key = hash((*key, is_use_after_free));
        }
        self
    }

    pub fn is_empty(&self) -> bool {
        self.strong.is_empty() && self.weak.is_empty()
    }

    fn has_cause_of(&self, earlier: &CauseKeys) -> bool {
        let shares = |own: &[u64], other: &[u64]| own.iter().any(|key| other.contains(key));
        shares(&self.strong, &earlier.strong)
            || !self.has_advice && shares(&self.weak, &earlier.weak)
    }
}

/// The races of one test so far, each with the number of the first that had its cause.
#[derive(Default)]
pub struct Merger(Vec<(CauseKeys, usize)>);

impl Merger {
    /// Adds a race. If an earlier report stands for it, returns the number of that report's race, counted from 0 in the
    /// order of these calls.
    pub fn add(&mut self, keys: CauseKeys) -> Option<usize> {
        let earlier = self.0.iter().find(|it| !is_full() && keys.has_cause_of(&it.0));
        let first = earlier.map(|it| it.1);
        self.0.push((keys, first.unwrap_or(self.0.len())));
        first
    }
}

/// The line that counts the races which were merged with a report, and names those of their lines that it does not.
/// The text is empty if there are none.
pub fn merged_line(reported: &[Place], merged: &[Vec<Place>]) -> String {
    if merged.is_empty() {
        return String::new();
    }
    let mut named = Vec::from_iter(reported);
    for place in merged.iter().flatten() {
        if named.iter().all(|it| (&it.file, it.line) != (&place.file, place.line)) {
            named.push(place);
        }
    }
    let others = &named[reported.len()..];
    let mut list = Vec::from_iter(others.iter().take(PLACES_SHOWN).map(ToString::to_string));
    list.extend((others.len() > PLACES_SHOWN).then(|| "and elsewhere".to_owned()));
    let at = if list.is_empty() { String::new() } else { format!(", at {}", list.join(", ")) };
    let count = counted(merged.len() as u64, "more pair");
    format!(
        "      and {count} of accesses with the same cause{at}; {LENGTH_VARIABLE}=full reports each\n"
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines(numbers: [u32; 2]) -> Vec<Place> {
        numbers.map(|line| Place { file: "a.rs".into(), line, column: 1 }).into()
    }

    fn firsts<const N: usize>(races: [([u32; 2], &str); N]) -> [Option<usize>; N] {
        let mut merger = Merger::default();
        races.map(|(numbers, text)| merger.add(CauseKeys::of_text(&lines(numbers), text, false)))
    }

    #[test]
    fn the_same_lines_or_the_same_repair_are_one_cause() {
        let (lock, join) = ("help: lock", "help: join");
        let races = [([1, 2], lock), ([2, 1], join), ([3, 4], lock), ([5, 6], join), ([7, 8], "")];
        assert_eq!(firsts(races), [None, Some(0), Some(0), Some(0), None]);
    }

    #[test]
    fn one_line_in_common_does_not_hide_other_advice() {
        let races = [([1, 2], "help: lock"), ([1, 3], "help: join"), ([3, 4], "")];
        assert_eq!(firsts(races), [None, None, Some(1)]);
    }

    #[test]
    fn a_use_after_free_is_never_merged_with_a_race() {
        let mut merger = Merger::default();
        let added = [false, true].map(|it| merger.add(CauseKeys::of_text(&lines([1, 2]), "", it)));
        assert_eq!(added, [None, None]);
    }

    #[test]
    fn the_count_names_each_further_line_once() {
        let line = merged_line(&lines([1, 2]), &[lines([1, 3]), lines([3, 4])]);
        assert!(
            line.contains("2 more pairs of accesses with the same cause, at a.rs:3:1, a.rs:4:1;")
        );
    }
}
