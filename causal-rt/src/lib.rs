//! A data race detector for Rust tests.
#![allow(dead_code, unused_imports)]
#![warn(missing_docs)]

pub mod cell;
pub mod hint;
pub mod loom;
pub mod sync;
pub mod thread;
pub mod time;

#[doc(hidden)]
#[path = "private/mod.rs"]
pub mod __private;

mod allocator;
#[allow(missing_docs, reason = "public only through `embed`")]
mod clock;
mod declare;
#[allow(missing_docs, reason = "public only through `embed`")]
mod detect;
#[doc(hidden)]
pub mod embed;
mod engine;
mod os;
mod random;
#[cfg(real_loom)]
mod real_loom;
#[allow(missing_docs, reason = "public only through `embed`")]
mod report;
mod run;
#[allow(missing_docs, reason = "public only through `embed`")]
mod schedule;
mod trace;

pub use allocator::Allocator;
#[cfg(not(loom_api_only))]
pub use causal_macros::{instrument, test};
pub use declare::{Token, allow_races};
pub use run::{Finding, FindingKind, Findings, Options, check};
#[cfg(feature = "tracing")]
pub use trace::TracingLayer;
