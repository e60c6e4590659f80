//! The atomic instructions of an operation.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release};

use super::steps::{self, StepAccess};
use crate::detect::Effect;
use crate::detect::atomic::{self, Applied, Target, acquires, releases};
use crate::event::{Object, Order, Role, Site, StdOperation};
use crate::primitives::progress::{Call, Progress};
use crate::schedule::{self, Observation};

/// Performs an atomic operation inside `call`. An exchange never fails spuriously, since std's operations hide that.
#[inline(never)]
pub fn perform(
    call: Call,
    target: Target,
    effect: Effect<'_>,
    [success, failure]: [Ordering; 2],
) -> Applied {
    let is_load = matches!(effect, Effect::Load);
    if is_load && call.operation == StdOperation::IsPanicking {
        return (target.read(), false);
    }
    let progress = Progress::resume(call, target.site());
    let part = progress.part_at(call.operation, target.address());
    let (meaning, target) = (part.meaning(), target.with_order(part.meaning().order));
    let StepAccess { mut target, is_inner } = match schedule::is_scheduled() {
        true => progress.await_turn(call, part, target, effect.kind(), success),
        false => StepAccess { target, is_inner: false },
    };
    let address = target.address();
    match effect {
        Effect::Store(_) if is_inner => target = target.latest(),
        // `park` would wait again on this platform, which it does not promise. So it finds what it looks for.
        Effect::Exchange { expected, .. } if progress.woke_spuriously.take() => {
            atomic::apply(target, Effect::Update(&|_| expected), [Relaxed; 2]);
        }
        _ => {}
    }

    // A query may see the state that its primitive had before later steps.
    let may_see_earlier = is_inner
        && matches!(meaning.role, Role::Query | Role::TryLock)
        && matches!(effect, Effect::Load | Effect::Exchange { .. });
    let earlier = may_see_earlier.then(|| schedule::earlier_value(address)).flatten();
    // A lock spins for long before it waits, and within one step nothing can change.
    let is_repeat = is_load
        && is_inner
        && meaning.role != Role::Query
        && progress.loads_in_a_row.get() > 1
        && (progress.relaxed_reads.get()[0], failure) == (address, Relaxed);
    let (old, has_written) = match earlier.filter(|&value| effect.result(value).is_none()) {
        Some(value) if !is_load => return (value, false),
        Some(value) => (value, false),
        None if is_repeat => (target.read(), false),
        None => {
            let may_write = !is_load
                && (!is_inner || earlier.is_some() || effect.result(target.read()).is_some());
            if may_write && is_inner {
                steps::note_write(call, target);
            }
            let ordering = match (progress.has_release_fence.get(), success) {
                _ if !may_write => success,
                (true, Relaxed) => Release,
                (true, Acquire) => AcqRel,
                _ => progress.ordering_of_update(part, target, success),
            };
            atomic::apply(target, effect, [ordering, failure])
        }
    };

    if part == StdOperation::Lock && !has_written && !schedule::is_scheduled() {
        progress.back_off();
    }
    let has_acquired = acquires(if has_written { success } else { failure });
    if !has_acquired && meaning.order == Order::Std && !matches!(effect, Effect::Store(_)) {
        progress.note_relaxed_read(address);
    }
    if has_written {
        if meaning.object == Object::EachWord || part == StdOperation::UseHandle {
            let change = effect.result(old).unwrap_or(old).wrapping_sub(old);
            schedule::note(Observation::Recount(change.wrapping_mul(address as u64)));
        }
        progress.follow_locks(part, target, success);
        // The last `Weak` acquires what the other owners have done, as the last `Arc` does.
        if matches!(call.operation, StdOperation::DropOwner | StdOperation::Share)
            && matches!(effect, Effect::Update(change) if change(old) == 0)
        {
            schedule::note(Observation::LastOwner);
        }
    }
    (old, has_written)
}

/// Performs a fence inside `call`, which orders only the operation's own accesses.
pub fn fence(call: Call, ordering: Ordering, site: Site) {
    std::sync::atomic::fence(ordering);
    let progress = Progress::resume(call, site);
    progress.has_release_fence.update(|had| had || releases(ordering));
    if acquires(ordering) {
        let addresses = progress.relaxed_reads.take();
        addresses.into_iter().take_while(|&it| it != 0).for_each(atomic::acquire_at);
    }
}
