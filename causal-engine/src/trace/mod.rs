//! What a tool reads: the trace file and the log. `docs/traces.md` describes both.

mod file;
mod json;
mod kinds;

#[cfg_attr(not(feature = "tracing"), path = "log/absent.rs")]
mod log;
mod name;
mod notice;
mod past;
mod recorder;
mod sites;
mod tracer;
mod translate;

pub use file::on_failure;
pub use json::Text;
pub use kinds::Kinds;
pub use log::Log;
pub use name::file_stem;
pub use notice::{Notice, send_notices_to};
pub use recorder::{Output, Recorder};
pub use tracer::{RunObserver, TraceOptions, Tracer};
