//! What a person reads.

mod help;
mod page;
mod place;
mod race;
mod source;
mod stall;
mod standard;
mod story;
pub mod words;

pub use page::{Level, Page, Section};
pub use place::{Frame, Place, Program, set_program};
pub use race::{RaceReport, kind as access_kind};
pub use stall::{deadlock, livelock, stuck};
pub use standard::{Errand, as_written, errand};
pub use story::story;
pub use words::{counted, panic_text};
