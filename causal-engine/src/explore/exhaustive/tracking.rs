//! Decides which accesses to [words](super::words) are events.

use super::feedback::{Followed, RunKind};
use super::run::GraphRun;
use super::thread::{Class, GraphThread, Readiness};
use super::words::{Owner, StdWord, Use};
use crate::detect::Moment;
use crate::event::{Event, EventKind, Role, SiteHash};
use crate::random::mix;
use crate::schedule::Touch;

impl GraphRun {
    /// A token says which words are tracked, and a replay never starts again.
    pub fn unless_replayed(&self, outcome: Followed) -> Followed {
        if self.run_kind == RunKind::Replay { Ok(()) } else { outcome }
    }

    /// Sorts the step at which `thread` has arrived. It becomes free if it is on a word that is not tracked.
    pub fn sort_step(&mut self, thread: usize, moment: Moment<'_>) -> Followed {
        let (state, tracked) = (&mut self.threads[thread], &self.settled.tracked);
        let Event { kind, role, object, .. } = state.event;
        let is_count = matches!(role, Role::Count | Role::Observe | Role::Internal);
        let (looks, writes) =
            (!matches!(role, Role::Count | Role::Internal), kind != EventKind::Load);
        let new = Use { thread, looks, writes, is_event: !is_count, epoch: moment.epoch };
        let outcome = match (state.class, kind) {
            (Class::Free, _) => Ok(()),
            _ if is_count => {
                state.counts_touched += u64::from(role != Role::Internal);
                let key = match role {
                    Role::Internal => state.site.0,
                    _ => mix(self.builder.graph.threads[state.lane], state.counts_touched),
                };
                let word = self.words.entry(word_of(state), Some(key), tracked);
                if !word.is_tracked {
                    state.class = Class::Free;
                }
                word.add_keyed(new, Some(key), tracked, moment)
            }
            (Class::Atomic, _) | (Class::Object, EventKind::Park | EventKind::Unpark) => {
                self.words.get(object).map_or(Ok(()), |word| word.add(new, moment))
            }
            _ => Ok(()),
        };
        let outcome =
            outcome.and(self.sort_channel_step(thread)).and(self.sort_rwlock_step(thread));
        self.unless_replayed(outcome)
    }

    /// An access inside an operation of std's on the primitive at `object`, or on none if that is zero.
    pub fn touch(
        &mut self,
        thread: usize,
        event: &Event,
        object: usize,
        moment: Moment<'_>,
    ) -> Followed<Touch> {
        let (builder, state) = (&self.builder, &self.threads[thread]);
        let writes = event.kind != EventKind::Load;
        let new = Use { thread, looks: false, writes, is_event: false, epoch: moment.epoch };
        let key = (event.role == Role::Internal).then(|| SiteHash::at(event.site).0);
        let word = self.words.entry(event.object, key, &self.settled.tracked);
        let follows_unordered_write = word.follows_unordered_write(&new, moment);
        let mut outcome = word.add_keyed(new, key, &self.settled.tracked, moment);

        let class = if event.kind == EventKind::Park { Class::Object } else { Class::Atomic };
        let location = self.addresses.find(event.object, class).into_iter();
        let is_beside_an_event =
            location.flat_map(|it| &builder.locations[it].accesses).any(|&id| {
                let (node, epoch) = (builder.node(id), builder.facts[id].epochs[0]);
                let is_own = node.thread == state.lane;
                builder.has_run(id)
                    && !is_own
                    && !(moment.is_after)(epoch)
                    && (new.writes || node.kind.is_write())
            });
        // A thread that has arrived at its event did not find the word then, and will not look again.
        let is_before_an_event = self.threads.iter().any(|it| {
            let is_pending =
                it.lane != state.lane && it.class == class && it.status != Readiness::Finished;
            is_pending
                && it.event.object == event.object
                && (new.writes || it.event.kind != EventKind::Load)
        });
        // If two primitives share a word, the graph must order their steps, or the model has mistaken one for two.
        let is_beside_an_owner = word.owner.is_some_and(|owner| {
            object != 0
                && owner.object != object
                && key.is_none()
                && !builder.contains(state.causes, owner.event)
        });
        if let Some(event) = state.last.filter(|_| object != 0 && key.is_none()) {
            word.owner = Some(Owner { object, event });
        }
        if !word.is_tracked && (is_beside_an_event || is_before_an_event || is_beside_an_owner) {
            outcome = Err(word.conflict());
        }
        let touch = Touch { is_step: word.is_tracked, follows_unordered_write };
        self.unless_replayed(outcome).map(|()| touch)
    }

    /// The last step of `thread` dropped the last owner of an `Arc`.
    pub fn note_last_owner(&mut self, thread: usize) -> Followed {
        let word = self.words.get(word_of(&self.threads[thread]));
        let outcome = word.map_or(Ok(()), StdWord::note_last_owner);
        self.unless_replayed(outcome)
    }
}

/// The word of a thread's step on a count. A front names an `Arc` by its value, which may itself be an atomic.
fn word_of(thread: &GraphThread) -> usize {
    thread.event.object.wrapping_sub(thread.event.ordering.is_none().into())
}
