//! Stands in front of the functions of libc's that start a thread, and of `getrandom`, for a schedule's sake.

/// Defines each function as a weak symbol, so that another definition of the same name wins.
#[cfg(all(interposes_free, not(causal_whole_program)))]
macro_rules! define_weakly {
    ($($name:ident),*) => {$(
        std::arch::global_asm!(
            concat!(".weak ", stringify!($name)),
            concat!(".type ", stringify!($name), ", %function"),
            concat!(stringify!($name), ": ", causal_engine::jump_instruction!(), " {target}"),
            target = sym $name,
        );
    )*};
}
#[cfg(all(interposes_free, not(causal_whole_program)))]
#[allow(unused_imports, reason = "the crate that `compare` writes has no allocator")]
pub(crate) use define_weakly;

/// Makes the linker take the definitions, and tells the engine of them.
#[allow(dead_code, reason = "a whole program's runtime has its own")]
pub fn prepare() {
    #[cfg(all(interposes_free, not(causal_whole_program)))]
    definitions::link();
}

#[cfg(all(interposes_free, not(causal_whole_program)))]
mod definitions {
    use std::ffi::{c_uint, c_void};

    use causal_engine::harness::{contexts, process};
    use causal_engine::schedule;
    use causal_engine::sys::Next;
    use causal_engine::sys::context::Routine;
    use libc::{c_int, pthread_attr_t, pthread_t, stack_t};

    define_weakly!(getrandom, pthread_create, pthread_getattr_np, sigaltstack);

    #[inline(never)]
    pub fn link() {
        std::hint::black_box(getrandom as *const ());
        process::note_thread_interposer();
    }

    unsafe extern "C" fn getrandom(buffer: *mut c_void, length: usize, flags: c_uint) -> isize {
        // SAFETY: the caller passes room for `length` bytes.
        unsafe {
            if length > 0
                && schedule::random_bytes(std::slice::from_raw_parts_mut(buffer.cast(), length))
            {
                return length.cast_signed();
            }
            libc::syscall(libc::SYS_getrandom, buffer, length, flags) as isize
        }
    }

    /// std calls this as a thread starts, to recognise an overflow of its stack. That would take a fifth of a
    /// small schedule's time, and the engine recognises one itself.
    unsafe extern "C" fn pthread_getattr_np(
        thread: pthread_t,
        attributes: *mut pthread_attr_t,
    ) -> c_int {
        type Get = unsafe extern "C" fn(pthread_t, *mut pthread_attr_t) -> c_int;
        static NEXT: Next = Next::new();
        // SAFETY: the caller's own call, and libc's function has this signature.
        unsafe {
            let real: Option<Get> = std::mem::transmute(NEXT.address(c"pthread_getattr_np", c""));
            real.filter(|_| !schedule::is_context_without_schedule())
                .map_or(libc::ENOSYS, |real| real(thread, attributes))
        }
    }

    /// As a thread starts, std also looks for a signal stack. A context has its carrier's.
    unsafe extern "C" fn sigaltstack(new: *const stack_t, old: *mut stack_t) -> c_int {
        // SAFETY: the caller's own call, with null or room for the old stack.
        unsafe {
            match old.as_mut().filter(|_| new.is_null() && schedule::is_context_without_schedule())
            {
                Some(old) => old.ss_flags = 0,
                None => return libc::syscall(libc::SYS_sigaltstack, new, old) as c_int,
            }
        }
        0
    }

    unsafe extern "C" fn pthread_create(
        handle: *mut pthread_t,
        attributes: *const pthread_attr_t,
        routine: Routine,
        argument: *mut c_void,
    ) -> c_int {
        type Create = unsafe extern "C" fn(
            *mut pthread_t,
            *const pthread_attr_t,
            Routine,
            *mut c_void,
        ) -> c_int;
        static NEXT: Next = Next::new();
        // SAFETY: the caller's own call, and libc's function has this signature.
        unsafe {
            let real: Option<Create> = std::mem::transmute(NEXT.address(c"pthread_create", c""));
            let start_real = |routine, argument| {
                real.map_or(libc::EAGAIN, |real| real(handle, attributes, routine, argument))
            };
            contexts::start_thread(handle, attributes, routine, argument, start_real)
        }
    }
}
