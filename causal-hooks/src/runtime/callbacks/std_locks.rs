//! std's own locks. Their atomics do the ordering; this tells reports who holds them, and keeps a
//! search from spending its schedules inside them.

use std::cell::Cell;
use std::sync::atomic::Ordering;

use causal::embed::atomic::{self, Target};
use causal::embed::{self, Event, EventKind, LockMode, Site, schedule};

use crate::abi::{AtomicForm, Role, SiteRecord};
use crate::runtime::calls;

/// The bits of an `RwLock` that count its readers. All are set while a writer holds it.
const HOLDERS: u32 = (1 << 30) - 1;

/// Call once the callback at `site` has changed the atomic at `address` from `old` to `new`.
#[inline(always)]
pub fn follow(address: *mut u8, form: AtomicForm, site: *const SiteRecord, (old, new): (u64, u64)) {
    if usize::from(form.size) != size_of::<u32>() {
        return;
    }
    let (old, new) = (old as u32, new as u32);
    // SAFETY: it is the callback's own site.
    let (old, new) = match unsafe { calls::role(site) } {
        role if role == Role::Mutex as u8 => (old.min(1) * HOLDERS, new.min(1) * HOLDERS),
        role if role == Role::RwLock as u8 => (old & HOLDERS, new & HOLDERS),
        _ => return,
    };
    let event = |kind| Event::new(kind, Site::code(site.addr()), address.addr());
    if new < old {
        embed::let_go(event(if old == HOLDERS {
            EventKind::Unlock
        } else {
            EventKind::ReadUnlock
        }));
    }
    let is_downgrade = old == HOLDERS && (1..HOLDERS).contains(&new);
    if new == HOLDERS && old == 0 {
        embed::lock(event(EventKind::Lock), LockMode::Exclusive, &[]);
    } else if new > old || is_downgrade {
        embed::lock(event(EventKind::ReadLock), LockMode::Shared, &[]);
    }
}

thread_local!(static IS_PEEKING: Cell<bool> = const { Cell::new(false) });

/// Whether the callback in progress, at `site`, is part of a lock.
pub fn is_within(site: *const SiteRecord) -> bool {
    // SAFETY: it is the callback's own site.
    [Role::Mutex as u8, Role::RwLock as u8].contains(&unsafe { calls::role(site) })
}

/// One of the hundred loads that a lock spins for. It is no step, and reads the latest store.
pub fn peek(target: Target, ordering: Ordering) -> u64 {
    IS_PEEKING.set(true);
    let value = atomic::load(target, ordering);
    IS_PEEKING.set(false);
    value
}

/// The scheduler's choice of a store, but for a [`peek`].
pub fn pick_store(choices: usize) -> usize {
    if IS_PEEKING.get() { 0 } else { schedule::pick_store(choices) }
}
