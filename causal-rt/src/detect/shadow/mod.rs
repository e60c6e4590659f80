//! Shadow memory: for each eight bytes, the accesses that a later one could race with.

mod cell;
mod entries;
mod spill;
mod table;

pub(super) use cell::Locked;
pub(super) use entries::Judge;
pub(super) use table::{cell, clear, covered, for_each_granule};
