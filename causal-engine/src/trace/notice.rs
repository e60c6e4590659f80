//! What tracing has to tell the user, from a process whose own output may never be shown.

use std::sync::OnceLock;

/// Text for the standard error of the process that judges the test.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Notice {
    /// A line of the log.
    Log(String),
    /// Why the trace cannot be written.
    Failure(String),
}

static FORWARDER: OnceLock<fn(Notice)> = OnceLock::new();

/// From now on this process hands its notices to `forwarder`, for another's `Tracer::deliver`.
pub fn send_notices_to(forwarder: fn(Notice)) {
    FORWARDER.get_or_init(|| forwarder);
}

pub fn forwarder() -> Option<fn(Notice)> {
    FORWARDER.get().copied()
}
