//! What the tests of shadow memory share.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::entries::{ConflictCheck, HappensBefore};
use super::record::{Bytes, Record};
use crate::internals::clock::Epoch;
use crate::internals::event::ContextId;

/// Is ordered after no one, and counts its races.
pub struct Unordered(pub u32);

impl HappensBefore for Unordered {
    fn is_after(&self, _: Epoch) -> bool {
        false
    }
}

impl ConflictCheck for Unordered {
    fn set_granule(&mut self, _: usize) {}

    fn conflict(&mut self, _: Record, _: ContextId, _: Bytes) -> bool {
        self.0 += 1;
        true
    }
}

/// An address for which no table has a region yet, since statics keep their values from one execution to the next.
/// Nothing need be mapped there.
pub fn fresh_address() -> usize {
    static NEXT: AtomicUsize = AtomicUsize::new(1);
    NEXT.fetch_add(1, Relaxed) << 30
}
