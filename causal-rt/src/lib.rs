//! A data race detector for Rust tests.
#![allow(dead_code, unused_imports)]

mod clock;
mod detect;
mod os;
mod random;
