//! Describes a race that the detector found, and infers which edge it lacks.
//!
//! The inference rests on each thread's latest edges and held locks. A chain of orderings that it finds would have
//! ordered the two accesses in this run. Which cause the author meant is a heuristic. It affects only the help in a
//! report, and never the verdict.

mod access;
mod cause;
mod chain;
mod program;
mod race;

pub use access::RaceAccess;
pub use cause::{Cause, Evidence, Side};
pub use chain::{Chain, WeakLink};
pub use program::ProgramText;
pub use race::Race;
