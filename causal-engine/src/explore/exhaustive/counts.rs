//! The counts of `Arc`s, whose order seldom matters.
//!
//! Owners may come and go in any order. It matters only to an operation that looks at the count, as
//! the last drop does, and only if that is not ordered with all the others. Then the count becomes a
//! location like any other, and the search starts again.

use crate::clock::Epoch;
use crate::detect::Moment;
use crate::event::Role;
use crate::sys::IntegerMap;

struct Count {
    /// A hash of the operation that first touched it.
    key: u64,
    is_tracked: bool,
    /// Each thread's last operation that looked at it, and its last that did not.
    operations: Vec<(usize, bool, Epoch)>,
    is_last_unordered: bool,
}

#[derive(Default)]
pub struct Counts(IntegerMap<usize, Count>);

/// The key of a count that must be tracked.
pub struct Untracked(pub u64);

impl Counts {
    /// Returns whether the count at `address` is tracked. `key` is its own if it is new.
    pub fn touch(
        &mut self,
        (address, key): (usize, u64),
        (thread, role, moment): (usize, Role, Moment<'_>),
        tracked: &[u64],
    ) -> Result<bool, Untracked> {
        let count = self.0.entry(address).or_insert_with(|| Count {
            key,
            is_tracked: tracked.contains(&key),
            operations: Vec::new(),
            is_last_unordered: false,
        });
        if count.is_tracked {
            return Ok(true);
        }
        let looks = role == Role::Observe;
        let mut unordered =
            count.operations.iter().filter(|it| it.0 != thread && !(moment.is_after)(it.2));
        count.is_last_unordered = unordered.clone().next().is_some();
        if unordered.any(|it| looks || it.1) {
            return Err(Untracked(count.key));
        }
        count.operations.retain(|it| (it.0, it.1) != (thread, looks));
        count.operations.push((thread, looks, moment.epoch));
        Ok(false)
    }

    /// The last operation on it dropped the last owner.
    pub fn end(&mut self, address: usize) -> Result<(), Untracked> {
        let count = self.0.remove(&address).filter(|count| count.is_last_unordered);
        count.map_or(Ok(()), |count| Err(Untracked(count.key)))
    }
}
