//! All that depends on the processor in the runtime, beyond what `causal_engine::sys::processor` has.
//!
//! Stable Rust cannot export a thread-local. So those that instrumented code uses are defined in assembly, and reached
//! through the macros here, which take the symbol's name.

#[cfg(target_arch = "aarch64")]
mod aarch64;
#[cfg(target_arch = "x86_64")]
mod x86_64;

#[cfg(target_arch = "aarch64")]
pub(super) use aarch64::*;
#[cfg(target_arch = "x86_64")]
pub(super) use x86_64::*;
