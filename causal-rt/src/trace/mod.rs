//! What a tool reads: the trace file and the log. `docs/traces.md` describes both.

mod file;
mod json;
mod kinds;
#[cfg(feature = "tracing")]
mod layer;
#[cfg_attr(not(feature = "tracing"), path = "log/absent.rs")]
mod log;
mod name;
mod notice;
mod past;
mod recorder;
mod sites;
#[cfg(test)]
mod tests;
mod tracer;
mod translate;

pub use kinds::Kinds;
#[cfg(feature = "tracing")]
pub use layer::TracingLayer;
pub use log::Log;
pub use notice::{Notice, send_notices_to};
pub use tracer::{Request, Tracer, Watch};
