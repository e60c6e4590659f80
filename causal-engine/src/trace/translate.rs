//! Puts a whole program's events in its user's terms: the atomics that carry a message through
//! std's channels become a send and a receive, and std's chores around a thread are left out.

use std::collections::HashMap;
use std::sync::atomic::Ordering::{Acquire, SeqCst};

use crate::clock::{Epoch, ThreadId};
use crate::detect::Observed;
use crate::event::{EventKind, StackTrace};
use crate::report;

#[derive(Default)]
pub struct Translator {
    /// For each place, `None` if it is a chore, or else the kind of std's operation there.
    places: HashMap<StackTrace, Option<Option<EventKind>>>,
    /// Each thread's latest send.
    sends: HashMap<ThreadId, Epoch>,
    /// For each write that is a part of a send whose message has not been received, that send.
    in_flight: HashMap<Epoch, Epoch>,
}

impl Translator {
    /// The kind that the trace gives the event, if any, and what it took its value from.
    ///
    /// A send claims its place with a `SeqCst` update, and a receive acquires something that the send wrote. If std
    /// does otherwise, the trace shows its atomics as they are.
    pub fn translate(&mut self, observed: &Observed<'_>) -> Option<(EventKind, Option<Epoch>)> {
        use EventKind::{Finish, Free, Join, Load, Receive, Send, Spawn, Start, Store, Update};
        let Observed { event, stack_trace, epoch, source, thread, .. } = *observed;
        let always_stands = matches!(event.kind, Spawn | Start | Finish | Join | Free);
        if always_stands || stack_trace.site.code_address().is_none() {
            return Some((event.kind, source));
        }
        let operation = (*self.places.entry(stack_trace).or_insert_with(|| {
            let kind = || report::std_operation(stack_trace).map(|it| it.meaning().kind);
            (!report::manages_threads(stack_trace)).then(kind)
        }))?;
        match (operation, event.kind, event.ordering) {
            (Some(Send), Update, Some(SeqCst)) => {
                self.sends.insert(thread.id, epoch);
                return Some((Send, None));
            }
            // The next send has begun. What it writes before its claim, such as a channel's first block, is no message.
            (Some(Send), Load, Some(Acquire)) => _ = self.sends.remove(&thread.id),
            (Some(Send), Store | Update, _) => {
                self.in_flight.extend(self.sends.get(&thread.id).map(|&send| (epoch, send)))
            }
            (Some(Receive), Load, Some(Acquire)) => {
                if let Some(&send) = source.and_then(|it| self.in_flight.get(&it)) {
                    self.in_flight.retain(|_, it| *it != send);
                    self.sends.retain(|_, it| *it != send);
                    return Some((Receive, Some(send)));
                }
            }
            _ => {}
        }
        Some((event.kind, source))
    }
}
