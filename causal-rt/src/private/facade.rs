//! std's crates with Causal's modules in place of their own, so that the macros need only change
//! the first segment of a path.

pub mod std {
    pub use crate::names::{cell, hint, sync, thread, time};
    pub use ::std::*;
}

pub mod core {
    pub use crate::names::{cell, hint, sync};
    pub use ::core::*;
}

pub mod alloc {
    extern crate alloc as real;

    pub use self::real::*;
    pub use crate::names::sync;
}
