//! libc's own locks, which C code and a few crates use.

/// Each body makes the program's own call, and then or before that tells the engine.
macro_rules! locks {
    ($($(#[version = $version:literal])? $name:ident($($parameter:ident: $type:ty),*) $body:block)*) => {
        interpose! {$(
            $(#[version = $version])?
            fn $name($($parameter: $type),*) -> std::ffi::c_int {
                // SAFETY: the arguments are the program's own.
                unsafe { $body }
            }
        )*}
    };
}

mod c11;
mod posix;
mod protocol;
