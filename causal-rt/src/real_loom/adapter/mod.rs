//! The names that the fronts use. On a thread of a test under loom they send jobs to its proxy; on
//! any other they are the engine's own.

mod caller;
pub mod detect;
mod launch;
pub mod schedule;

use std::ptr;

use causal_engine::event::Event;

use self::caller::Caller;
use super::model::LockKind;

pub use self::launch::{Exit, Launch};

/// The caller is about to change `object`, which may be a static.
pub fn uses<T: ?Sized>(object: &T) {
    let (address, size) = (ptr::from_ref(object).addr(), size_of_val(object));
    if let Some(caller) = Caller::using(address, size) {
        caller.tell(move |proxy| proxy.run.statics.note_use(address..address + size));
    }
}

/// Takes loom's lock, after which the front's own is free. Returns whether the front may go on.
pub fn claim_mutex(event: Event, blocks: bool) -> bool {
    claim(event, LockKind::Mutex, blocks)
}

/// As [`claim_mutex`].
pub fn claim_rwlock(event: Event, blocks: bool) -> bool {
    claim(event, LockKind::RwLock, blocks)
}

fn claim(event: Event, kind: LockKind, blocks: bool) -> bool {
    Caller::current().is_none_or(|caller| caller.ask(|proxy| proxy.lock(event, kind, blocks)))
}
