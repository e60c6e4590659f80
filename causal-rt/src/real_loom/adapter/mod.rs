//! The names that the fronts use. On a thread of a test under loom they send jobs to its proxy; on
//! any other they are the engine's own.

mod caller;
pub mod detect;
mod launch;
pub mod primitives;
pub mod schedule;

pub use self::launch::{Exit, Launch};
