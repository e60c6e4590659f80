//! Each lock and unlock is a synchronous event set of the lock and its holder.

use std::cell::UnsafeCell;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{LockResult, TryLockError, TryLockResult};

use causal_engine::event::{Event, LockMode, Site, StdOperation};
use causal_engine::sys::Backoff;

use super::holder;
use super::poison::{Poison, WasPanicking, format_as_target, poisonable_lock};
use crate::backend::detect::{self, SyncSet};
use crate::backend::primitives;
use crate::backend::schedule::{self, Count, ExecutionId, Observation};

const FREE: u32 = 0;
const HELD: u32 = 1;
/// The mutex is held, and a thread may be waiting.
const WANTED: u32 = 2;

pub(super) struct RawMutex {
    state: AtomicU32,
    holder: AtomicU32,
    /// The lock's time, which only the holder touches.
    time: UnsafeCell<SyncSet>,
}

impl RawMutex {
    #[inline(always)]
    pub fn step(&self, operation: StdOperation, site: Site) -> Event {
        operation.step(site, std::ptr::from_ref(self).addr())
    }

    #[inline(always)]
    fn try_take(&self) -> bool {
        self.state.compare_exchange(FREE, HELD, Acquire, Relaxed).is_ok()
    }

    /// The caller has passed a scheduling point.
    pub fn lock(&self, site: Site) {
        if !self.try_take() {
            self.take_contended(self.step(StdOperation::Lock, site));
        }
        // SAFETY: it was taken just now.
        unsafe { self.note_taken(site) };
    }

    #[cold]
    fn take_contended(&self, event: Event) {
        let mut backoff = Backoff::long();
        while !schedule::is_scheduled() && self.state.load(Relaxed) != WANTED && backoff.spin() {
            if self.state.load(Relaxed) == FREE && self.try_take() {
                return;
            }
        }
        while self.state.swap(WANTED, Acquire) != FREE {
            let (holder, me) = (self.holder.load(Relaxed), ExecutionId::current().0);
            if ExecutionId(holder).is_abandoned()
                && self.holder.compare_exchange(holder, me, Relaxed, Relaxed).is_ok()
            {
                return schedule::inherit_from_abandoned(event);
            }
            let wait = holder::wait_for(ExecutionId(holder), event);
            schedule::wait(&wait, || self.state.load(Relaxed) == WANTED);
        }
    }

    /// # Safety
    /// The caller holds the lock.
    #[inline(always)]
    unsafe fn note_taken(&self, site: Site) {
        self.holder.store(ExecutionId::current().0, Relaxed);
        let event = self.step(StdOperation::Lock, site);
        primitives::note_change(event.object, || FREE.into());
        // SAFETY: the lock is held.
        let time = unsafe { &*self.time.get() };
        detect::lock(event, LockMode::Exclusive, &[time]);
    }

    /// # Safety
    /// The caller holds the lock.
    pub unsafe fn unlock(&self, site: Site) {
        let event = self.step(StdOperation::Unlock, site);
        primitives::note_change(event.object, || HELD.into());
        // SAFETY: the lock is held.
        detect::unlock(event, unsafe { &mut *self.time.get() });
        self.holder.store(ExecutionId::NONE.0, Relaxed);
        if self.state.swap(FREE, Release) == WANTED {
            schedule::wake(event.object, Count::One);
        }
    }
}

/// Like [`std::sync::Mutex`].
pub struct Mutex<T: ?Sized> {
    pub(super) raw: RawMutex,
    pub(super) poison: Poison,
    data: UnsafeCell<T>,
}

// SAFETY: one thread at a time reaches the data and the lock's time.
unsafe impl<T: ?Sized + Send> Sync for Mutex<T> {}

poisonable_lock!(Mutex, try_lock);

impl<T> Mutex<T> {
    /// Like [`std::sync::Mutex::new`].
    pub const fn new(value: T) -> Mutex<T> {
        let (state, holder) = (AtomicU32::new(FREE), AtomicU32::new(ExecutionId::NONE.0));
        let raw = RawMutex { state, holder, time: UnsafeCell::new(SyncSet::new()) };
        Mutex { raw, poison: Poison::new(), data: UnsafeCell::new(value) }
    }
}

impl<T: ?Sized> Mutex<T> {
    /// Like [`std::sync::Mutex::lock`].
    #[track_caller]
    #[inline]
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        let site = primitives::begin(StdOperation::Lock, &self.raw, self).site;
        self.raw.lock(site);
        self.guard(site)
    }

    /// Like [`std::sync::Mutex::try_lock`]. If it fails, it orders nothing.
    #[track_caller]
    pub fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        let Event { object, site, .. } = primitives::begin(StdOperation::TryLock, &self.raw, self);
        if primitives::sees_failure(object, |state| state != u64::from(FREE))
            || !self.raw.try_take()
        {
            return Err(TryLockError::WouldBlock);
        }
        // SAFETY: it was taken just now.
        unsafe { self.raw.note_taken(site) };
        Ok(self.guard(site)?)
    }

    #[inline]
    fn guard(&self, site: Site) -> LockResult<MutexGuard<'_, T>> {
        let was_panicking = WasPanicking::now();
        self.poison
            .check(MutexGuard { mutex: self, site, was_panicking, not_send: PhantomData }, site)
    }
}

/// Like [`std::sync::MutexGuard`].
#[must_use = "if unused the Mutex will immediately unlock"]
#[clippy::has_significant_drop]
pub struct MutexGuard<'a, T: ?Sized + 'a> {
    pub(super) mutex: &'a Mutex<T>,
    /// Where it was taken, which also stands for where it is dropped.
    pub(super) site: Site,
    was_panicking: WasPanicking,
    not_send: PhantomData<*const ()>,
}

// SAFETY: a shared guard gives only a shared reference.
unsafe impl<T: ?Sized + Sync> Sync for MutexGuard<'_, T> {}

format_as_target!(MutexGuard);

impl<T: ?Sized> Deref for MutexGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the lock is held.
        unsafe { &*self.mutex.data.get() }
    }
}

impl<T: ?Sized> DerefMut for MutexGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        schedule::note(Observation::Mutation);
        MutexGuard::data(self)
    }
}

impl<T: ?Sized> MutexGuard<'_, T> {
    /// For a condition, whose caller knows whether it may change anything.
    #[inline]
    pub(super) fn data(guard: &mut Self) -> &mut T {
        // SAFETY: the lock is held, and the guard is borrowed uniquely.
        unsafe { &mut *guard.mutex.data.get() }
    }
}

impl<T: ?Sized> Drop for MutexGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.mutex
            .poison
            .unlock(self.was_panicking, self.mutex.raw.step(StdOperation::Unlock, self.site));
        // SAFETY: the lock is held.
        unsafe { self.mutex.raw.unlock(self.site) };
    }
}
