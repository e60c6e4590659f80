//! One atomic operation, with its cell locked.

use std::ptr::NonNull;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Release, SeqCst};

use super::target::Target;
use super::weak;
use crate::clock::{Count, Epoch};
use crate::detect::atomic_cache::{CachedAtomic, Taken};
use crate::detect::check::AccessCheck;
use crate::detect::conflict::PriorAccess;

use crate::detect::thread::Thread;
use crate::detect::weak_memory::{Effect, Treatment};
use crate::event::{Acquisition, ContextId, EdgeSource, EventKind, Operation, Order};
use crate::memory_model::{Location, Store};
use crate::shadow::{self, AccessKind, GRANULE, Locked, Record, Version, freed};

#[inline(always)]
pub fn acquires(ordering: Ordering) -> bool {
    matches!(ordering, Acquire | AcqRel | SeqCst)
}

#[inline(always)]
pub fn releases(ordering: Ordering) -> bool {
    matches!(ordering, Release | AcqRel | SeqCst)
}

/// What a read must have made of its store's release time. A private one is repeated unless it has all of that.
#[inline(always)]
pub(super) fn takes(target: Target, ordering: Ordering) -> Taken {
    match target.order() {
        Order::Program if !acquires(ordering) => Taken::Pending,
        Order::Std if !acquires(ordering) => Taken::Nothing,
        _ => Taken::Acquired,
    }
}

/// `SKIPS` is the thread's `may_skip_repeats`. As a constant, it keeps weak memory out of the usual code.
pub(super) struct AtomicStep<'a, const SKIPS: bool> {
    thread: &'a mut Thread,
    cell: Locked<'static>,
    target: Target,
    /// The version of the cell.
    version: Version,
    /// What the atomic held when the cell was locked.
    value: u64,
    location: NonNull<Location>,
    /// The races of the access, which are reported once the cell is unlocked.
    conflicts: Vec<PriorAccess>,
    /// The access, if it had to be written to the cell.
    unrepeated: Option<(Record, ContextId)>,
    may_be_freed: bool,
    is_spinning: bool,
}

