//! The runtime that `cargo causal` links into a checked program. It has no stable interface.

pub mod abi;
pub mod protocol;
// Only `cargo causal` builds it for use. Lints and unit tests see it too.
#[cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
#[cfg(any(causal_runtime, clippy, test))]
mod runtime;
