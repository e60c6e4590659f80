//! Instruments and drives a build, for `cargo causal` and for `causal-rt`'s feature
//! `whole-program`. It has no stable interface.

pub mod bundle;
pub mod cache;
pub mod config;
pub mod dependencies;
pub mod metadata;
pub mod tool;
#[cfg(supported_linux)]
pub mod whole;
