//! Poisoning, as std does it.

use std::sync::{LockResult, PoisonError};
use std::thread;

use causal_engine::event::{Event, Site};
use causal_engine::primitives::PoisonFlag;

use crate::backend::schedule;

pub struct Poison(pub PoisonFlag);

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
        Poison(PoisonFlag::new())
    }

    /// Takes the `step` that unlocks, and sets the flag if the holder is panicking.
    #[inline]
    pub fn unlock(&self, at_lock: WasPanicking, step: Event) {
        match !at_lock.0 && thread::panicking() {
            true => self.0.set_at_unlock(step.site, || schedule::point(step)),
            false => schedule::point(step),
        }
    }

    /// Wraps `value` in an error if the flag is set. The caller holds the lock, or has it to itself.
    #[inline]
    pub fn check<T>(&self, value: T, site: Site) -> LockResult<T> {
        if self.0.get(true, site) { Err(PoisonError::new(value)) } else { Ok(value) }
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
            #[track_caller]
            pub fn is_poisoned(&self) -> bool {
                self.poison.0.get(false, Site::caller())
            }

            #[doc = concat!("Like [`std::sync::", stringify!($lock), "::clear_poison`].")]
            #[track_caller]
            pub fn clear_poison(&self) {
                self.poison.0.set(false, false, Site::caller());
            }

            #[doc = concat!("Like [`std::sync::", stringify!($lock), "::into_inner`].")]
            pub fn into_inner(self) -> std::sync::LockResult<T>
            where
                T: Sized,
            {
                self.poison.check(self.data.into_inner(), Site::UNKNOWN)
            }

            #[doc = concat!("Like [`std::sync::", stringify!($lock), "::get_mut`].")]
            pub fn get_mut(&mut self) -> std::sync::LockResult<&mut T> {
                self.poison.check(self.data.get_mut(), Site::UNKNOWN)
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
