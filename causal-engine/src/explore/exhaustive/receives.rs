//! A `recv` on a channel with no limit is no event.
//!
//! The order of the sends decides what it gets, so like a join it only has to come after one of them. That fails if
//! some step can tell when a message was taken, or whether its receiver had to wait. The search then starts again.

use super::feedback::{Conclusion, Followed};
use super::keys::RECEIVES_ARE_EVENTS;
use super::run::GraphRun;
use super::thread::Class;
use crate::event::{EventKind, Role};

impl GraphRun {
    /// Frees the step at which `thread` has arrived, if it is such a receive.
    pub fn sort_channel_step(&mut self, thread: usize) -> Followed {
        if !self.settled.may_commute(RECEIVES_ARE_EVENTS) {
            return Ok(());
        }
        let state = &mut self.threads[thread];
        match (state.event.kind, state.event.role) {
            (_, Role::Dequeue) => {
                state.class = Class::Free;
                // No message comes twice, so a loop that receives is neither idle nor the same each time.
                state.iterations.note_effect();
                state.trail.amend(state.trail.steps() as u64);
                self.has_free_receive = true;
            }
            (_, Role::Enqueue) => {}
            // A receiver that waits uses up its thread's park token.
            (EventKind::Send | EventKind::Receive | EventKind::Park | EventKind::Unpark, _) => {
                self.depends_on_receives = true
            }
            _ => {}
        }
        match self.has_free_receive && self.depends_on_receives {
            true => Err(Conclusion::MustTrack(RECEIVES_ARE_EVENTS)),
            false => Ok(()),
        }
    }
}
