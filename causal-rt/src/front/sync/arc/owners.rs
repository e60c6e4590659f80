//! Orders the last owner of an `Arc` after all the others.
//!
//! Their time is kept in a table beside the allocation, so that it stays std's own. A count is read
//! and changed under that table's lock, or two owners could each think the other was the last.

use std::hash::BuildHasherDefault;
use std::sync::{Arc, Mutex, MutexGuard, Weak};

use causal_engine::event::{Event, Site, StdOperation};
use causal_engine::random::mix;
use causal_engine::sys;

use crate::backend::detect::{self, AsyncSet};
use crate::backend::primitives;
use crate::backend::schedule::{self, Observation};

#[derive(Default)]
struct Entry {
    departed: AsyncSet,
    /// Whether the last owner is being dropped, so that no `Weak` may upgrade.
    is_claimed: bool,
}

type Table = sys::IntegerMap<usize, Entry>;

/// The two counts of an allocation.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Counts {
    pub strong: usize,
    pub weak: usize,
}

impl Counts {
    const UNIQUE: Counts = Counts { strong: 1, weak: 0 };

    fn to_word(self) -> u64 {
        (self.strong as u64) << 32 | self.weak as u64
    }

    fn from_word(word: u64) -> Counts {
        Counts { strong: (word >> 32) as usize, weak: word as u32 as usize }
    }
}

/// An `Arc` or a `Weak` of std's.
pub trait Pointer {
    fn address(&self) -> usize;
    fn counts(&self) -> Counts;

    /// Call before the step in progress changes a count.
    #[inline(always)]
    fn note_change(&self) {
        primitives::note_change(self.address(), || self.counts().to_word());
    }

    /// Takes the step of `operation`. Returns false if it has seen older counts on which it `fails`.
    #[inline(always)]
    fn step(
        &self,
        operation: StdOperation,
        site: Site,
        fails: impl FnOnce(Counts) -> bool,
    ) -> bool {
        schedule::point(operation.step(site, self.address()));
        !primitives::sees_failure(self.address(), |old| fails(Counts::from_word(old)))
    }
}

impl<T: ?Sized> Pointer for Arc<T> {
    fn address(&self) -> usize {
        Arc::as_ptr(self).addr()
    }

    fn counts(&self) -> Counts {
        Counts { strong: Arc::strong_count(self), weak: Arc::weak_count(self) }
    }
}

impl<T: ?Sized> Pointer for Weak<T> {
    fn address(&self) -> usize {
        self.as_ptr().addr()
    }

    fn counts(&self) -> Counts {
        Counts { strong: self.strong_count(), weak: self.weak_count() }
    }
}

/// Locks the part of the table for this allocation. `None` outside any test.
fn enter(pointer: &impl Pointer, site: Site) -> Option<(Event, MutexGuard<'static, Table>)> {
    let event = StdOperation::Share.step(site, pointer.address());
    detect::is_active().then(|| (event, table(event.object)))
}

fn table(address: usize) -> MutexGuard<'static, Table> {
    static TABLES: [Mutex<Table>; 64] =
        [const { Mutex::new(Table::with_hasher(BuildHasherDefault::new())) }; 64];
    sys::lock(&TABLES[(mix(0, address as u64) >> 20) as usize % TABLES.len()])
}

/// What to do if the caller is not the last owner.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IfShared {
    Leave,
    Stay,
}

