//! Readers are ordered with writers, and not with each other.

use std::cell::UnsafeCell;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::sync::{LockResult, TryLockError, TryLockResult};

use causal_engine::event::{Event, LockMode, Site, StdOperation};

use super::holder::{self, Holders};
use super::monitor::{Monitor, Summarised};
use super::poison::{Poison, WasPanicking, format_as_target, poisonable_lock};
use crate::backend::detect::{self, SyncSet};
use crate::backend::primitives;
use crate::backend::schedule::{self, ExecutionId, Observation};
use causal_engine::event::LockMode::{Exclusive, Shared};

struct LockState {
    readers: Holders,
    writer: Holders,
    /// Waiting writers go before new readers, as in std on Linux and Windows.
    waiting_writers: Holders,
    read: SyncSet,
    written: SyncSet,
}

impl Summarised for LockState {
    /// For each mode, whether something stands in its way.
    fn summary(&self) -> u64 {
        let bit = |mode| u64::from(self.obstacles(mode).next().is_some()) << mode as u32;
        bit(Shared) | bit(Exclusive)
    }
}

impl LockState {
    /// The schedules of the threads that stand in the way.
    fn obstacles(&self, mode: LockMode) -> impl Iterator<Item = ExecutionId> {
        let others = if mode == Shared { &self.waiting_writers } else { &self.readers };
        let are_in_the_way =
            primitives::writer_holds_up_readers(mode == Shared && self.readers.is_empty());
        self.writer.owners().chain(others.owners().filter(move |_| are_in_the_way))
    }

    fn take(&mut self, hold: &Hold<'_>) {
        let event = hold.event(true);
        if hold.mode == Shared {
            self.readers.add(hold.owner);
            detect::lock(event, Shared, &[&self.written]);
        } else {
            self.writer.add(hold.owner);
            detect::lock(event, Exclusive, &[&self.written, &self.read]);
        }
    }

    fn release(&mut self, hold: &Hold<'_>) {
        let (holders, time) = match hold.mode {
            Shared => (&mut self.readers, &mut self.read),
            Exclusive => (&mut self.writer, &mut self.written),
        };
        holders.remove(hold.owner);
        detect::unlock(hold.event(false), time);
    }
}

/// One thread's hold on a lock, or its request for one.
struct Hold<'a> {
    lock: &'a Monitor<LockState>,
    mode: LockMode,
    site: Site,
    owner: ExecutionId,
    not_send: PhantomData<*const ()>,
}

impl<'a> Hold<'a> {
    fn event(&self, takes: bool) -> Event {
        let operation = match (self.mode, takes) {
            (Shared, true) => StdOperation::Read,
            (Shared, false) => StdOperation::ReadUnlock,
            (Exclusive, true) => StdOperation::Write,
            (Exclusive, false) => StdOperation::WriteUnlock,
        };
        self.step(operation)
    }

    fn step(&self, operation: StdOperation) -> Event {
        operation.step(self.site, std::ptr::from_ref(self.lock).addr())
    }

    #[track_caller]
    fn new(lock: &'a Monitor<LockState>, mode: LockMode) -> Hold<'a> {
        let (site, owner) = (Site::caller(), ExecutionId::current());
        Hold { lock, mode, site, owner, not_send: PhantomData }
    }

    fn try_take(self) -> Option<Hold<'a>> {
        (!self.lock.sees_failure(|obstacles| obstacles >> self.mode as u32 & 1 != 0))
            .then_some(())?;
        let mut state = self.lock.lock();
        state.obstacles(self.mode).next().is_none().then_some(())?;
        state.note_change();
        state.take(&self);
        Some(self)
    }

    fn take(self) -> Hold<'a> {
        let (mut state, event) = (self.lock.change(), self.event(true));
        let is_queued = self.mode == Exclusive && state.obstacles(self.mode).next().is_some();
        if is_queued {
            state.waiting_writers.add(self.owner);
        }
        // An obstacle in the caller's own schedule comes first, since only a switch removes it.
        while let Some(holder) = { state.obstacles(self.mode).max_by_key(|&it| it == self.owner) } {
            let LockState { readers, writer, waiting_writers, .. } = &mut *state;
            if [readers, writer, waiting_writers].into_iter().any(Holders::remove_abandoned) {
                schedule::inherit_from_abandoned(event);
            } else {
                state = state.wait(holder::wait_for(holder, event)).0;
            }
        }
        if is_queued {
            state.waiting_writers.remove(self.owner);
        }
        state.take(&self);
        self
    }

    /// The caller has taken the step.
    fn release(&self) {
        let mut state = self.lock.change();
        state.release(self);
        if state.readers.is_empty() {
            state.notify();
        }
    }
}

/// Like [`std::sync::RwLock`].
pub struct RwLock<T: ?Sized> {
    state: Monitor<LockState>,
    poison: Poison,
    data: UnsafeCell<T>,
}

// SAFETY: many threads may share the data, or one may change it.
unsafe impl<T: ?Sized + Send + Sync> Sync for RwLock<T> {}

poisonable_lock!(RwLock, try_read);

