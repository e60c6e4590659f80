//! Puts a whole program's events in its user's terms: the atomics that carry a message through
//! std's channels become a send and a receive, and std's chores around a thread are left out.

use std::collections::{HashMap, HashSet};

use crate::clock::Epoch;
use crate::detect::{EventKind, Observed, Spot};
use crate::report::{self, Errand};

#[derive(Default)]
pub struct Translator {
    errands: HashMap<Spot, Errand>,
    in_flight: HashSet<Epoch>,
}

impl Translator {
    /// The kind that the trace gives the event, if any.
    pub fn kind_of(&mut self, observed: &Observed<'_>) -> Option<EventKind> {
        use EventKind::{Finish, Free, Join, Load, Receive, Send, Spawn, Start, Store, Update};
        let Observed { event, spot, epoch, source, .. } = *observed;
        let always_stands = matches!(event.kind, Spawn | Start | Finish | Join | Free);
        if always_stands || spot.site.code_address().is_none() {
            return Some(event.kind);
        }
        match (*self.errands.entry(spot).or_insert_with(|| report::errand(spot)), event.kind) {
            (Errand::Chore, _) => None,
            (Errand::Sending, Store | Update) if self.in_flight.insert(epoch) => Some(Send),
            (Errand::Receiving, Load) if source.is_some_and(|it| self.in_flight.remove(&it)) => {
                Some(Receive)
            }
            (_, kind) => Some(kind),
        }
    }
}
