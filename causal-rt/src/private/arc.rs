//! Only std's `Arc` can be unsized or be a method's receiver, so expansions pass through it.

pub use std::sync::{Arc as StdArc, Weak as StdWeak};

pub use crate::front::sync::{Arc, Weak};

#[inline(always)]
pub fn arc_as_std<T: ?Sized>(arc: &Arc<T>) -> &StdArc<T> {
    // SAFETY: `Arc` is a transparent wrapper of std's, and the borrow keeps its lifetime.
    unsafe { &*std::ptr::from_ref(arc).cast() }
}

#[inline(always)]
pub fn arc_from_std_ref<T: ?Sized>(arc: &StdArc<T>) -> &Arc<T> {
    // SAFETY: as in `arc_as_std`.
    unsafe { &*std::ptr::from_ref(arc).cast() }
}

/// With the feature `whole-program`, `Arc` is std's. The attributes import this, so that code which
/// converts between the two still compiles.
pub trait StdConversions: Sized {
    fn from_std(pointer: Self) -> Self {
        pointer
    }

    fn into_std(pointer: Self) -> Self {
        pointer
    }
}

impl<T: ?Sized> StdConversions for StdArc<T> {}
impl<T: ?Sized> StdConversions for StdWeak<T> {}
