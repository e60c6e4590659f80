//! A cell whose accesses last for a closure or a guard, and are checked at both ends.

use std::panic::Location;
use std::sync::atomic::Ordering::Relaxed;

use causal_engine::schedule::{self, Observation};

use super::bytes::Bytes;
use crate::loom::handle::Handle;
use crate::loom::slot::Slot;
use crate::loom::state;

const WRITING: isize = -1;

#[derive(Debug)]
struct Access {
    handle: Handle,
    writes: bool,
    location: &'static Location<'static>,
}

impl Access {
    #[track_caller]
    fn begin(handle: Handle, writes: bool) -> Access {
        let location = Location::caller();
        let slot = handle.open();
        record(&slot, writes, location);
        let users = slot.users.fetch_add(if writes { WRITING } else { 1 }, Relaxed);
        drop(slot);
        if users == WRITING || (writes && users > 0) {
            let other = if users == WRITING { "writing to" } else { "reading from" };
            state::fail(format!("currently {other} cell, so the access at {location} overlaps"));
        }
        Access { handle, writes, location }
    }
}

impl Drop for Access {
    fn drop(&mut self) {
        let slot = self.handle.open();
        record(&slot, self.writes, self.location);
        slot.users.fetch_sub(if self.writes { WRITING } else { 1 }, Relaxed);
    }
}

fn record(slot: &Slot, writes: bool, location: &'static Location<'static>) {
    if writes {
        schedule::without_mutation(|| slot.write(location.into()))
    } else {
        slot.read(location.into())
    }
}

/// Like [`std::cell::UnsafeCell`], but each access says whether it reads or writes.
#[derive(Debug)]
pub struct UnsafeCell<T: ?Sized> {
    handle: Handle,
    data: std::cell::UnsafeCell<T>,
}

impl<T> UnsafeCell<T> {
    /// Counts as a write.
    #[track_caller]
    pub fn new(data: T) -> UnsafeCell<T> {
        UnsafeCell { handle: Handle::new(), data: data.into() }
    }

    /// Unwraps the value.
    pub fn into_inner(self) -> T {
        self.data.into_inner()
    }
}

impl<T: ?Sized> UnsafeCell<T> {
    /// A read that lasts while `read` runs.
    #[track_caller]
    pub fn with<F: FnOnce(*const T) -> R, R>(&self, read: F) -> R {
        self.get().with(read)
    }

    /// A write that lasts while `write` runs.
    #[track_caller]
    pub fn with_mut<F: FnOnce(*mut T) -> R, R>(&self, write: F) -> R {
        let _access = Access::begin(self.handle, true);
        let before = Bytes::of(&self.data);
        let result = write(self.data.get());
        // A loop that waits often takes the cell, and finds nothing to change.
        if before.is_none() || before != Bytes::of(&self.data) {
            schedule::note(Observation::Mutation);
        }
        result
    }

    /// A read that lasts until the result is dropped.
    #[track_caller]
    pub fn get(&self) -> ConstPtr<T> {
        ConstPtr { _access: Access::begin(self.handle, false), pointer: self.data.get() }
    }

    /// A write that lasts until the result is dropped.
    #[track_caller]
    pub fn get_mut(&self) -> MutPtr<T> {
        schedule::note(Observation::Mutation);
        MutPtr { _access: Access::begin(self.handle, true), pointer: self.data.get() }
    }
}

impl<T: Default> Default for UnsafeCell<T> {
    #[track_caller]
    fn default() -> UnsafeCell<T> {
        UnsafeCell::new(T::default())
    }
}

impl<T> From<T> for UnsafeCell<T> {
    #[track_caller]
    fn from(data: T) -> UnsafeCell<T> {
        UnsafeCell::new(data)
    }
}

/// A read of an [`UnsafeCell`] that is under way.
#[derive(Debug)]
pub struct ConstPtr<T: ?Sized> {
    _access: Access,
    pointer: *const T,
}

impl<T: ?Sized> ConstPtr<T> {
    /// Borrows the value.
    ///
    /// # Safety
    /// The cell has not moved or been dropped.
    #[allow(clippy::should_implement_trait, reason = "it is loom's name")]
    pub unsafe fn deref(&self) -> &T {
        // SAFETY: the caller's promise; a write that overlaps ends the schedule first.
        unsafe { &*self.pointer }
    }

    /// Lends the pointer to `read`.
    pub fn with<F: FnOnce(*const T) -> R, R>(&self, read: F) -> R {
        read(self.pointer)
    }
}

/// A write of an [`UnsafeCell`] that is under way.
#[derive(Debug)]
pub struct MutPtr<T: ?Sized> {
    _access: Access,
    pointer: *mut T,
}

impl<T: ?Sized> MutPtr<T> {
    /// Borrows the value uniquely.
    ///
    /// # Safety
    /// The cell has not moved or been dropped, and no earlier result is still in use.
    #[allow(clippy::mut_from_ref, clippy::should_implement_trait, reason = "it is loom's API")]
    pub unsafe fn deref(&self) -> &mut T {
        // SAFETY: the caller's promise; an access that overlaps ends the schedule first.
        unsafe { &mut *self.pointer }
    }

    /// Lends the pointer to `write`.
    pub fn with<F: FnOnce(*mut T) -> R, R>(&self, write: F) -> R {
        write(self.pointer)
    }
}
