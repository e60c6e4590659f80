//! Keeps the current schedule's ledger.

use std::panic::Location;

use causal_engine::sys;

use super::ledger::LedgerEntry;
use super::state;

pub use super::ledger::Key;

/// Adds an object with one owner. `key` is given the schedule's id and a serial number.
#[track_caller]
pub fn open(key: impl FnOnce(u32, usize) -> Key) -> Key {
    let made = Location::caller();
    state::with(|state| {
        let ledger = &mut *sys::lock(&state.ledger);
        ledger.serial += 1;
        let key = key(state.id, ledger.serial);
        ledger.entries.insert(key, LedgerEntry { owners: 1, serial: ledger.serial, made });
        key
    })
}

pub fn add_owner(key: Key) {
    state::try_with(|state| {
        sys::lock(&state.ledger).entries.get_mut(&key).map(|it| it.owners += 1)
    });
}

/// Returns whether the ledger knew the object.
pub fn remove_owner(key: Key) -> bool {
    let was_known = state::try_with(|state| {
        let entries = &mut sys::lock(&state.ledger).entries;
        let entry = entries.get_mut(&key)?;
        entry.owners -= 1;
        if entry.owners == 0 {
            entries.remove(&key);
        }
        Some(())
    });
    was_known.flatten().is_some()
}

/// An entry that lasts until this is dropped.
#[derive(Debug)]
pub struct LeakGuard(Key);

impl LeakGuard {
    #[track_caller]
    pub fn new(key: fn(u32, usize) -> Key) -> LeakGuard {
        LeakGuard(open(key))
    }
}

impl Drop for LeakGuard {
    fn drop(&mut self) {
        remove_owner(self.0);
    }
}
