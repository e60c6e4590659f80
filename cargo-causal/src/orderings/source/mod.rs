//! Finds the atomic calls in a source file, and the orderings that they are given.
//!
//! It reads tokens and no syntax tree, since a call is often inside a macro's arguments, as in `assert_eq!`.

mod call;
mod file;
mod imports;
mod rewrite;
mod scan;
#[cfg(test)]
mod tests;

pub use call::{AtomicCall, Literal, OrderingArgument, Position};
pub use file::SourceFile;
