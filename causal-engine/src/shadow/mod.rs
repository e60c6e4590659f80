//! Shadow memory: for each eight bytes, the accesses that a later one could race with.
//!
//! The history follows FastTrack (Flanagan and Freund, 2009): an access is stored as one epoch.
//! Unlike FastTrack it is kept for each byte, and reads are a list of epochs rather than a vector.
//! An access leaves only when a later one subsumes it, so no race is lost to a full cell or to age.

mod access;
mod access_set;

mod cell;
mod entries;
mod filled;
pub(crate) mod freed;
mod lock;
mod page;
mod range;
mod record;
mod repeat_table;
mod repeats;

mod spill;
mod summary;
mod table;

pub(crate) use access::Access;
pub(crate) use access_set::{Span, WORD_SPAN};

pub(crate) use cell::{Locked, Version};
pub(crate) use entries::{ConflictCheck, HappensBefore, NoCheck};
pub(crate) use page::{GRANULE, PAGE, Page};
pub(crate) use range::{clear, covers_at_a_glance, for_each_record, record, record_lazily};
pub use record::AccessKind;
pub(crate) use record::{Bytes, Record, SLOTS};
pub(crate) use repeats::Repeats;
pub(crate) use summary::Summary;
pub(crate) use table::{History, existing_cell, history, lock};