/// Calls `consume`, which ends the value's life in this allocation, if `arc` is its last owner.
/// Otherwise gives `arc` back, or drops it.
pub fn if_last<T: ?Sized, R>(
    arc: Arc<T>,
    if_shared: IfShared,
    site: Site,
    consume: impl FnOnce(Arc<T>) -> R,
) -> Result<R, Option<Arc<T>>> {
    let operation =
        if if_shared == IfShared::Stay { StdOperation::Claim } else { StdOperation::DropOwner };
    if !arc.step(operation, site, |counts| counts.strong > 1) {
        return Err(Some(arc));
    }
    let Some((event, mut table)) = enter(&arc, site) else {
        return Ok(consume(arc));
    };
    // In this order: with no `Weak`, a count of one cannot grow.
    let has_weak = Arc::weak_count(&arc) > 0;
    if Arc::strong_count(&arc) > 1 {
        if if_shared == IfShared::Stay {
            return Err(Some(arc));
        }
        arc.note_change();
        detect::send(event, &mut table.entry(event.object).or_default().departed);
        // If a co-owner that is std's goes just now, the destructor must not come back for the lock.
        detect::unobserved(|| drop(arc));
        return Err(None);
    }
    arc.note_change();
    if let Some(entry) = table.remove(&event.object) {
        detect::receive(event, &entry.departed);
    }
    let claim = (has_weak || Arc::weak_count(&arc) > 0).then(|| {
        table.insert(event.object, Entry { is_claimed: true, ..Entry::default() });
        Claim { allocation: Arc::downgrade(&arc), size: size_of_val(&*arc), site }
    });
    drop(table);
    schedule::note(Observation::LastOwner);
    let result = consume(arc);
    drop(claim);
    Ok(result)
}

struct Claim<T: ?Sized> {
    allocation: Weak<T>,
    size: usize,
    site: Site,
}

impl<T: ?Sized> Drop for Claim<T> {
    /// The last `Weak` frees the block, with no ordering that Causal sees. The value is gone now,
    /// so its history ends here.
    fn drop(&mut self) {
        let address = self.allocation.as_ptr().addr();
        table(address).remove(&address);
        if self.allocation.strong_count() == 0 {
            detect::free(address, self.size, self.site);
        }
    }
}

/// Orders the caller after the owners that have gone, if `is_unique` says that all have.
pub fn if_unique<T: ?Sized>(arc: &mut Arc<T>, site: Site) -> bool {
    if !arc.step(StdOperation::Claim, site, |counts| counts != Counts::UNIQUE) {
        return false;
    }
    let step = enter(arc, site);
    let is_unique = Arc::get_mut(arc).is_some();
    if let Some((event, mut table)) = step.filter(|_| is_unique)
        && let Some(entry) = table.remove(&event.object)
    {
        detect::receive(event, &entry.departed);
    }
    is_unique
}

pub fn upgrade<T: ?Sized>(weak: &Weak<T>, site: Site) -> Option<Arc<T>> {
    weak.step(StdOperation::Claim, site, |counts| counts.strong == 0).then_some(())?;
    if weak.strong_count() > 0 {
        weak.note_change();
    }
    let Some((event, table)) = enter(weak, site) else { return weak.upgrade() };
    let Some(entry) = table.get(&event.object) else { return weak.upgrade() };
    let arc = (!entry.is_claimed).then(|| weak.upgrade())??;
    detect::receive(event, &entry.departed);
    Some(arc)
}

/// What the caller has done happens before any later upgrade of `weak`.
pub fn publish<T>(weak: &Weak<T>, site: Site) {
    weak.step(StdOperation::Claim, site, |_| false);
    weak.note_change();
    if let Some((event, mut table)) = enter(weak, site) {
        detect::send(event, &mut table.entry(event.object).or_default().departed);
    }
}

/// Call before an owner or a `Weak` is added. Only an exhaustive search has a step for that.
#[inline(always)]
pub fn share(pointer: &impl Pointer) {
    schedule::substep(StdOperation::Share.step(Site::UNKNOWN, pointer.address()));
    pointer.note_change();
}

/// Call before a `Weak` is cloned or dropped.
#[inline(always)]
pub fn share_weak<T: ?Sized>(weak: &Weak<T>) {
    // A `Weak::new` has no allocation, and its address is no multiple of a count's size.
    if weak.address().is_multiple_of(size_of::<usize>()) {
        primitives::share_weak(|| share(weak));
    }
}

/// Reads the counts, which may be older ones. As in std, an acquire fence then follows the owners that have gone.
#[track_caller]
pub fn count(pointer: &impl Pointer) -> Counts {
    let (site, mut older) = (Site::caller(), None);
    pointer.step(StdOperation::CountOwners, site, |counts| {
        older = Some(counts);
        true
    });
    older.unwrap_or_else(|| {
        let table = enter(pointer, site);
        let entry = table.as_ref().and_then(|(event, table)| table.get(&event.object));
        entry.inspect(|entry| detect::receive_at_fence(&entry.departed));
        pointer.counts()
    })
}
