//! Stackful contexts, which stand in for threads on one kernel thread, their carrier.
//!
//! Each context borrows the stack, the thread-locals and the identity of a parked thread, its donor.
//! While it runs, the carrier's thread pointer is the donor's. So `thread::current`, `errno` and the
//! panic count are its own, and so is its floating-point environment.
//! It can also move to its donor at any time, and go on as a real thread.

use std::ops::Range;

mod run;

pub use run::{Pause, Routine};

cfg_select! {
    supported_linux => {
        mod donor;
        mod interrupt;
        mod locals;
        mod spare;
        mod switch;

        pub use donor::{Context, is_supported, requested_stack_size};
        pub use interrupt::interrupt;
        pub use locals::DESTRUCTOR_ROUNDS;
        pub use spare::on_spare_stack;
        pub use switch::{current_donor, is_inside, suspend};
    }
    _ => {
        mod absent;

        pub use absent::*;
    }
}

/// The caller's stack and static thread-locals.
pub fn stack() -> Range<usize> {
    current_donor().map_or_else(super::thread::stack, |(_, memory)| memory)
}
