//! Each of the test's locks has one of loom's, which is taken first and does the blocking.

use std::any::Any;
use std::mem::ManuallyDrop;
use std::rc::Rc;

use causal_engine::event::{Event, EventKind, LockMode};

use super::objects::{HeldLock, LockKind, Locks, Pair, Status};
use super::state::{Proxy, in_same_step};

impl Locks {
    pub fn is_free(&self, address: usize, mode: LockMode) -> bool {
        let mut holds = self.holds.iter().filter(|hold| hold.address == address);
        holds.all(|hold| (hold.mode, mode) == (LockMode::Shared, LockMode::Shared))
    }

    fn last_hold(&self, address: usize, thread: usize) -> Option<usize> {
        self.holds.iter().rposition(|hold| (hold.address, hold.thread) == (address, thread))
    }
}

fn mode_of(event: Event) -> LockMode {
    if event.kind == EventKind::ReadLock { LockMode::Shared } else { LockMode::Exclusive }
}

impl Proxy {
    /// Returns whether the thread got the lock.
    pub fn lock(&self, event: Event, kind: LockKind, blocks: bool) -> bool {
        if !blocks {
            // A thread that stops before loom's own `try_lock` is blocked if another takes the lock.
            self.step(event);
            return in_same_step(|| self.take(event, kind, false));
        }
        self.yield_if_spinning(event);
        self.set_status(Status::Locking(event.object, mode_of(event)));
        let is_taken = self.take(event, kind, true);
        self.set_status(Status::Running);
        is_taken
    }

    /// The front has a lock that was never claimed, as after a downgrade, which loom lacks.
    pub fn catch_up_with_lock(&self, event: Event) {
        if self.state().locks.last_hold(event.object, self.id).is_none() {
            in_same_step(|| self.take(event, LockKind::RwLock, false));
        }
    }

    fn take(&self, event: Event, kind: LockKind, blocks: bool) -> bool {
        fn boxed<G: 'static, E>(guard: Result<G, E>) -> Option<Box<dyn Any>> {
            Some(Box::new(guard.ok()?))
        }
        let (address, mode) = (event.object, mode_of(event));
        let pair = Rc::as_ptr(self.state().locks.by_address.entry(address).or_default());
        // SAFETY: the pair lasts as long as the execution's state, and no guard is used or dropped
        // after that.
        let Pair { mutex, rwlock } = unsafe { &*pair };
        let reads_again = {
            let locks = &self.state().locks;
            locks.last_hold(address, self.id).is_some() && locks.is_free(address, mode)
        };
        let guard = match (kind, mode, blocks) {
            // Loom keeps a set of readers, and so cannot count one twice.
            _ if reads_again => Some(Box::new(()) as Box<dyn Any>),
            (LockKind::Mutex, _, true) => boxed(mutex.lock()),
            (LockKind::Mutex, _, false) => boxed(mutex.try_lock()),
            (_, LockMode::Shared, true) => boxed(rwlock.read()),
            (_, LockMode::Shared, false) => boxed(rwlock.try_read()),
            (_, LockMode::Exclusive, true) => boxed(rwlock.write()),
            (_, LockMode::Exclusive, false) => boxed(rwlock.try_write()),
        };
        let Some(guard) = guard.map(ManuallyDrop::new) else { return false };
        self.state().locks.holds.push(HeldLock { address, thread: self.id, mode, guard });
        true
    }

    pub fn unlock(&self, address: usize) {
        self.note_change();
        let locks = &mut self.state().locks;
        if let Some(index) = locks.last_hold(address, self.id) {
            drop(ManuallyDrop::into_inner(locks.holds.remove(index).guard));
        }
    }
}
