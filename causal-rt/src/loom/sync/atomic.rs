//! Like `loom::sync::atomic`. Each type is a handle to one of [`causal`'s](crate::front::sync::atomic).

use std::fmt;
use std::marker::PhantomData;

use causal_engine::event::Site;

use crate::front::sync::atomic as inner;
use crate::loom::handle::Handle;
use crate::loom::slot::Slot;

#[doc(no_inline)]
pub use std::sync::atomic::Ordering;

#[doc(no_inline)]
pub use crate::front::sync::atomic::fence;

/// Lets other threads run.
#[track_caller]
pub fn spin_loop_hint() {
    crate::front::hint::spin_loop();
}

/// Methods that Causal's atomic of the same name has too.
macro_rules! forward {
    ($atomic:ident: $($method:ident($($name:ident: $type:ty),*) $(-> $result:ty)?;)*) => {$(
        #[doc = concat!("Like [`std::sync::atomic::", stringify!($atomic), "::", stringify!($method), "`].")]
        #[track_caller]
        #[allow(deprecated)]
        pub fn $method(&self, $($name: $type),*) $(-> $result)? {
            let slot = self.0.open();
            Self::inner(&slot).$method($($name),*)
        }
    )*};
}

macro_rules! atomic {
    ($atomic:ident $(<$T:ident>)?, $value:ty $(: $($update:ident),*)?) => {
        #[doc = concat!("Like [`std::sync::atomic::", stringify!($atomic), "`], but for its layout.")]
        pub struct $atomic$(<$T>)?(Handle, PhantomData<fn() -> $value>);

        impl$(<$T>)? $atomic$(<$T>)? {
            fn inner(slot: &Slot) -> &inner::$atomic$(<$T>)? {
                // SAFETY: the slot is large enough and aligned for any atomic, zero is a value of
                // each, and a slot serves one type.
                unsafe { inner::$atomic::from_ptr(slot.value.as_ptr().cast()) }
            }

            /// Counts as a plain write.
            #[track_caller]
            pub fn new(value: $value) -> Self {
                let handle = Handle::new();
                // SAFETY: the slot is this atomic's, and one thread runs at a time.
                unsafe { *Self::inner(&handle.open()).as_ptr() = value };
                $atomic(handle, PhantomData)
            }

            /// Lends the value to `change`, as a plain write.
            #[track_caller]
            pub fn with_mut<R>(&mut self, change: impl FnOnce(&mut $value) -> R) -> R {
                self.0.open().write(Site::caller());
                let slot = self.0.open();
                // SAFETY: the atomic is borrowed uniquely.
                let result = change(unsafe { &mut *Self::inner(&slot).as_ptr() });
                slot.write(Site::caller());
                result
            }

            /// Reads the value, as a plain read.
            ///
            /// # Safety
            /// Every write to it happened before. Otherwise the model fails.
            #[track_caller]
            pub unsafe fn unsync_load(&self) -> $value {
                let slot = self.0.open();
                slot.read(Site::caller());
                // SAFETY: as in `new`.
                unsafe { Self::inner(&slot).as_ptr().read() }
            }

            /// Unwraps the value, as a plain read.
            #[track_caller]
            pub fn into_inner(self) -> $value {
                // SAFETY: the atomic is owned.
                unsafe { self.unsync_load() }
            }

            forward! { $atomic:
                load(order: Ordering) -> $value;
                store(value: $value, order: Ordering);
                swap(value: $value, order: Ordering) -> $value;
                compare_and_swap(current: $value, new: $value, order: Ordering) -> $value;
                compare_exchange(current: $value, new: $value, success: Ordering, failure: Ordering)
                    -> Result<$value, $value>;
                compare_exchange_weak(current: $value, new: $value, success: Ordering, failure: Ordering)
                    -> Result<$value, $value>;
                fetch_update(set: Ordering, fetch: Ordering, f: impl FnMut($value) -> Option<$value>)
                    -> Result<$value, $value>;
                try_update(set: Ordering, fetch: Ordering, f: impl FnMut($value) -> Option<$value>)
                    -> Result<$value, $value>;
                update(set: Ordering, fetch: Ordering, f: impl FnMut($value) -> $value) -> $value;
                $($($update(value: $value, order: Ordering) -> $value;)*)?
            }
        }

        impl$(<$T>)? Default for $atomic$(<$T>)? {
            #[track_caller]
            fn default() -> Self {
                Self::new(Default::default())
            }
        }

        impl$(<$T>)? From<$value> for $atomic$(<$T>)? {
            #[track_caller]
            fn from(value: $value) -> Self {
                Self::new(value)
            }
        }

        impl$(<$T>)? fmt::Debug for $atomic$(<$T>)? {
            /// Leaves out the value, so that logging does not change the schedule.
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_tuple(stringify!($atomic)).field(&self.0).finish()
            }
        }
    };
}

macro_rules! integer_atomics {
    ($($atomic:ident: $value:ty),*) => {$(
        atomic!($atomic, $value: fetch_add, fetch_sub, fetch_max, fetch_min,
            fetch_and, fetch_nand, fetch_or, fetch_xor);
    )*};
}

integer_atomics!(AtomicU8: u8, AtomicU16: u16, AtomicU32: u32, AtomicU64: u64, AtomicUsize: usize);
integer_atomics!(AtomicI8: i8, AtomicI16: i16, AtomicI32: i32, AtomicI64: i64, AtomicIsize: isize);
atomic!(AtomicBool, bool: fetch_and, fetch_nand, fetch_or, fetch_xor);
atomic!(AtomicPtr<T>, *mut T);
