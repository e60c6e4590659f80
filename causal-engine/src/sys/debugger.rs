//! Tells whether a debugger is attached to a process.

/// Only Linux tells. Elsewhere the answer is no.
pub fn is_debugged(process: u32) -> bool {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    let tracer = status.lines().find_map(|line| line.strip_prefix("TracerPid:"));
    tracer.is_some_and(|tracer| tracer.trim() != "0")
}
