//! Like `loom::lazy_static`: statics that start afresh in each schedule.

use std::marker::PhantomData;
use std::{fmt, ptr};

use causal_engine::sys;

use super::state;

#[doc(no_inline)]
pub use std::thread::panicking;

pub use super::thread::{AccessError, yield_now};

/// Declares statics that are made on first use in each schedule, and dropped at its end.
///
/// ```
/// use causal::loom::{self, sync::Mutex};
///
/// loom::lazy_static! {
///     static ref NAMES: Mutex<Vec<&'static str>> = Mutex::new(Vec::new());
/// }
///
/// loom::model(|| {
///     NAMES.lock().unwrap().push("first");
///     assert_eq!(NAMES.lock().unwrap().len(), 1);
/// });
/// ```
#[doc(hidden)]
#[macro_export]
macro_rules! __loom_lazy_static {
    ($($(#[$attribute:meta])* $visibility:vis static ref $name:ident: $type:ty = $value:expr;)*) => {$(
        #[allow(missing_copy_implementations, missing_debug_implementations)]
        #[allow(non_camel_case_types, dead_code, clippy::upper_case_acronyms)]
        $(#[$attribute])*
        $visibility struct $name {}

        #[doc(hidden)]
        #[allow(non_upper_case_globals)]
        $visibility static $name: $name = $name {};

        impl ::core::ops::Deref for $name {
            type Target = $type;

            #[track_caller]
            fn deref(&self) -> &$type {
                static __LAZY: $crate::loom::lazy_static::Lazy<$type> =
                    $crate::loom::lazy_static::Lazy { init: || $value, _p: ::core::marker::PhantomData };
                __LAZY.get()
            }
        }
    )*};
}

/// What [`lazy_static!`](super::lazy_static!) declares.
pub struct Lazy<T> {
    // Some crates fill in these fields themselves, by loom's names.
    #[doc(hidden)]
    pub init: fn() -> T,
    #[doc(hidden)]
    pub _p: PhantomData<fn(T)>,
}

impl<T: 'static> Lazy<T> {
    /// This schedule's value. As in loom, the reference must not be kept past the schedule's end.
    #[track_caller]
    pub fn get(&'static self) -> &'static T {
        let key = ptr::from_ref(self).addr();
        let place = state::with(|state| sys::lock(&state.statics).place::<T>(key));
        let place = place.expect("a `lazy_static!` was used after the model's end had dropped it");
        // SAFETY: the box is freed only at the end of the schedule.
        unsafe { &*place }.get_or_init(self.init)
    }
}

impl<T: 'static> fmt::Debug for Lazy<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lazy").finish_non_exhaustive()
    }
}
