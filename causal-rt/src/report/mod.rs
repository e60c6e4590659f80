//! What a person reads.

mod help;
mod page;
mod place;
mod race;
mod source;
mod stall;
mod story;
mod words;

pub use page::{Level, Page, Section};
pub use place::{Frame, Place, Program, set_program};
pub use race::RaceReport;
pub use stall::{deadlock, livelock, stuck};
pub use story::story;
pub use words::counted;
