//! The commands that read a trace file. `docs/traces.md` describes the format.

mod model;
mod read;
mod show;
mod stats;
#[cfg(test)]
mod testing;
mod vector;

pub use show::Show;
pub use stats::Stats;
