//! The runtime that `cargo causal` links into a checked program. It has no stable interface.

pub mod abi;
pub mod protocol;
// Only `cargo causal` builds it for use. Lints and unit tests see it too.
#[cfg(any(causal_runtime, all(supported_linux, any(clippy, test))))]
mod runtime;
