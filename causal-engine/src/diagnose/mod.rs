//! Describes a race that the detector found, and infers which edge it lacks.
//!
//! The inference is a heuristic over each thread's latest edges and held locks. It affects only the
//! help in a report, and never the verdict.

mod access;
mod cause;
mod race;

pub use access::RaceAccess;
pub use cause::{Cause, Side};
pub use race::Race;
