//! std's own locks. Their atomics do the ordering; this tells reports who holds them.

use std::sync::atomic::Ordering;

use causal_engine::detect::{self, atomic};
use causal_engine::event::{Event, EventKind, LockMode, Site};

use crate::abi::{AtomicForm, Role, SiteRecord};
use crate::runtime::calls;

/// The bits of an `RwLock` that count its readers. All are set while a writer holds it.
const HOLDERS: u32 = (1 << 30) - 1;

/// Readers release here and not at the lock's own address, so that only writers acquire from them.
/// No atomic starts there, as it is the second byte of the lock's state.
fn readers_of(lock: *mut u8) -> usize {
    lock.addr() + 1
}

/// Call before the callback at `site` updates an atomic. For the unlock of a reader, it returns the
/// ordering to use in place of std's, which would order the next reader after this one.
#[inline(always)]
pub fn ordering_of_update(
    address: *mut u8,
    form: AtomicForm,
    site: *const SiteRecord,
    operand: u64,
) -> Option<Ordering> {
    const SUBTRACT: u8 = 2;
    // SAFETY: it is the callback's own site.
    let is_read_unlock = (form.size, form.operation, operand) == (4, SUBTRACT, 1)
        && unsafe { calls::role(site) } == Role::RwLock as u8;
    is_read_unlock.then(|| {
        atomic::release_at(readers_of(address));
        Ordering::Relaxed
    })
}

/// Call once the callback at `site` has changed the atomic at `address` from `old` to `new`.
#[inline(always)]
pub fn follow(address: *mut u8, form: AtomicForm, site: *const SiteRecord, (old, new): (u64, u64)) {
    if usize::from(form.size) == size_of::<u32>() {
        follow_word(address, site, (old as u32, new as u32));
    }
}

#[inline(never)]
fn follow_word(address: *mut u8, site: *const SiteRecord, (old, new): (u32, u32)) {
    let event = |kind| Event::new(kind, Site::code(site.addr()), address.addr());
    // SAFETY: it is the callback's own site.
    match unsafe { calls::role(site) } {
        role if role == Role::Mutex as u8 => match (old, new) {
            (0, 1..) => detect::note_lock(event(EventKind::Lock), LockMode::Exclusive),
            (1.., 0) => detect::note_unlock(event(EventKind::Unlock)),
            _ => {}
        },
        role if role == Role::RwLock as u8 => {
            follow_rwlock(address, event, (old & HOLDERS, new & HOLDERS))
        }
        _ => {}
    }
}

#[inline(never)]
fn follow_rwlock(address: *mut u8, event: impl Fn(EventKind) -> Event, (old, new): (u32, u32)) {
    if new < old {
        detect::note_unlock(event(if old == HOLDERS {
            EventKind::Unlock
        } else {
            EventKind::ReadUnlock
        }));
    }
    let is_downgrade = old == HOLDERS && (1..HOLDERS).contains(&new);
    if new == HOLDERS && old == 0 {
        atomic::acquire_at(readers_of(address));
        detect::note_lock(event(EventKind::Lock), LockMode::Exclusive);
    } else if new > old || is_downgrade {
        detect::note_lock(event(EventKind::ReadLock), LockMode::Shared);
    }
}
