//! Poisoning, as std does it.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{LockResult, PoisonError};
use std::thread;

use crate::backend::schedule;

pub struct Poison(AtomicBool);

/// A lock that was taken during a panic is not poisoned by that panic.
#[derive(Clone, Copy)]
pub struct WasPanicking(bool);

impl WasPanicking {
    #[inline]
    pub fn now() -> WasPanicking {
        WasPanicking(thread::panicking())
    }
}

impl Poison {
    pub const fn new() -> Poison {
        Poison(AtomicBool::new(false))
    }

    #[inline]
    pub fn is_set(&self) -> bool {
        self.0.load(Relaxed)
    }

    pub fn clear(&self) {
        self.0.store(false, Relaxed);
    }

    #[inline]
    pub fn on_unlock(&self, at_lock: WasPanicking) {
        // A panic that may rest on timing must not spoil a static for later schedules.
        if !at_lock.0 && thread::panicking() && !schedule::has_overtaken() {
            self.0.store(true, Relaxed);
        }
    }

    #[inline]
    pub fn check<T>(&self, value: T) -> LockResult<T> {
        if self.is_set() { Err(PoisonError::new(value)) } else { Ok(value) }
    }
}

/// Gives a guard `Debug` and `Display`, as those of what it guards.
macro_rules! format_as_target {
    ($($guard:ident),*) => {$(
        impl<T: ?Sized + std::fmt::Debug> std::fmt::Debug for $guard<'_, T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                (**self).fmt(f)
            }
        }

        impl<T: ?Sized + std::fmt::Display> std::fmt::Display for $guard<'_, T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                (**self).fmt(f)
            }
        }
    )*};
}
pub(super) use format_as_target;

/// What `Mutex` and `RwLock` have in common. Both have the fields `poison` and `data`.
macro_rules! poisonable_lock {
    ($lock:ident, $peek:ident) => {
        impl<T: ?Sized> $lock<T> {
            #[doc = concat!("Like [`std::sync::", stringify!($lock), "::is_poisoned`].")]
            pub fn is_poisoned(&self) -> bool {
                self.poison.is_set()
            }

            #[doc = concat!("Like [`std::sync::", stringify!($lock), "::clear_poison`].")]
            pub fn clear_poison(&self) {
                self.poison.clear();
            }

            #[doc = concat!("Like [`std::sync::", stringify!($lock), "::into_inner`].")]
            pub fn into_inner(self) -> std::sync::LockResult<T>
            where
                T: Sized,
            {
                self.poison.check(self.data.into_inner())
            }

            #[doc = concat!("Like [`std::sync::", stringify!($lock), "::get_mut`].")]
            pub fn get_mut(&mut self) -> std::sync::LockResult<&mut T> {
                self.poison.check(self.data.get_mut())
            }
        }

        impl<T: ?Sized> std::panic::UnwindSafe for $lock<T> {}
        impl<T: ?Sized> std::panic::RefUnwindSafe for $lock<T> {}

        impl<T: Default> Default for $lock<T> {
            fn default() -> Self {
                $lock::new(T::default())
            }
        }

        impl<T> From<T> for $lock<T> {
            fn from(value: T) -> Self {
                $lock::new(value)
            }
        }

        impl<T: ?Sized + std::fmt::Debug> std::fmt::Debug for $lock<T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                use std::sync::TryLockError::{Poisoned, WouldBlock};
                let mut out = f.debug_struct(stringify!($lock));
                match self.$peek() {
                    Ok(guard) => out.field("data", &&*guard),
                    Err(Poisoned(error)) => out.field("data", &&**error.get_ref()),
                    Err(WouldBlock) => out.field("data", &format_args!("<locked>")),
                };
                out.field("poisoned", &self.is_poisoned()).finish_non_exhaustive()
            }
        }
    };
}
pub(super) use poisonable_lock;
