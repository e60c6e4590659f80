//! The detector: threads, the objects that order them, and the history of every byte.
//!
//! It is FastTrack's idea (Flanagan and Freund, 2009) on Cheung's clocks: an access is kept as
//! one epoch, and leaves the history only when a later access stands for it. So every access that
//! races with an earlier one is found. It cannot detect a use after free, since a free ends the
//! history, or atomic accesses that conflict only by their sizes.

mod access;
mod arena;
pub mod atomic;
mod cause;
mod context;
mod current;
mod event;
mod footprints;
mod group;
mod intern;
mod lifecycle;
mod links;
mod memory;
mod observe;
mod ordering;
mod race;
mod recent;
mod record;
mod registry;
mod seen;
mod shadow;
mod site;
pub mod spans;
mod stack;
mod standing;
#[cfg(test)]
mod tests;
mod thread;

pub use access::Access;
pub use cause::{Cause, Side};
pub use context::{HeldLock, LockMode, PathId, Spot, TypeName};
pub use current::{Unobserved, foreign_threads_seen, go_blind, is_active, is_busy, unobserved};
pub use event::{Event, EventKind, Observed, Observer, Remark};
pub use group::{Group, GroupOptions, Sink};
pub use lifecycle::{
    Snapshot, Unstarted, finish, guest, is_member, rename, returned, snapshot, spawn, spot,
};
pub use links::Operation;
pub use memory::{allow_races, borrow, forget, free, read, replace, write};
pub use observe::remark;
pub use ordering::{
    Mailbox, Meeting, Signal, arrive, leave, let_go, lock, meet, note, receive, send, unlock,
};
pub use race::{Conflict, Race};
pub use record::AccessKind;
pub use registry::{Origin, ThreadInfo};
pub use site::Site;
