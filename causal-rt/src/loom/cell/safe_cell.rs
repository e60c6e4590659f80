//! A checked `Cell`.

use std::ptr;

use super::UnsafeCell;
use crate::front::cell::traits_through_get;

/// Like [`std::cell::Cell`].
#[derive(Debug)]
pub struct Cell<T>(UnsafeCell<T>);

impl<T> Cell<T> {
    /// Like [`std::cell::Cell::new`].
    #[track_caller]
    pub fn new(value: T) -> Cell<T> {
        Cell(UnsafeCell::new(value))
    }

    /// Like [`std::cell::Cell::get`].
    #[track_caller]
    pub fn get(&self) -> T
    where
        T: Copy,
    {
        // SAFETY: no reference to the value ever leaves the cell, and one thread runs at a time.
        self.0.with(|value| unsafe { value.read() })
    }

    /// Like [`std::cell::Cell::replace`].
    #[track_caller]
    pub fn replace(&self, new: T) -> T {
        // SAFETY: as in `get`.
        self.0.with_mut(|value| unsafe { value.replace(new) })
    }

    /// Like [`std::cell::Cell::set`].
    #[track_caller]
    pub fn set(&self, new: T) {
        self.replace(new);
    }

    /// Like [`std::cell::Cell::take`].
    #[track_caller]
    pub fn take(&self) -> T
    where
        T: Default,
    {
        self.replace(T::default())
    }

    /// Like [`std::cell::Cell::swap`].
    #[track_caller]
    pub fn swap(&self, other: &Cell<T>) {
        if !ptr::eq(self, other) {
            let (ours, theirs) = (self.0.get_mut(), other.0.get_mut());
            // SAFETY: as in `get`, and the two cells differ.
            unsafe { ptr::swap(ours.deref(), theirs.deref()) }
        }
    }

    /// Like [`std::cell::Cell::into_inner`].
    pub fn into_inner(self) -> T {
        self.0.into_inner()
    }
}

impl<T: Default> Default for Cell<T> {
    #[track_caller]
    fn default() -> Cell<T> {
        Cell(UnsafeCell::default())
    }
}

impl<T> From<T> for Cell<T> {
    #[track_caller]
    fn from(value: T) -> Cell<T> {
        Cell::new(value)
    }
}

traits_through_get!(Cell);
