//! Steps on locks, channels and the other primitives, each of which is one location.
//!
//! A mutex holds 1 while it is held. What any other primitive holds is unknown, so a *query* shows only by running
//! whether it is a read or a read-modify-write. It runs as an open read, and sees the state of its source through a log
//! of the changes since.

use super::builder::{Builder, Id};
use super::feedback::{Followed, RunKind};
use super::graph::{Kind, Node};
use super::locations::Address;
use super::operation::{Events, GraphOperation, Mismatch};
use super::run::GraphRun;
use super::thread::{Class, GraphThread, PrimitiveStep};
use crate::detect::Effect;
use crate::event::{EventKind, Role};

fn effect_of(role: Role, is_change: bool) -> Effect<'static> {
    match role {
        Role::Lock | Role::TryLock => Effect::Exchange { expected: 0, new: 1 },
        Role::Unlock => Effect::Store(0),
        _ if is_change => Effect::Update(&|_| 0),
        // No primitive holds this value, so the exchange only reads.
        _ => Effect::Exchange { expected: u64::MAX, new: 0 },
    }
}

impl Builder {
    /// Adds an open read of the store of `rank` or else of the latest, and leaves one of each older store as a branch.
    fn add_open(&mut self, operation: &GraphOperation<'_>, rank: Option<u32>) -> Id {
        let floor = self.floor(operation.location, operation.facts.before);
        let latest = rank.unwrap_or(self.latest(operation.location));
        for rank in floor..latest {
            let id = self.push_open(operation, rank);
            self.branch(None);
            self.truncate(id);
        }
        let id = self.push_open(operation, latest);
        self.link(id);
        id
    }
}

impl GraphRun {
    /// Makes the event of the step of `thread`, or begins to. Returns false if it found a mutex held.
    pub fn begin_on_primitive(&mut self, thread: usize) -> Followed<bool> {
        let GraphThread { event, class, .. } = self.threads[thread];
        let expected = self.expected().map(|id| (id, *self.builder.node(id)));
        let part = self.threads[thread].parts.last().copied().unwrap_or(0);
        let location = self.locate(Address { start: event.object, class, part }, None)?;
        let is_query = self.threads[thread].is_query();
        // A token from before there were queries says by its graph which steps only read.
        let may_read = is_query || self.run_kind == RunKind::Replay;
        let is_change = !(may_read && expected.is_some_and(|it| it.1.kind == Kind::Load));
        let operation = self.operation(thread, location, effect_of(event.role, is_change));
        let repeated = self.repeated_rank(&operation);
        let open = match expected {
            Some((id, node)) => Some(id).filter(|_| is_query && node.kind == Kind::Open),
            None => is_query.then(|| self.builder.add_open(&operation, repeated)),
        };
        if let Some(id) = open {
            self.threads[thread].primitive = Some(PrimitiveStep { id, is_open: true });
            self.threads[thread].last = None;
            return Ok(true);
        }
        let events = self.perform(&operation)?;
        self.complete_on_primitive(thread, events)?;
        Ok(self.builder.node(events.first).kind != Kind::Attempt)
    }

    /// Ends the event of a query of `thread` that is still open.
    pub fn close_query(&mut self, thread: usize, is_change: bool) -> Followed {
        let Some(PrimitiveStep { id, is_open: true }) = self.threads[thread].primitive else {
            return Ok(());
        };
        let effect = effect_of(Role::Query, is_change);
        let operation = self.operation(thread, self.builder.node(id).location, effect);
        let events = self.builder.close(&operation, id).ok_or_else(|| self.dead_end())?;
        self.complete_on_primitive(thread, events)
    }

    fn complete_on_primitive(&mut self, thread: usize, events: Events) -> Followed {
        let (builder, state) = (&self.builder, &mut self.threads[thread]);
        let Node { location, rank, kind, .. } = *builder.node(events.first);
        let digest = match (state.event.kind, kind) {
            // No message is sent twice.
            (EventKind::Send, Kind::Exclusive) => !events.first as u64,
            (_, Kind::Load) => rank.into(),
            // Readers, and threads that only wait for a lock, have not changed its data.
            _ if state.event.kind.is_on_lock() => self.lock_uses.version(location, state.lane),
            // Any other thread's change may have given the step another result.
            _ => {
                let mut earlier = builder.locations[location].writes[..rank as usize].iter().rev();
                earlier
                    .find(|&&id| builder.node(id).thread != state.lane)
                    .map_or(0, |&id| id as u64 + 1)
            }
        };
        state.primitive = Some(PrimitiveStep { id: events.first, is_open: false });
        self.complete(thread, events, digest)
    }

    /// The step of `thread` is about to change its primitive, whose `word` holds `old`.
    pub fn note_change(&mut self, thread: usize, word: usize, old: u64) -> Followed {
        self.close_query(thread, true)?;
        let state = &mut self.threads[thread];
        let Some(last) =
            state.last.filter(|_| state.primitive.is_some() && state.class != Class::Free)
        else {
            return Ok(());
        };
        if !self.builder.node(last).kind.is_write() && self.run_kind != RunKind::Replay {
            return Err(Mismatch.into());
        }
        if !state.event.kind.is_on_lock() {
            state.trail.amend(old);
        }
        self.changes.push((last, word, old));
        Ok(())
    }

    /// See `Policy::earlier_value`.
    pub fn earlier_value(&self, thread: usize, word: usize) -> Option<u64> {
        let read = self.builder.node(self.threads[thread].primitive?.id);
        matches!(read.kind, Kind::Load | Kind::Open).then_some(())?;
        let is_later = |id: Id| {
            let write = self.builder.node(id);
            write.location == read.location && write.rank > read.rank
        };
        self.changes.iter().find(|it| it.1 == word && is_later(it.0)).map(|it| it.2)
    }
}
