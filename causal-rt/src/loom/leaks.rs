//! What a schedule must have dropped by its end.

use std::collections::BTreeMap;
use std::panic::Location;

use super::world;
use crate::os;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Key {
    /// By the address of its value.
    Arc(usize),
    /// By its address.
    Block(usize),
    /// By the world and its place in the ledger, as is the next.
    Value(u32, usize),
    Message(u32, usize),
}

struct Entry {
    owners: usize,
    serial: usize,
    made: &'static Location<'static>,
}

#[derive(Default)]
pub struct Ledger {
    entries: BTreeMap<Key, Entry>,
    serial: usize,
}

impl Ledger {
    /// Describes the oldest entry, starting with loom's words for it.
    pub fn first_leak(&self) -> Option<String> {
        let (key, Entry { made, .. }) = self.entries.iter().min_by_key(|(_, it)| it.serial)?;
        Some(match key {
            Key::Arc(_) => format!("Arc leaked. The one made at {made} still has an owner"),
            Key::Block(_) => format!("Allocation leaked. The block from {made} was never freed"),
            Key::Value(..) => format!("Allocation leaked. The value from {made} was never dropped"),
            Key::Message(..) => format!("Messages leaked. The one sent at {made} is still queued"),
        })
    }
}

/// Enters something with one owner. `key` is given the world and a number of its own.
#[track_caller]
pub fn open(key: impl FnOnce(u32, usize) -> Key) -> Key {
    let made = Location::caller();
    world::with(|world| {
        let ledger = &mut *os::lock(&world.ledger);
        ledger.serial += 1;
        let key = key(world.id, ledger.serial);
        ledger.entries.insert(key, Entry { owners: 1, serial: ledger.serial, made });
        key
    })
}

pub fn add_owner(key: Key) {
    world::try_with(|world| os::lock(&world.ledger).entries.get_mut(&key).map(|it| it.owners += 1));
}

/// Returns whether the ledger knew it.
pub fn remove_owner(key: Key) -> bool {
    let was_known = world::try_with(|world| {
        let entries = &mut os::lock(&world.ledger).entries;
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
pub struct Receipt(Key);

impl Receipt {
    #[track_caller]
    pub fn new(key: fn(u32, usize) -> Key) -> Receipt {
        Receipt(open(key))
    }
}

impl Drop for Receipt {
    fn drop(&mut self) {
        remove_owner(self.0);
    }
}
