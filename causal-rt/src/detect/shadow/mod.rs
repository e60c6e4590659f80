//! Shadow memory: for each eight bytes, the accesses that a later one could race with.

mod board;
mod cell;
mod entries;
mod lock;
mod range;
mod scan;
mod spill;
mod table;

pub(super) use board::{Notice, PLACES};
pub(super) use cell::{Cell, Locked, Version};
pub(super) use entries::{Entry, Judge, Knowing, Lenient};
pub(super) use range::{clear, for_each_record, record};
pub(super) use table::{GRANULE, cell, existing_cell, prepare};
