//! Vector time and event sets. Pure: no I/O and no globals.
//!
//! The rules are those of W.-H. Cheung, "Improvements on Fidge Logical Clocks", and are the methods
//! of [`Clock`] in `rules.rs`. Two deviations change no comparison. A clock ticks after an event
//! rather than before it, so that it always shows the stamp of the next one. And all events between
//! two releases share one stamp, since no other thread can be ordered between them.

mod chunks;
mod direct;
mod maximum;
mod message;
mod queue;
mod rules;
#[cfg(test)]
mod tests;
mod vector;

pub use direct::{EventId, ThreadId};
pub use message::{Message, SyncTime};
pub use queue::MessageQueue;
pub use rules::Clock;
pub use vector::{Count, Epoch, FLAT_SLOTS, Slot, VectorTime};
