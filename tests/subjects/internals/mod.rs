//! Causal's own lock-free parts, checked by loom and by Causal's exhaustive search.
//!
//! The build script puts their source files, unchanged, inside `#[causal::instrument]`. The modules
//! here have the names that those files import.
#![allow(dead_code, unused_imports, clippy::all, reason = "the tests use only some of each file")]

macro_rules! real {
    ($($name:literal),*) => {$(include!(concat!(env!("OUT_DIR"), "/internal_", $name, ".rs"));)*};
}

mod stand_ins;

use stand_ins::{backend, event, memory_model, primitives};

mod clock {
    real!("chunks", "maximum", "vector");
    pub use vector::*;
}

mod sys {
    pub use super::stand_ins::{arena, sys::*};
    use super::stand_ins::{sys as mutex, sys as output};
    real!("hash_cache", "intern");
    mod tests;
}

mod shadow {
    real!(
        "access_set",
        "cell",
        "entries",
        "filled",
        "freed",
        "lock",
        "page",
        "range",
        "record",
        "repeat_table",
        "repeats",
        "spill",
        "summary",
        "table"
    );
    // Loom takes about a minute over these.
    #[cfg(not(loom))]
    mod pages;
    mod support;
    mod tests;
}

mod sync {
    use super::stand_ins::holder;

    real!("mutex", "poison");
    mod tests;
}
