//! A `Cell` in `thread_local!` is stored as std's, since `LocalKey::get` and its kin exist for that
//! type only. `with` lends it out as Causal's, which is the type the code around it names.

use std::cell::Cell as StdCell;
use std::thread::{AccessError, LocalKey};

use crate::front::cell::Cell;

/// Names the type that a key holds, in a way that keeps the user's import of `Cell` in use.
pub trait Stored {
    type Std;
}

impl<T> Stored for Cell<T> {
    type Std = StdCell<T>;
}

#[inline(always)]
pub const fn cell_into_std<T>(cell: Cell<T>) -> StdCell<T> {
    StdCell::new(cell.into_inner())
}

#[inline]
#[track_caller]
pub fn with_cell<T, R>(key: &'static LocalKey<StdCell<T>>, f: impl FnOnce(&Cell<T>) -> R) -> R {
    key.with(|cell| f(Cell::from_std(cell)))
}

#[inline]
pub fn try_with_cell<T, R>(
    key: &'static LocalKey<StdCell<T>>,
    f: impl FnOnce(&Cell<T>) -> R,
) -> Result<R, AccessError> {
    key.try_with(|cell| f(Cell::from_std(cell)))
}
