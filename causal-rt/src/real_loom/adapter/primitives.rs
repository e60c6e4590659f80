//! The steps of the fronts, with loom's locks and atomics behind them.

use std::cell::Cell;

use causal_engine::event::{Event, StdOperation};
use causal_engine::primitives as own;

use super::caller::Caller;
use super::schedule;
use crate::real_loom::model::LockKind;

pub use causal_engine::primitives::*;

thread_local! {
    /// Whether the caller's last step has tried one of loom's locks, and failed.
    static WAS_REFUSED: Cell<bool> = const { Cell::new(false) };
}

/// An operation on a lock takes loom's first, after which the front's own is free.
#[track_caller]
pub fn begin<T: ?Sized, U: ?Sized>(operation: StdOperation, primitive: &T, owner: &U) -> Event {
    use StdOperation::{Lock, Read, TryLock, TryRead, TryWrite, Write};
    // The owner may be a static, which is then put back between executions.
    let (address, size) = (std::ptr::from_ref(owner).addr(), size_of_val(owner));
    let caller = Caller::using(address, size);
    caller.inspect(|it| it.tell(move |proxy| proxy.run.statics.note_use(address..address + size)));
    let event = operation.step_on(primitive);
    schedule::point(event);
    let kind = match operation {
        Lock | TryLock => LockKind::Mutex,
        Read | TryRead | Write | TryWrite => LockKind::RwLock,
        _ => return event,
    };
    let blocks = matches!(operation, Lock | Read | Write);
    WAS_REFUSED.set(caller.is_some_and(|it| !it.ask(|proxy| proxy.lock(event, kind, blocks))));
    event
}

pub fn sees_failure(word: usize, fails: impl FnOnce(u64) -> bool) -> bool {
    WAS_REFUSED.take() || own::sees_failure(word, fails)
}

pub mod atomic {
    use std::sync::atomic::Ordering;

    use causal_engine::detect::Effect;
    use causal_engine::event::Site;
    use causal_engine::primitives::atomic as own;
    use causal_engine::primitives::implementation::Call;

    use super::Caller;

    pub use causal_engine::primitives::atomic::*;

    pub fn perform(operation: AtomicOperation<'_>, call: Option<Call>) -> (u64, bool) {
        let AtomicOperation { target, effect, orderings: [success, failure], .. } = operation;
        let event = target.event(effect.kind(), success);
        let Some(caller) = Caller::using(event.object, event.size) else {
            return own::perform(operation, call);
        };
        caller.ask(|proxy| match effect {
            Effect::Load => (proxy.load(target, success), false),
            Effect::Store(value) => {
                proxy.store(target, value, success);
                (value, true)
            }
            Effect::Update(change) => (proxy.update(target, success, change), true),
            Effect::Exchange { expected, new } => {
                let outcome = proxy.compare_exchange(target, (expected, new), (success, failure));
                (outcome.unwrap_or_else(|seen| seen), outcome.is_ok())
            }
        })
    }

    pub fn fence(ordering: Ordering, site: Site, call: Option<Call>) {
        match Caller::using(0, 0) {
            Some(caller) => caller.tell(move |proxy| proxy.fence(ordering)),
            None => own::fence(ordering, site, call),
        }
    }
}