impl<const SKIPS: bool> AtomicStep<'_, SKIPS> {
    #[inline(always)]
    pub fn run<R>(
        thread: &mut Thread,
        target: Target,
        work: impl FnOnce(&mut AtomicStep<'_, SKIPS>) -> R,
    ) -> R {
        let mut cell = shadow::lock(target.address(), thread.clock.now().slot);
        let (value, location) = (target.read(), cell.locations().find(target.offset()));
        location.begin_access(value);
        let location = NonNull::from(location);
        let mut step = AtomicStep {
            thread,
            version: cell.version(),
            cell,
            target,
            value,
            location,
            conflicts: Vec::new(),
            may_be_freed: false,
            is_spinning: false,
            unrepeated: None,
        };
        if !SKIPS {
            let (thread, location) = step.parts();
            weak::enter(thread, location, target.is_strong());
        }
        let result = work(&mut step);
        drop(step.cell);
        step.thread.yield_if(step.is_spinning);
        if !SKIPS {
            step.thread.note_completion();
        }
        if let Some((new, context)) = step.unrepeated {
            step.thread.make_room_to_repeat(target.address(), new.kind());
            if step.may_be_freed {
                step.thread.check_freed(&target.access().range(), Some(new.kind()), context);
            }
            if !step.conflicts.is_empty() {
                step.thread.report(&step.conflicts, Some(new.kind()), context, new.epoch());
            }
        }
        result
    }

    #[inline(always)]
    fn parts(&mut self) -> (&mut Thread, &mut Location) {
        // SAFETY: the cell's lock guards it, and `self` stays borrowed.
        (self.thread, unsafe { self.location.as_mut() })
    }

    /// The value of the store of `age`.
    #[inline(always)]
    pub fn value_at(&mut self, age: usize) -> u64 {
        if age == 0 { self.value } else { self.parts().1.store(age).value }
    }

    /// How many stores are newer than the one that this reads or goes right after, and whether it is to write.
    #[inline(always)]
    pub fn pick_store(
        &mut self,
        effect: Effect<'_>,
        orderings: [Ordering; 2],
    ) -> (usize, Treatment) {
        if SKIPS || self.target.is_latest() {
            return (0, Treatment::Write);
        }
        let (address, order) = (self.target.address(), self.target.order());
        let (thread, location) = self.parts();
        let releases_nothing =
            order == Order::Program && !releases(orderings[0]) && thread.release_fence.is_empty();
        weak::pick_store(thread, location, address, effect, orderings, releases_nothing)
            .unwrap_or_default()
    }

    /// A read-modify-write with [`Treatment::KeepStore`]. To a plain access it is still a write.
    pub fn update_in_place(&mut self, ordering: Ordering, age: usize) {
        let taken = self.read_from(EventKind::Update, ordering, age);
        self.remember(taken);
        self.check(EventKind::Update, ordering, age, AccessKind::ATOMIC_WRITE);
    }

    #[inline(always)]
    pub fn read(&mut self, ordering: Ordering, age: usize) {
        let value = self.value_at(age);
        self.is_spinning = self.thread.spin_check.load(self.target.address());
        self.note_pointer(value);
        let taken = self.read_from(EventKind::Load, ordering, age);
        let is_std = matches!(self.target.order(), Order::Std | Order::Private);
        match self.parts() {
            // It is not remembered, since each operation that reads it must acquire it anew.
            (thread, location) if is_std && location.store(age).is_disconnect => {
                thread.acquire_disconnect(&location.store(age).released)
            }
            _ => self.remember(taken),
        }
        self.check(EventKind::Load, ordering, age, AccessKind::ATOMIC_READ);
    }

    #[inline(always)]
    fn note_pointer(&self, value: u64) {
        // No system maps the lowest pages.
        if !SKIPS && value >= 1 << 16 && self.target.order() == Order::Program {
            let epoch = self.thread.clock.now();
            self.thread.weak_memory().inspect(|memory| memory.note_pointer(value, epoch));
        }
    }

    /// `kind` tells a store from a read-modify-write. It goes before the `age` newest stores.
    #[inline(always)]
    pub fn write(&mut self, kind: EventKind, ordering: Ordering, value: u64, age: usize) {
        self.is_spinning = self.thread.spin_check.write(self.target.address(), value);
        if !SKIPS {
            let old = self.value_at(age);
            [old, value].into_iter().for_each(|value| self.note_pointer(value));
        }
        let order = self.target.order();
        if order != Order::Program {
            self.thread.withdraw_disconnect();
        }
        let taken = match kind {
            EventKind::Update => self.read_from(kind, ordering, age),
            _ if order.is_private() => Taken::Nothing,
            _ => Taken::Acquired,
        };
        let address = self.target.address();
        let (thread, location) = self.parts();
        if !SKIPS {
            weak::make_room(thread, location, address, value, age);
        } else if location.history.is_some() {
            // Another test's, which cannot account for this store.
            location.history = None;
        }
        let before = std::mem::replace(&mut self.version, self.cell.advance_version());
        self.thread.atomic_cache.update_neighbour(address, (before, self.version));
        // A private write may release more than its thread has.
        self.remember(if order.is_private() { Taken::Nothing } else { taken });
        self.check(kind, ordering, age, AccessKind::ATOMIC_WRITE);

        let operation = self.target.operation(kind, ordering);

        let (thread, location) = self.parts();

        publish(thread, location.store_mut(age), value, operation, order);
    }

    /// Returns what the thread has now made of the store's release time.
    #[inline(always)]
    fn read_from(&mut self, kind: EventKind, ordering: Ordering, age: usize) -> Taken {
        let (needed, target) = (takes(self.target, ordering), self.target);
        if SKIPS
            && let Some(taken) = self.thread.atomic_cache.taken(target.address(), self.version)
                        && taken >= needed
            // A diagnosis follows a release sequence by the arrivals of its read-modify-writes.
            && (kind != EventKind::Update || self.is_after_latest_write())
        {
            return taken;
        }

        let (thread, location) = self.parts();
        let store = location.store(age);
        if !SKIPS {
            thread.take_value_from(&store.writers[0]);
        }
        if target.order().is_private() {
            thread.std_order.private.merge(&store.released);
            return Taken::Nothing;
        }
        for writer in &store.writers {
            let Some(from) = writer else { break };
            if !thread.clock.is_after(from.epoch) {
                let acquired = match needed {
                    Taken::Acquired => Acquisition::At(thread.clock.now().count),
                    Taken::Pending => Acquisition::Pending,
                    Taken::Nothing => Acquisition::Never,
                };
                thread.note_arrival(from, target.operation(kind, ordering), acquired);
            }
        }
        match needed {
            Taken::Acquired => {
                thread.clock.respond(&store.released);
                thread.std_order.note_acquire(&store.released);
            }
            Taken::Pending => thread.pending_acquire.merge(&store.released),
            Taken::Nothing => {}
        }
        needed
    }

    #[inline(always)]
    fn is_after_latest_write(&mut self) -> bool {
        let (thread, location) = self.parts();
        location.store(0).writers[0].is_none_or(|it| thread.clock.is_after(it.epoch))
    }

    #[inline(always)]
    fn remember(&mut self, taken: Taken) {
        self.thread.atomic_cache.add(CachedAtomic {
            address: self.target.address(),
            version: self.version,
            taken,
        });
    }

    /// Checks the access against plain ones, and puts it in every history.
    #[inline(always)]
    fn check(&mut self, kind: EventKind, ordering: Ordering, age: usize, access: AccessKind) {
        let (thread, cell, target) = (&mut *self.thread, &mut self.cell, self.target);
        let new = thread.epoch_record().with(access, target.bytes()).with_kind(access);
        let (address, context) = (target.address(), thread.context(target.access()));
        if let Some(deferred) = thread.repeats.repeated_by(address, new) {
            deferred.post(new, context);
        } else if thread.is_checked() && !cell.covers_directly(new) {
            if let Some(entry) = cell.renewed_by(new, thread.clock.first()) {
                if SKIPS && thread.has_short_paths {
                    thread.repeats.renew(address, entry, new, context)
                } else {
                    entry.set(new, context)
                }
            } else if !cell.try_record(new, context, thread) {
                let mut check = AccessCheck::new(thread, access, Some(context));
                check.granule = address / GRANULE * GRANULE;
                cell.record(new, context, &mut check);
                self.conflicts = check.conflicts;
            }
            thread.note_access(access, target.access().range(), target.site());
            // Under the lock: once it is released, a thread that acquires this write may rightly free it.
            (self.unrepeated, self.may_be_freed) =
                (Some((new, context)), freed::is_marked(address));
        }
        thread.last_site = target.site();
        if !SKIPS {
            let (thread, location) = self.parts();
            weak::witness(thread, location, &target.event(kind, ordering), age);
        }
    }
}

