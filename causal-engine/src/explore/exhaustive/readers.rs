//! The readers of an `RwLock` commute.
//!
//! To the graph such a lock is several mutexes, its *parts*: one for all writers, and one for each thread that reads. A
//! reader takes its own, and a writer takes all in order, within one step. The search starts again for each new reader.
//!
//! That leaves out the time for which a waiting writer holds up new readers. Only a try can tell, or a reader that waits
//! while it has the lock. Either makes the search start again with one location for each lock.

use super::feedback::{Conclusion, Followed};
use super::keys::{self, READERS_ARE_ORDERED};
use super::run::GraphRun;
use super::thread::Class;
use crate::event::{EventKind, Role};

impl GraphRun {
    /// Makes the step at which `thread` has arrived one on mutexes, if it is on an `RwLock`.
    pub fn sort_rwlock_step(&mut self, thread: usize) -> Followed {
        use EventKind::{Fence, Lock, ReadLock, ReadUnlock, Share, Unlock};
        let (state, tracked) = (&mut self.threads[thread], &self.settled.tracked);
        state.parts.clear();
        if !self.settled.may_commute(READERS_ARE_ORDERED) {
            return Ok(());
        }
        let (kind, lock) = (state.event.kind, state.event.object);
        if let Some(sites) = &mut state.sites_as_reader {
            let cannot_wait =
                state.class == Class::Atomic || matches!(kind, Fence | Share | ReadUnlock);
            if !cannot_wait || kind != Share && sites.contains(&state.site) {
                return Err(Conclusion::MustTrack(READERS_ARE_ORDERED));
            }
            sites.push(state.site);
        }
        if state.class != Class::Object || !matches!(kind, Lock | Unlock | ReadLock | ReadUnlock) {
            return Ok(());
        }
        let is_downgrade = kind == ReadLock && state.write_locks.contains(&lock);
        if state.event.role != Role::Plain || is_downgrade {
            return Err(Conclusion::MustTrack(READERS_ARE_ORDERED));
        }
        let readers = Vec::from_iter(tracked.iter().copied().filter(|&key| keys::is_reader(key)));
        if matches!(kind, Lock | Unlock) {
            state.parts.extend((0..=readers.len()).rev());
            state.write_locks.retain(|&it| it != lock);
            state.write_locks.extend((kind == Lock).then_some(lock));
        } else {
            let key = keys::reader(self.builder.graph.threads[state.lane]);
            let index =
                readers.iter().position(|&it| it == key).ok_or(Conclusion::MustTrack(key))?;
            state.parts.push(index + 1);
            state.sites_as_reader = (kind == ReadLock).then(Vec::new);
        }
        state.class = Class::Mutex;
        state.event.role = if matches!(kind, Lock | ReadLock) { Role::Lock } else { Role::Unlock };
        Ok(())
    }

    /// `thread` has come back to the head of a loop.
    pub fn note_repeat(&self, thread: usize) -> Followed {
        let has_had_steps =
            self.threads[thread].sites_as_reader.as_ref().is_some_and(|it| !it.is_empty());
        if has_had_steps { Err(Conclusion::MustTrack(READERS_ARE_ORDERED)) } else { Ok(()) }
    }

    /// Makes the events of the step of `thread` on its mutex, or on each of its parts. Returns false if it has more to
    /// make, as a part was held or other threads may come between.
    pub fn begin_on_mutexes(&mut self, thread: usize) -> Followed<bool> {
        if self.threads[thread].event.role != Role::Unlock {
            let is_taken = self.begin_on_primitive(thread)?;
            let parts = &mut self.threads[thread].parts;
            parts.pop_if(|_| is_taken);
            return Ok(is_taken && parts.is_empty());
        }
        let lane = self.threads[thread].lane;
        let first = self.builder.lanes[lane].done;
        for _ in 0..self.threads[thread].parts.len().max(1) {
            self.begin_on_primitive(thread)?;
            self.threads[thread].parts.pop();
        }
        // The real lock is free only after the last of these, so whatever depends on one depends on all.
        let (lane, causes) = (&self.builder.lanes[lane], self.threads[thread].causes);
        lane.nodes[first..lane.done]
            .iter()
            .for_each(|&id| self.builder.facts[id].causes[1] = causes);
        Ok(true)
    }
}
