//! The atomics and futex calls that std's own code makes inside an operation of the model.
//!
//! Nothing here knows what std's words hold, or what its functions are called. The operation, which is known by its
//! public name, gives the steps. The atomics give the order, less what the model calls private.

mod atomics;
mod futex;
mod locks;
mod steps;

pub use super::progress::Call;
pub(super) use atomics::{fence, perform};
pub use futex::{describe_wait, key_of_wake, wait};
pub use steps::{begin, begin_on, forget_static_lock, is_inside_step, leave};
