//! Finds the sends and receives among the atomics of std's channels, in a whole program.

use std::collections::{HashMap, HashSet};

use crate::clock::Epoch;
use crate::detect::{EventKind, Observed, Spot};
use crate::report;

#[derive(Default)]
pub struct Channels {
    ends: HashMap<Spot, Option<EventKind>>,
    in_flight: HashSet<Epoch>,
}

impl Channels {
    /// The kind that the trace gives the event.
    pub fn kind_of(&mut self, observed: &Observed<'_>) -> EventKind {
        use EventKind::{Load, Receive, Send, Store, Update};
        let Observed { event, spot, epoch, source, .. } = *observed;
        if !matches!(event.kind, Load | Store | Update) || spot.site.code_address().is_none() {
            return event.kind;
        }
        match self.ends.entry(spot).or_insert_with(|| report::channel_end(spot)) {
            Some(Send) if self.in_flight.insert(epoch) => Send,
            Some(Receive) if source.is_some_and(|send| self.in_flight.remove(&send)) => Receive,
            _ => event.kind,
        }
    }
}
