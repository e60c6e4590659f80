//! Instruments the C and C++ that build scripts compile.
//!
//! 1. `compilers` puts a shim in front of each C compiler.
//! 2. The shim has the compiler make the object that was asked for, unchanged. So a build script's probes and
//!    tools link and run as they always do. `compile` then makes an instrumented copy, which `store` keeps.
//! 3. When an archive or an object reaches a crate of the checked program, `swap` puts the copies in its place.

mod assembly;
mod compile;
mod compilers;
mod records;
mod sources;
mod store;
mod swap;

pub use compilers::{Compiler, route_compilers};
pub use sources::sources_in;
pub use store::NativeStore;
pub use swap::{swap_in_archive, swap_in_link};
