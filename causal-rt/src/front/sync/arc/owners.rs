//! Orders the last owner of an `Arc` after all the others.
//!
//! Their time is kept in a table beside the allocation, so that it stays std's own. A count is read
//! and changed under that table's lock, or two owners could each think the other was the last.

use std::hash::BuildHasherDefault;
use std::sync::{Arc, Mutex, MutexGuard, Weak};

use causal_engine::event::{Event, EventKind, Role, Site};
use causal_engine::random::mix;
use causal_engine::sys;

use crate::backend::detect::{self, AsyncSet};
use crate::backend::schedule::{self, Observation};

#[derive(Default)]
struct Entry {
    departed: AsyncSet,
    /// Its last owner is on the way out, so no `Weak` may upgrade.
    is_claimed: bool,
}

type Table = sys::IntegerMap<usize, Entry>;

/// Takes a step, and locks the part of the table for this allocation. `None` outside any test.
fn begin<T: ?Sized>(
    data: *const T,
    role: Role,
    site: Site,
) -> Option<(Event, MutexGuard<'static, Table>)> {
    let event = Event::new(EventKind::Share, site, data.addr());
    schedule::point(event.with_role(role));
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
    (if_shared, site): (IfShared, Site),
    consume: impl FnOnce(Arc<T>) -> R,
) -> Result<R, Option<Arc<T>>> {
    let role = if if_shared == IfShared::Stay { Role::Observe } else { Role::Count };
    let Some((event, mut table)) = begin(Arc::as_ptr(&arc), role, site) else {
        return Ok(consume(arc));
    };
    // In this order: with no `Weak`, a count of one cannot grow.
    let has_weak = Arc::weak_count(&arc) > 0;
    if Arc::strong_count(&arc) > 1 {
        if if_shared == IfShared::Stay {
            return Err(Some(arc));
        }
        detect::send(event, &mut table.entry(event.object).or_default().departed);
        // If a co-owner that is std's goes just now, the destructor must not come back for the lock.
        detect::unobserved(|| drop(arc));
        return Err(None);
    }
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
    let step = begin(Arc::as_ptr(arc), Role::Observe, site);
    let is_unique = Arc::get_mut(arc).is_some();
    if let Some((event, mut table)) = step.filter(|_| is_unique)
        && let Some(entry) = table.remove(&event.object)
    {
        detect::receive(event, &entry.departed);
    }
    is_unique
}

pub fn upgrade<T: ?Sized>(weak: &Weak<T>, site: Site) -> Option<Arc<T>> {
    let Some((event, table)) = begin(weak.as_ptr(), Role::Observe, site) else {
        return weak.upgrade();
    };
    let Some(entry) = table.get(&event.object) else { return weak.upgrade() };
    let arc = (!entry.is_claimed).then(|| weak.upgrade())??;
    detect::receive(event, &entry.departed);
    Some(arc)
}

/// What the caller has done happens before any later upgrade of `weak`.
pub fn publish<T>(weak: &Weak<T>, site: Site) {
    if let Some((event, mut table)) = begin(weak.as_ptr(), Role::Observe, site) {
        detect::send(event, &mut table.entry(event.object).or_default().departed);
    }
}

/// Call before a count changes with no step of its own.
#[inline(always)]
pub fn count<T: ?Sized>(data: *const T) {
    schedule::point_if_exhaustive(
        Event::new(EventKind::Share, Site::UNKNOWN, data.addr()).with_role(Role::Count),
    );
}

/// Call before a count is read.
#[track_caller]
pub fn observe<T: ?Sized>(data: *const T) {
    schedule::point(
        Event::new(EventKind::Load, Site::caller(), data.addr()).with_role(Role::Observe),
    );
}
