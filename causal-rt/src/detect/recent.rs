//! One thread's cache of the numbers of contexts.

use std::sync::Mutex;

use super::arena;
use super::context::{Context, ContextId};
use crate::os;

const RECENT: usize = 512;

pub(super) struct RecentContexts(&'static mut [Recent; RECENT]);

/// Those of finished threads. A number means the same to every thread, so they stay warm.
static SPARE: Mutex<Vec<&'static mut [Recent; RECENT]>> = Mutex::new(Vec::new());

#[derive(Clone, Copy)]
struct Recent {
    site: u64,
    ty: u64,
    stacks: u64,
    /// Zero, which no access has, if the entry is empty.
    size: u32,
    id: ContextId,
}

impl RecentContexts {
    pub fn new() -> RecentContexts {
        // SAFETY: no caller gets the number of an empty entry.
        let empty =
            Recent { site: 0, ty: 0, stacks: 0, size: 0, id: unsafe { ContextId::from_bits(0) } };
        let spare = os::lock(&SPARE).pop();
        RecentContexts(spare.unwrap_or_else(|| arena::DENSE.keep([empty; RECENT])))
    }

    #[inline(always)]
    fn place(context: &Context) -> usize {
        let mixed = (context.site.bits() as u32 ^ context.path.bits()).wrapping_mul(0x9e37_79b9);
        (mixed >> (32 - RECENT.trailing_zeros())) as usize
    }

    #[inline(always)]
    fn find(&self, context: &Context) -> Option<ContextId> {
        let ([site, ty, stacks, size], recent) = (context.words(), &self.0[Self::place(context)]);
        let differences = recent.site ^ site | recent.ty ^ ty | recent.stacks ^ stacks;
        if differences | recent.size as u64 ^ size == 0 && recent.size != 0 {
            Some(recent.id)
        } else {
            None
        }
    }

    #[inline(always)]
    pub fn intern(&mut self, context: Context) -> ContextId {
        match self.find(&context) {
            Some(id) => id,
            None => self.add(context),
        }
    }

    #[cold]
    fn add(&mut self, context: Context) -> ContextId {
        let ([site, ty, stacks, size], id) = (context.words(), context.intern());
        let size = size.try_into().unwrap_or(0);
        self.0[Self::place(&context)] = Recent { site, ty, stacks, size, id };
        id
    }
}

impl Drop for RecentContexts {
    fn drop(&mut self) {
        // SAFETY: the reference is moved out, and `self` is not used again.
        let table = unsafe { std::ptr::read(&self.0) };
        os::lock(&SPARE).push(table);
    }
}
