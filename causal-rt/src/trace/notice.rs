//! What tracing has to tell the user, from a process whose own output may never be shown.

use std::sync::OnceLock;

/// Text for the standard error of the process that judges the test.
pub enum Notice {
    /// A line of the log.
    Log(String),
    /// Why the trace cannot be written.
    Failure(String),
}

static COURIER: OnceLock<fn(Notice)> = OnceLock::new();

/// From now on this process hands its notices to `courier`, for another's `Tracer::deliver`.
pub fn send_notices_to(courier: fn(Notice)) {
    COURIER.get_or_init(|| courier);
}

pub fn courier() -> Option<fn(Notice)> {
    COURIER.get().copied()
}
