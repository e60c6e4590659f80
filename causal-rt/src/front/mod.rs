//! Types with std's API that tell the backend of each operation.

/// Gives a type a `Debug` that shows only its name, as std's does.
macro_rules! opaque_debug {
    ($($name:ident $(<$($lifetime:lifetime),* $(,)? $($T:ident)?>)?),*) => {$(
        impl$(<$($T)?>)? std::fmt::Debug for $name$(<$($lifetime,)* $($T)?>)? {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    )*};
}

pub mod cell;
pub mod hint;
mod parker;
pub mod sync;
pub mod thread;
pub mod time;
