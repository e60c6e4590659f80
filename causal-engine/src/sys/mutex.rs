//! The engine's own locks.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::errno::keeping_errno;

/// Locks `mutex` and ignores poisoning, since the engine's locks guard nothing that a panic leaves half changed.
#[inline]
pub fn lock<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.try_lock().unwrap_or_else(|error| {
        drop(error);
        keeping_errno(|| mutex.lock().unwrap_or_else(PoisonError::into_inner))
    })
}
