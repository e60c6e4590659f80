//! Like `loom::cell`: the memory whose accesses are checked.

mod bytes;
mod safe_cell;
mod unsafe_cell;

pub use self::safe_cell::Cell;
pub use self::unsafe_cell::{ConstPtr, MutPtr, UnsafeCell};
