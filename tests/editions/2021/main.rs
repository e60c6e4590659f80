//! Annotated code in a crate of the 2021 edition, which has its own allocator.

mod allocator;
#[path = "../meaning.rs"]
mod meaning;
