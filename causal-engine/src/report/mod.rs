//! What a person reads.

mod advice;
mod blame;
mod help;
mod orderings;
mod page;
mod place;
mod race;
mod source;
mod stall;
mod standard;
mod switches;
mod tasks;
mod unsafe_impl;
pub mod words;

pub use advice::{Advice, Change, Help};
pub use orderings::{OrderingKey, ordering_calls};
pub use page::{Level, Report, Section};
pub use place::{Frame, Place, ProgramInfo, set_program};
pub use race::RaceReport;
pub use stall::{fatal_deadlock, stall, whereabouts};
pub use standard::{manages_threads, std_operation};
pub use switches::switches;
pub use words::{access_kind, counted, panic_text};
