//! Stacks of calls and of held locks, interned so that one number names a whole stack.

use crate::sys::intern::{Interner, Key};

/// What the stack holds. The number zero names the empty stack.
pub trait Layer: Copy + Eq {
    /// The number of the stack that is `below` with `self` on top.
    fn intern_on(&self, below: u32) -> u32;
}

pub struct Stack<T> {
    /// Entries past `depth` are kept, since a loop pushes the same ones again.
    entries: Vec<(T, u32)>,
    depth: usize,
    /// The numbers of this many entries are right.
    named: usize,
}

impl<T: Layer> Stack<T> {
    pub const fn new() -> Self {
        Stack { entries: Vec::new(), depth: 0, named: 0 }
    }

    #[inline(always)]
    pub fn push(&mut self, layer: T) {
        let depth = self.depth;
        match self.entries.get_mut(depth) {
            Some(entry) if entry.0 == layer => {}
            Some(entry) => {
                entry.0 = layer;
                self.named = self.named.min(depth);
            }
            None => self.entries.push((layer, 0)),
        }
        self.depth = depth + 1;
    }

    /// Removes the topmost layer that matches, wherever it is.
    #[inline]
    pub fn remove(&mut self, matches: impl Fn(&T) -> bool) {
        let live = &self.entries[..self.depth];
        if let Some(index) = live.iter().rposition(|entry| matches(&entry.0)) {
            self.depth -= 1;
            if index != self.depth {
                self.entries.remove(index);
                self.named = self.named.min(index);
            }
        }
    }

    #[inline(always)]
    pub fn id(&mut self) -> u32 {
        if self.depth == 0 {
            return 0;
        }
        if self.named < self.depth {
            self.name_the_rest();
        }
        self.entries[self.depth - 1].1
    }

    /// `id`, unless that would take a call.
    #[inline(always)]
    pub fn known_id(&self) -> Option<u32> {
        match self.depth {
            0 => Some(0),
            depth => {
                self.entries.get(depth - 1).filter(|_| self.named >= depth).map(|entry| entry.1)
            }
        }
    }

    #[cold]
    fn name_the_rest(&mut self) {
        let mut below = self.named.checked_sub(1).map_or(0, |index| self.entries[index].1);
        for entry in &mut self.entries[self.named..self.depth] {
            below = entry.0.intern_on(below);
            entry.1 = below;
        }
        self.named = self.depth;
    }
}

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
