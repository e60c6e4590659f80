//! What a tool reads: the trace file and the log. `docs/traces.md` describes both.

mod file;
mod json;
mod kinds;
#[cfg_attr(not(feature = "tracing"), path = "log/absent.rs")]
mod log;
mod name;
mod past;
mod recorder;
mod sites;
#[cfg(test)]
mod tests;
mod tracer;

pub use kinds::Kinds;
pub use log::Log;
pub use tracer::{Request, Tracer, Watch};
