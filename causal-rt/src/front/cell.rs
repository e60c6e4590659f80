//! `std::cell`, with a [`Cell`] whose accesses are checked. Every other name is std's own.

use std::fmt;
use std::panic::Location;

use crate::access::{self, TypeName};

pub use std::cell::*;

/// [`std::cell::Cell`], with its layout. It can race only where `unsafe` code shares it between
/// threads.
///
/// Unlike std's, `get` and `replace` are not `const`.
#[derive(Default)]
#[repr(transparent)]
pub struct Cell<T: ?Sized>(std::cell::Cell<T>);

impl<T> Cell<T> {
    /// Creates a cell that holds `value`.
    #[inline]
    pub const fn new(value: T) -> Cell<T> {
        Cell(std::cell::Cell::new(value))
    }

    /// Stores `value` and drops the old one. This is a write.
    #[inline]
    #[track_caller]
    pub fn set(&self, value: T) {
        drop(self.replace(value));
    }

    /// Stores `value` and returns the old one. This is a write.
    #[inline]
    #[track_caller]
    pub fn replace(&self, value: T) -> T {
        self.record_write();
        self.0.replace(value)
    }

    /// Exchanges the values of two cells. This is a write to both, unless they are the same cell.
    ///
    /// # Panics
    ///
    /// If the cells overlap in part.
    #[inline]
    #[track_caller]
    pub fn swap(&self, other: &Self) {
        if !std::ptr::eq(self, other) {
            self.record_write();
            other.record_write();
        }
        self.0.swap(&other.0);
    }

    /// Returns the value and leaves the default one. This is a write.
    #[inline]
    #[track_caller]
    pub fn take(&self) -> T
    where
        T: Default,
    {
        self.replace(T::default())
    }

    /// Unwraps the value.
    #[inline]
    pub const fn into_inner(self) -> T {
        let this = std::mem::ManuallyDrop::new(self);
        // SAFETY: every wrapper around the `T` is transparent, and `this` is never used again. A
        // `const fn` may not move out of a generic field.
        unsafe { (&raw const this).cast::<T>().read() }
    }

    #[inline(always)]
    #[track_caller]
    fn record_write(&self) {
        let address = self.as_ptr() as usize;
        access::write(address, size_of::<T>(), TypeName::of::<T>(), Location::caller());
    }
}

impl<T: Copy> Cell<T> {
    /// Returns a copy of the value. This is a read.
    #[inline]
    #[track_caller]
    pub fn get(&self) -> T {
        access::read(self.as_ptr() as usize, size_of::<T>(), Location::caller());
        self.0.get()
    }

    /// Stores what `f` makes of the value. This is a read, then a write.
    #[inline]
    #[track_caller]
    pub fn update(&self, f: impl FnOnce(T) -> T) {
        self.set(f(self.get()));
    }
}

impl<T: ?Sized> Cell<T> {
    /// Returns a pointer to the value.
    #[inline]
    pub const fn as_ptr(&self) -> *mut T {
        self.0.as_ptr()
    }

    /// Borrows the value of a cell that nobody else can reach.
    #[inline]
    pub const fn get_mut(&mut self) -> &mut T {
        self.0.get_mut()
    }

    /// Views an exclusive borrow as a cell.
    #[inline]
    pub const fn from_mut(value: &mut T) -> &Cell<T> {
        Cell::from_std(std::cell::Cell::from_mut(value))
    }

    #[inline]
    pub(crate) const fn from_std(cell: &std::cell::Cell<T>) -> &Cell<T> {
        // SAFETY: `Cell` is a transparent wrapper of std's, with the same rules for sharing.
        unsafe { &*(std::ptr::from_ref(cell) as *const Cell<T>) }
    }
}

impl<T> Cell<[T]> {
    /// Views a cell of a slice as a slice of cells.
    #[inline]
    pub const fn as_slice_of_cells(&self) -> &[Cell<T>] {
        // SAFETY: `Cell<T>` has the layout of `T`, and every element is already inside a cell.
        unsafe { &*(std::ptr::from_ref(self) as *const [Cell<T>]) }
    }
}

impl<T, const N: usize> Cell<[T; N]> {
    /// Views a cell of an array as an array of cells.
    #[inline]
    pub const fn as_array_of_cells(&self) -> &[Cell<T>; N] {
        // SAFETY: as in `as_slice_of_cells`.
        unsafe { &*std::ptr::from_ref(self).cast() }
    }
}

impl<T, const N: usize> AsRef<[Cell<T>; N]> for Cell<[T; N]> {
    fn as_ref(&self) -> &[Cell<T>; N] {
        self.as_array_of_cells()
    }
}

impl<T, const N: usize> AsRef<[Cell<T>]> for Cell<[T; N]> {
    fn as_ref(&self) -> &[Cell<T>] {
        self.as_array_of_cells()
    }
}

impl<T> AsRef<[Cell<T>]> for Cell<[T]> {
    fn as_ref(&self) -> &[Cell<T>] {
        self.as_slice_of_cells()
    }
}

impl<T> From<T> for Cell<T> {
    fn from(value: T) -> Cell<T> {
        Cell::new(value)
    }
}

impl<T: Copy + fmt::Debug> fmt::Debug for Cell<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cell").field("value", &self.get()).finish()
    }
}

/// Implements the traits that read a cell through `get`, for this `Cell` and for loom's.
macro_rules! traits_through_get {
    ($cell:ident) => {
        impl<T: Copy> Clone for $cell<T> {
            #[track_caller]
            fn clone(&self) -> Self {
                $cell::new(self.get())
            }
        }

        impl<T: Copy + PartialEq> PartialEq for $cell<T> {
            #[track_caller]
            fn eq(&self, other: &Self) -> bool {
                self.get() == other.get()
            }
        }

        impl<T: Copy + Eq> Eq for $cell<T> {}

        impl<T: Copy + PartialOrd> PartialOrd for $cell<T> {
            #[track_caller]
            fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
                self.get().partial_cmp(&other.get())
            }
        }

        impl<T: Copy + Ord> Ord for $cell<T> {
            #[track_caller]
            fn cmp(&self, other: &Self) -> std::cmp::Ordering {
                self.get().cmp(&other.get())
            }
        }
    };
}
pub(crate) use traits_through_get;

traits_through_get!(Cell);
