//! A large stack for a signal handler, whose own has room for little.

use std::ptr;

use super::switch::LentStack;

const SIZE: usize = 4 << 20;

/// Runs `work` on a new stack, which is never freed. If there is no memory for one, `work` runs here, and is given false.
pub fn on_spare_stack(work: impl FnOnce(bool)) {
    /// This is a whole number of pages of any size.
    const GUARD: usize = 64 << 10;
    let (access, flags) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANON);
    // SAFETY: the mapping is new, and its lowest pages become the guard that a `LentStack` needs below it.
    let start = unsafe {
        let start = libc::mmap(ptr::null_mut(), SIZE, access, flags, -1, 0);
        (start != libc::MAP_FAILED && libc::mprotect(start, GUARD, libc::PROT_NONE) == 0)
            .then(|| start.expose_provenance())
    };
    match start {
        Some(start) => corosensei::on_stack(LentStack(start + GUARD..start + SIZE), || work(true)),
        None => work(false),
    }
}
