//! The detector: applies each operation of a thread to the clocks and to shadow memory.
//!
//! This is FastTrack (Flanagan and Freund, 2009) on Cheung's clocks, with C++20's atomics. Every
//! access that races with an earlier one is found. It cannot detect a use after free, since a free
//! ends the history, or atomic accesses that conflict only by their sizes.
//!
//! Plain accesses enter at `access`, atomics at [`atomic`], and locks, channels and joins at
//! `event_sets`. A race leaves through the [`Sink`] of its thread's [`Group`].

mod access;
pub mod atomic;
mod atomic_cache;
mod conflict;
mod context_cache;
mod current;
mod event_sets;
mod group;
mod lifecycle;
mod observer;
mod recent_accesses;
mod registry;
pub mod spans;
#[cfg(test)]
mod tests;
mod thread;

pub use access::{allow_races, borrow, forget, free, read, replace, write};
pub use conflict::Conflict;
pub(crate) use conflict::PriorAccess;
pub use current::{
    Unobserved, foreign_threads_seen, ignore_this_thread, is_active, is_busy, unobserved,
};
pub use event_sets::{
    AsyncSet, ChannelSets, SyncSet, arrive, leave, lock, log_message, meet, note, note_unlock,
    receive, send, unlock,
};
pub use group::{Group, GroupOptions, Sink};
pub use lifecycle::{
    Snapshot, SpawnedThread, finish, is_member, rename, returned, run_as, snapshot, spawn,
};
pub use observer::{LogMessage, Observed, Observer};
pub(crate) use registry::thread_at;
