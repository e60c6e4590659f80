//! Like `loom::hint`.

pub use crate::front::hint::spin_loop;

/// Panics, where [`std::hint::unreachable_unchecked`] would be undefined.
///
/// # Safety
/// Always safe; it is `unsafe` so that it can stand for std's.
#[track_caller]
pub unsafe fn unreachable_unchecked() -> ! {
    unreachable!("unreachable_unchecked was reached")
}