impl<T> RwLock<T> {
    /// Like [`std::sync::RwLock::new`].
    pub const fn new(value: T) -> RwLock<T> {
        let state = Monitor::new(LockState {
            readers: Holders::new(),
            writer: Holders::new(),
            waiting_writers: Holders::new(),
            read: SyncSet::new(),
            written: SyncSet::new(),
        });
        RwLock { state, poison: Poison::new(), data: UnsafeCell::new(value) }
    }
}

impl<T: ?Sized> RwLock<T> {
    /// Like [`std::sync::RwLock::read`].
    #[track_caller]
    pub fn read(&self) -> LockResult<RwLockReadGuard<'_, T>> {
        self.poison
            .check(self.reader(self.request(StdOperation::Read, Shared).take()), Site::caller())
    }

    /// Like [`std::sync::RwLock::try_read`].
    #[track_caller]
    pub fn try_read(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        let hold = self.request(StdOperation::TryRead, Shared).try_take();
        Ok(self.poison.check(self.reader(hold.ok_or(TryLockError::WouldBlock)?), Site::caller())?)
    }

    /// Like [`std::sync::RwLock::write`].
    #[track_caller]
    pub fn write(&self) -> LockResult<RwLockWriteGuard<'_, T>> {
        self.writer(self.request(StdOperation::Write, Exclusive).take())
    }

    /// Like [`std::sync::RwLock::try_write`].
    #[track_caller]
    pub fn try_write(&self) -> TryLockResult<RwLockWriteGuard<'_, T>> {
        let hold = self.request(StdOperation::TryWrite, Exclusive).try_take();
        Ok(self.writer(hold.ok_or(TryLockError::WouldBlock)?)?)
    }

    #[track_caller]
    fn request(&self, operation: StdOperation, mode: LockMode) -> Hold<'_> {
        primitives::begin(operation, &self.state, self);
        Hold::new(&self.state, mode)
    }

    fn reader<'a>(&'a self, hold: Hold<'a>) -> RwLockReadGuard<'a, T> {
        // SAFETY: it points into `self`.
        RwLockReadGuard { data: unsafe { NonNull::new_unchecked(self.data.get()) }, hold }
    }

    fn writer<'a>(&'a self, hold: Hold<'a>) -> LockResult<RwLockWriteGuard<'a, T>> {
        let site = hold.site;
        self.poison
            .check(RwLockWriteGuard { lock: self, hold, was_panicking: WasPanicking::now() }, site)
    }
}

/// Like [`std::sync::RwLockReadGuard`].
#[must_use = "if unused the RwLock will immediately unlock"]
#[clippy::has_significant_drop]
pub struct RwLockReadGuard<'a, T: ?Sized + 'a> {
    /// The data is behind no reference, which would have to stay valid until the guard's drop has returned.
    data: NonNull<T>,
    hold: Hold<'a>,
}

/// Like [`std::sync::RwLockWriteGuard`].
#[must_use = "if unused the RwLock will immediately unlock"]
#[clippy::has_significant_drop]
pub struct RwLockWriteGuard<'a, T: ?Sized + 'a> {
    lock: &'a RwLock<T>,
    hold: Hold<'a>,
    was_panicking: WasPanicking,
}

// SAFETY: a shared guard gives only a shared reference.
unsafe impl<T: ?Sized + Sync> Sync for RwLockReadGuard<'_, T> {}
// SAFETY: the same.
unsafe impl<T: ?Sized + Sync> Sync for RwLockWriteGuard<'_, T> {}

format_as_target!(RwLockReadGuard, RwLockWriteGuard);

impl<'a, T: ?Sized> RwLockWriteGuard<'a, T> {
    /// Like [`std::sync::RwLockWriteGuard::downgrade`].
    #[track_caller]
    pub fn downgrade(guard: Self) -> RwLockReadGuard<'a, T> {
        let guard = ManuallyDrop::new(guard);
        let (lock, hold) = (guard.lock, Hold::new(guard.hold.lock, Shared));
        lock.poison.unlock(guard.was_panicking, hold.step(StdOperation::Downgrade));
        let mut state = lock.state.change();
        state.release(&guard.hold);
        state.take(&hold);
        state.notify();
        lock.reader(hold)
    }
}

impl<T: ?Sized> Deref for RwLockReadGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: no thread writes while the lock is held for reading.
        unsafe { self.data.as_ref() }
    }
}

impl<T: ?Sized> Deref for RwLockWriteGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the lock is held for writing.
        unsafe { &*self.lock.data.get() }
    }
}

impl<T: ?Sized> DerefMut for RwLockWriteGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        schedule::note(Observation::Mutation);
        // SAFETY: the lock is held for writing, and the guard is borrowed uniquely.
        unsafe { &mut *self.lock.data.get() }
    }
}

impl<T: ?Sized> Drop for RwLockReadGuard<'_, T> {
    fn drop(&mut self) {
        schedule::point(self.hold.event(false));
        self.hold.release();
    }
}

impl<T: ?Sized> Drop for RwLockWriteGuard<'_, T> {
    fn drop(&mut self) {
        self.lock.poison.unlock(self.was_panicking, self.hold.event(false));
        self.hold.release();
    }
}
