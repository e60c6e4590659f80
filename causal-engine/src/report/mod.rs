//! What a person reads.

mod help;
mod page;
mod place;
mod race;
mod source;
mod stall;
mod standard;
mod switches;
mod tasks;
pub mod words;

pub use page::{Level, Report, Section};
pub use place::{Frame, Place, ProgramInfo, set_program};
pub use race::RaceReport;
pub use stall::{fatal_deadlock, stall, whereabouts};
pub use standard::{manages_threads, std_operation};
pub use switches::switches;
pub use words::{access_kind, counted, panic_text};
