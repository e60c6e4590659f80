//! The runtime that `cargo causal` links into a checked program. It has no stable interface.

pub mod abi;
pub mod protocol;