/// Turns `store` into the one that comes right after it, which the thread has made.
#[inline(always)]
fn publish(thread: &mut Thread, store: &mut Store, value: u64, operation: Operation, order: Order) {
    let continues = matches!(operation.kind, EventKind::Update);
    let mut epoch = thread.clock.now();
    let released = if operation.ordering.is_some_and(releases) {
        match continues {
            true => thread.clock.trigger(&mut store.released),
            false => thread.clock.trigger_afresh(&mut store.released),
        }
        if order.is_private() {
            store.released.merge(&thread.std_order.private);
        }
        epoch.count.next()
    } else {
        if !continues {
            store.released.clear();
        }
        if order == Order::Program {
            store.released.merge(&thread.release_fence);
        }
        epoch = tick_for_diagnosis(thread);
        store.released.time().get(epoch.slot)
    };
    // A send that was under way may still update the word that a disconnect has marked.
    store.is_disconnect = order == Order::Disconnect || continues && store.is_disconnect;
    store.value = value;
    store.add_writer(EdgeSource { operation, epoch, released }, continues);
}

/// Diagnosis must order a relaxed write among its thread's plain accesses and arrivals, which takes a tick.
/// Returns the write's epoch: if this epoch has neither, the previous one serves and no
/// tick is needed.
#[inline(always)]
fn tick_for_diagnosis(thread: &mut Thread) -> Epoch {
    let now = thread.clock.now();
    if thread.last_plain_access.0 == now.count.0
        || thread.arrivals.latest.0 == now.count.0
        || !thread.may_skip_repeats
    {
        thread.clock.tick();
        return now;
    }
    Epoch { count: Count(now.count.0.saturating_sub(1)), ..now }
}
