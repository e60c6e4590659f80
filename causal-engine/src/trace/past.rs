//! Finds a recorded event by its epoch, which is all that the detector remembers of it.

use std::collections::HashMap;
use std::fmt::{self, Display, Formatter};
use std::ops::Range;

use crate::clock::{Count, Epoch, Slot};
use crate::detect::Observed;
use crate::diagnose::RaceAccess;
use crate::event::EventKind;

/// What a trace calls an event: its thread's lane, and its place there from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Name {
    pub lane: u32,
    pub seq: u32,
}

impl Display for Name {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "[{},{}]", self.lane, self.seq)
    }
}

struct PastEvent {
    count: Count,
    name: Name,
    kind: EventKind,
    site: Option<u32>,
    bytes: Range<usize>,
}

/// Each slot's events are in the order of their counts.
#[derive(Default)]
pub struct PastEvents(HashMap<Slot, Vec<PastEvent>>);

impl PastEvents {
    pub fn add(&mut self, observed: &Observed<'_>, name: Name, site: Option<u32>) {
        let Observed { epoch, event, .. } = observed;
        let bytes = event.object..event.object.saturating_add(event.size);
        let entry = PastEvent { count: epoch.count, name, kind: event.kind, site, bytes };
        self.0.entry(epoch.slot).or_default().push(entry);
    }

    /// The events of the slot up to the end of `epoch`, latest first.
    fn until(&self, epoch: Epoch) -> impl Iterator<Item = &PastEvent> {
        let entries = self.0.get(&epoch.slot).map_or(&[][..], Vec::as_slice);
        entries[..entries.partition_point(|entry| entry.count <= epoch.count)].iter().rev()
    }

    /// The send or atomic write that ended `epoch`.
    pub fn source(&self, epoch: Epoch) -> Option<Name> {
        use EventKind::{Send, Store, Update};
        let last = self.until(epoch).next().filter(|entry| entry.count == epoch.count)?;
        matches!(last.kind, Send | Store | Update).then_some(last.name)
    }

    /// The event that is `access`, which touched `address` at `site`.
    pub fn access(&self, access: &RaceAccess, address: usize, site: Option<u32>) -> Option<Name> {
        use EventKind::{Free, Load, Read, Store, Update, Write};
        let kinds: &[EventKind] = match access.kind.map(|kind| (kind.is_atomic(), kind.writes())) {
            None => &[Free],
            Some((false, false)) => &[Read],
            Some((false, true)) => &[Write],
            Some((true, false)) => &[Load],
            Some((true, true)) => &[Store, Update],
        };
        self.until(access.epoch)
            .take_while(|entry| entry.count == access.epoch.count)
            .find(|it| kinds.contains(&it.kind) && it.site == site && it.bytes.contains(&address))
            .map(|entry| entry.name)
    }

    /// The last event of the slot that surely came before an unrecorded access in `epoch`.
    pub fn before(&self, epoch: Epoch) -> Option<Name> {
        let entry =
            self.until(epoch).find(|it| it.count < epoch.count || it.kind == EventKind::Start);
        entry.map(|entry| entry.name)
    }
}
