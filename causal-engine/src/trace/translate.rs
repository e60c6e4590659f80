//! Puts a whole program's events in its user's terms: the atomics that carry a message through
//! std's channels become a send and a receive, and std's chores around a thread are left out.

use std::collections::{HashMap, HashSet};

use crate::clock::Epoch;
use crate::detect::Observed;
use crate::event::{EventKind, StackTrace};
use crate::report::{self, StdRole};

#[derive(Default)]
pub struct Translator {
    errands: HashMap<StackTrace, StdRole>,
    in_flight: HashSet<Epoch>,
}

impl Translator {
    /// The kind that the trace gives the event, if any.
    pub fn kind_of(&mut self, observed: &Observed<'_>) -> Option<EventKind> {
        use EventKind::{Finish, Free, Join, Load, Receive, Send, Spawn, Start, Store, Update};
        let Observed { event, stack_trace, epoch, source, .. } = *observed;
        let always_stands = matches!(event.kind, Spawn | Start | Finish | Join | Free);
        if always_stands || stack_trace.site.code_address().is_none() {
            return Some(event.kind);
        }
        match (
            *self.errands.entry(stack_trace).or_insert_with(|| report::std_role(stack_trace)),
            event.kind,
        ) {
            (StdRole::ThreadManagement, _) => None,
            (StdRole::Sending, Store | Update) if self.in_flight.insert(epoch) => Some(Send),
            (StdRole::Receiving, Load) if source.is_some_and(|it| self.in_flight.remove(&it)) => {
                Some(Receive)
            }
            (_, kind) => Some(kind),
        }
    }
}
