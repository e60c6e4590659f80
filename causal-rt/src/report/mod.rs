//! What a person reads.

mod help;
mod page;
mod place;
mod race;
mod source;
mod stall;
mod story;
pub mod words;

pub use page::{Level, Page, Section};
pub use place::{Frame, Place, Program, is_adjustable, set_program};
pub use race::{RaceReport, kind as access_kind};
pub use stall::{deadlock, livelock, stuck};
pub use story::story;
pub use words::counted;
