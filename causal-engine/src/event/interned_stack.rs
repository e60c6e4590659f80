//! Stacks of calls and of held locks, interned so that one number names a whole stack.

use crate::sys::intern::{Interner, Key};

/// The number zero names the empty stack.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Stacked<T> {
    pub below: u32,
    pub top: T,
}

/// The layers of stack `id` with their own numbers, from the top.
///
/// # Safety
/// `id` is zero or came from `table`.
pub(super) unsafe fn layers<T, const N: usize>(
    table: &'static Interner<Stacked<T>, N>,
    mut id: u32,
) -> impl Iterator<Item = (u32, T)>
where
    Stacked<T>: Key,
{
    std::iter::from_fn(move || {
        // SAFETY: the caller vouches for the first number, and each node for the next.
        let node = (id != 0).then(|| unsafe { table.get(id) })?;
        Some((std::mem::replace(&mut id, node.below), node.top))
    })
}
