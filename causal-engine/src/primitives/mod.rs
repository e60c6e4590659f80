//! Runs std's operations as their model says. The model is the table in `event::std_operation`.
//!
//! An operation is one step on its primitive, and one more each time that it goes on after a wait or after the
//! program's own code. A front takes that step and then does the work itself. In a whole program std's own code does
//! the work, and [`implementation`] fits its atomics and futex calls into the same steps.

pub mod atomic;
pub mod implementation;
pub mod overrides;
mod poison;
mod progress;
mod shared;

pub use poison::PoisonFlag;
pub use shared::{
    begin, has_every_step, note_change, sees_failure, share_weak, share_word, site_after_wait,
    take_park_token, writer_holds_up_readers,
};
