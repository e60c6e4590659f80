//! Tests that run the `cargo-causal` binary, one module a topic.

#[cfg(supported_linux)]
mod attribute;
mod compare;
#[cfg(supported_linux)]
mod daily;
#[cfg(supported_linux)]
mod endless;
#[cfg(supported_linux)]
mod explain;
#[cfg(supported_linux)]
mod native;
#[cfg(supported_linux)]
mod orderings;
#[cfg(supported_linux)]
mod project;
#[cfg(supported_linux)]
mod safe_programs;
#[cfg(supported_linux)]
mod systems;
mod tasks;
mod trace;
#[cfg(supported_linux)]
mod whole;
