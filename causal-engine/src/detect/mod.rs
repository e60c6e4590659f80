//! The detector: applies each operation of a thread to the clocks and to shadow memory.
//!
//! This is FastTrack (Flanagan and Freund, 2009) on Cheung's clocks, with C++20's atomics. Every
//! access that races with an earlier one is found. It cannot detect an access to a block that
//! has left the `quarantine`, or atomic accesses that conflict only by their sizes.
//!
//! Plain accesses enter at `access`, atomics at [`atomic`], and locks, channels and joins at
//! `event_sets`. A race leaves through the [`Sink`] of its thread's [`Group`].

mod access;
mod arrivals;
pub mod atomic;
mod atomic_cache;
mod check;
mod checkpoint;
mod conflict;
mod context_cache;
mod current;
mod event_sets;
mod group;
mod heap;
mod lifecycle;
mod observer;
mod quarantine;
mod recent_accesses;
mod registry;
mod report;
mod short_paths;
pub mod spans;
mod spinning;
mod std_clocks;
mod std_order;
mod tasks;
#[cfg(test)]
mod tests;
mod thread;
mod weak_memory;

pub use access::{access_at, access_each, allow_races, borrow, read, replace, write};
pub use checkpoint::Checkpoint;
pub(crate) use conflict::PriorAccess;
pub use conflict::{Conflict, FreedBlock};
pub use current::{
    Unobserved, foreign_threads_seen, ignore_this_thread, is_active, is_busy, is_known, unobserved,
};
pub use event_sets::{
    AsyncSet, ChannelSets, SyncSet, arrive, leave, lock, log_message, meet, note, note_lock,
    note_site, note_unlock, receive, receive_at_fence, send, unlock,
};
pub(crate) use event_sets::{forget_lock, holds};
pub use group::{Group, GroupOptions, Sink};
pub use heap::{fill, forget, free, quarantine, take_from_quarantine};
pub use lifecycle::{
    Snapshot, SpawnedThread, finish, hand_on, is_member, rename, renew_accesses, returned, run_as,
    snapshot, spawn, with_moment,
};
pub use observer::{LogMessage, Observed, Observer};
pub use quarantine::discard as discard_quarantine;
pub use quarantine::{Block, LARGE_BYTES as LARGEST_QUARANTINED};
pub(crate) use registry::{edges_of, thread_at};
pub(crate) use std_order::{begin_std_operation, end_private_order};
pub use tasks::{current_task, switch_task, with_futures};
pub(crate) use tasks::{futures, separate_task};
pub use weak_memory::{AtomicAccess, Effect, Moment, Treatment, WeakMemory};
