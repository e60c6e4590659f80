//! Annotated code in a crate of the 2018 edition.
#![forbid(unused_imports, unused_unsafe, unused_qualifications)]

#[path = "../meaning.rs"]
mod meaning;
#[rustfmt::skip]
mod windows;
