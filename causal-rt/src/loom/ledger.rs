//! The objects that a schedule must have dropped by its end.

use std::collections::BTreeMap;
use std::panic::Location;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Key {
    /// An `Arc` is known by the address of its value.
    Arc(usize),
    /// A block is known by its address.
    Block(usize),
    /// A tracked value or a message is known by the schedule's id and a serial number.
    Value(u32, usize),
    Message(u32, usize),
}

pub struct LedgerEntry {
    pub owners: usize,
    pub serial: usize,
    pub made: &'static Location<'static>,
}

#[derive(Default)]
pub struct Ledger {
    pub entries: BTreeMap<Key, LedgerEntry>,
    pub serial: usize,
}

impl Ledger {
    /// Describes the oldest entry, starting with loom's words for it.
    pub fn first_leak(&self) -> Option<String> {
        let (key, LedgerEntry { made, .. }) =
            self.entries.iter().min_by_key(|(_, it)| it.serial)?;
        Some(match key {
            Key::Arc(_) => format!("Arc leaked. The one made at {made} still has an owner"),
            Key::Block(_) => format!("Allocation leaked. The block from {made} was never freed"),
            Key::Value(..) => format!("Allocation leaked. The value from {made} was never dropped"),
            Key::Message(..) => format!("Messages leaked. The one sent at {made} is still queued"),
        })
    }
}
