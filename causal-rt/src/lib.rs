//! A data race detector for Rust tests.
#![allow(dead_code, unused_imports)]
#![warn(missing_docs)]

pub mod cell;
pub mod hint;
pub mod loom;
#[cfg(not(causal_whole_program))]
pub mod sync;
#[cfg(not(causal_whole_program))]
pub mod thread;
pub mod time;

// `cargo causal` follows std's own types exactly, so in its builds the public names are std's.
cfg_select! {
    causal_whole_program => {
        #[path = "sync/mod.rs"]
        mod own_sync;
        #[path = "thread/mod.rs"]
        mod own_thread;

        pub use std::thread;

        /// [`std::sync`], with the `Arc` that annotated code is written against.
        pub mod sync {
            pub use std::sync::*;

            pub use crate::own_sync::{Arc, Weak};
        }
    }
    _ => {
        use self::{sync as own_sync, thread as own_thread};
    }
}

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
