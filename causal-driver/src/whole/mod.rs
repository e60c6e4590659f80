//! Whole programs: builds every crate and std with callbacks into Causal's engine.

mod archive;
mod build;
mod install;
mod instrument;
mod llvm;
mod native;
mod processor;
mod shim;
mod trial;
pub mod twin;
mod workspace;

pub use build::CheckedBuild;
pub use shim::run_if_called_as_one as run_as_shim;
