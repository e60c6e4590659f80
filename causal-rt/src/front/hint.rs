//! [`std::hint`], with a [`spin_loop`] that lets other threads run under a schedule.

#[doc(no_inline)]
pub use std::hint::*;

use causal_engine::event::{Event, EventKind, Site};

use crate::backend::schedule;

/// Like [`std::hint::spin_loop`].
#[inline]
#[track_caller]
pub fn spin_loop() {
    schedule::point(Event::new(EventKind::Yield, Site::caller(), 0));
    std::hint::spin_loop();
}
