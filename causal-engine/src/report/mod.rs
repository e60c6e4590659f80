//! What a person reads.

mod advice;
mod blame;
mod crash;
mod github;
mod help;
mod length;
mod merge;
mod orderings;
mod page;
mod paths;
mod place;
mod race;
mod source;
mod stack;
mod stall;
mod standard;
mod switches;
mod tasks;
mod unsafe_impl;
pub mod words;

pub use advice::{Advice, Change, Help};
pub use github::annotate;
pub use length::{LENGTH_VARIABLE, is_full};
pub use merge::{CauseKeys, Merger, merged_line};
pub use orderings::{OrderingKey, ordering_calls};
pub use page::{Level, Mark, Report, Section};
pub use place::{Frame, Place, ProgramInfo, set_program};
pub use race::RaceReport;
pub use stack::stack;
pub use stall::{fatal_deadlock, stall, whereabouts};
pub use standard::{manages_threads, std_operation};
pub use switches::switches;
pub use words::{access_kind, counted, panic_text};
