//! What is built once for each toolchain: the instrumented std, and the runtime.

mod installation;
mod preflight;
mod runtime;
mod sysroot;
mod toolchain;

pub use installation::{Installation, RuntimeBuild};
pub use toolchain::{LLVM_VARIABLE, Toolchain};
