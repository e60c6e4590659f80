//! Tells an exhaustive search of the loops in annotated code whose iterations may change nothing.

use std::cell::Cell;
use std::mem::MaybeUninit;
use std::panic::Location;

use causal_engine::event::{Site, SiteHash};
use causal_engine::random::{hash_bytes, mix};
use causal_engine::schedule::{self, LoopHead, Observation};
use causal_engine::sys::processor;

thread_local!(static WAS_PURE: Cell<bool> = const { Cell::new(false) });

/// The caller is about to enter the loop at `at`.
#[inline(always)]
pub fn enter_loop(at: &'static Location<'static>) {
    schedule::note(Observation::LoopEntry(SiteHash::at(at.into())));
}

/// An iteration of that loop begins. `locals` gives the hashes of the variables that it assigns.
#[inline(always)]
pub fn loop_head<const N: usize>(
    at: &'static Location<'static>,
    locals: impl FnOnce() -> [Option<u64>; N],
) {
    schedule::note_loop_head(|| {
        let hash = locals().into_iter().try_fold(0, |hash, local| Some(mix(hash, local?)));
        let (site, is_repeat) = (SiteHash::at(at.into()), hash.is_some());
        Some(LoopHead { site, frame: 0, is_repeat, locals: hash.unwrap_or(0), scratch: Vec::new() })
    });
}

/// A hash of the bytes of `value`, unless it is large.
pub fn hash_of<T>(value: &T) -> Option<u64> {
    let mut bytes = [MaybeUninit::new(0_u8); 128];
    let copy = bytes.get_mut(..size_of::<T>())?;
    // SAFETY: both have that many bytes.
    unsafe {
        copy.as_mut_ptr().copy_from_nonoverlapping(std::ptr::from_ref(value).cast(), copy.len())
    };
    // The bytes of padding have no value yet.
    processor::freeze(copy).map(hash_bytes)
}

/// Returns the `result` of a call at the same place, which should have been an operation of std's.
#[track_caller]
#[inline(always)]
pub fn own<T>(result: T) -> T {
    schedule::expect_step_at(Site::caller());
    result
}

/// The iteration in progress, if there is one, may have an effect.
#[inline(always)]
pub fn note_effect() {
    schedule::note(Observation::Effect);
}

/// The closure in progress has no effect.
#[inline(always)]
pub fn note_pure_closure() {
    // A whole program's runtime would take the write for an effect.
    if schedule::is_scheduled() {
        WAS_PURE.set(true);
    }
}

/// Calls a user's `closure` from the head of the caller's loop, whose only changing local is `state`.
#[track_caller]
#[inline(always)]
pub(crate) fn call_at_head<R>(state: &impl Sized, closure: impl FnOnce() -> R) -> R {
    let at = Location::caller();
    loop_head(at, || [hash_of(state)]);
    WAS_PURE.set(false);
    let result = closure();
    if !WAS_PURE.take() {
        schedule::note(Observation::Effect);
    }
    result
}
