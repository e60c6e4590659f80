//! A data race detector for Rust tests.
#![allow(dead_code, unused_imports)]
#![warn(missing_docs)]

pub mod cell;
pub mod hint;
pub mod sync;
pub mod thread;
pub mod time;

#[doc(hidden)]
#[path = "private/mod.rs"]
pub mod __private;

mod allocator;
mod clock;
mod declare;
mod detect;
mod os;
mod random;
mod report;
mod run;
mod schedule;

pub use allocator::Allocator;
pub use causal_macros::{instrument, test};
pub use declare::{Token, allow_races};
pub use run::{Finding, FindingKind, Findings, Options, check};
