//! What a program does through libc and the kernel: memory, threads, locks, and descriptors.
//!
//! The runtime gets in front of a function in one of two ways. `wrap!` catches the calls
//! of all code that is linked in, by the linker's `--wrap`. `interpose!` also catches those of
//! shared libraries, whose locks order the Rust code that they call back. Either way the runtime's
//! own calls of `libc::<name>` reach the real function: see `isolate` in `causal-driver`.

/// Defines `__wrap_<name>` for each row. In a row's body, `real` makes the program's call in libc.
macro_rules! wrap {
    (|$real:ident| $(
        $(#[doc = $doc:literal])*
        $name:ident($($parameter:ident: $type:ty),*) -> $result:ty => $body:expr,
    )*) => {$(
        const _: () = {
            $(#[doc = $doc])*
            #[unsafe(export_name = concat!("__wrap_", stringify!($name)))]
            unsafe extern "C" fn wrapper($($parameter: $type),*) -> $result {
                // SAFETY: the arguments are the program's own, and a body uses them only as libc's function does.
                unsafe {
                    let $real = || libc::$name($($parameter),*);
                    $body
                }
            }
        };
    )*};
}

/// Defines a function in place of libc's for each row, with `real` as in `wrap!`. Each returns a `c_int`.
macro_rules! interpose {
    (|$real:ident| $(
        $(#[version = $version:ident])?
        $name:ident($($parameter:ident: $type:ty),*) => $body:expr,
    )*) => {$(
        const _: () = {
            #[unsafe(export_name = concat!("__interpose_", stringify!($name)))]
            unsafe extern "C" fn ours($($parameter: $type),*) -> libc::c_int {
                // SAFETY: the arguments are the program's own, and a body uses them only as libc's function does.
                unsafe {
                    #[allow(unused_variables, reason = "some functions are built on others")]
                    let $real = || next($($parameter),*);
                    $body
                }
            }

            #[unsafe(export_name = concat!("__next_", stringify!($name)))]
            unsafe extern "C" fn next($($parameter: $type),*) -> libc::c_int {
                use causal_engine::sys::{Next, fatal};
                static NEXT: Next = Next::new();
                let version = [$($version,)? c""][0];
                // SAFETY: the name ends with a NUL, and libc's function has this signature.
                unsafe {
                    let name = std::ffi::CStr::from_bytes_with_nul_unchecked(concat!(stringify!($name), "\0").as_bytes());
                    let real: Option<unsafe extern "C" fn($($type),*) -> libc::c_int> =
                        std::mem::transmute(NEXT.address(name, version));
                    real.unwrap_or_else(|| fatal(concat!("libc has no ", stringify!($name))))($($parameter),*)
                }
            }
        };
    )*};
}

mod barriers;
mod event_sets;
mod foreign_memory;
mod getrandom;
pub mod heap;
mod joins;
mod kernel;
mod libc_memory;
mod locks;
pub mod membarrier;
pub mod names;
pub mod process;
mod spawn;
pub mod stacks;
pub mod threads;
pub mod time;

/// Forgets what the last schedule did, once its memory has been rolled back.
pub fn reset() {
    barriers::reset();
    event_sets::reset();
    joins::reset();
    kernel::descriptors::reset();
    membarrier::reset();
    names::reset();
}
