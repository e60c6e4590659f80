//! Tests that run the `cargo-causal` binary, one module a topic.

#[cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
mod attribute;
mod compare;
#[cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
mod daily;
#[cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
mod endless;
#[cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
mod explain;
#[cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
mod native;
#[cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
mod orderings;
#[cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
mod project;
#[cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
mod safe_programs;
#[cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
mod systems;
mod tasks;
mod trace;
#[cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
mod whole;
