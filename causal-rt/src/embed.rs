//! The engine as `causal-hooks` sees it, inside a program that `cargo causal` instrumented.
//! The two crates are released together, so nothing here is a promise.

pub use crate::detect::*;
pub use crate::os::{fatal, lock as lock_mutex, say, stack};
pub use crate::random::{hash_bytes, mix};
pub use crate::report::*;
pub use crate::run::*;
pub use crate::trace::{Notice, Tracer, send_notices_to};

/// Apart, since it shares some names with the detector.
pub mod schedule {
    pub use crate::schedule::*;
}
