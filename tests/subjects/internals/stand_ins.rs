//! The least that the checked files need of the rest of the runtime.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

/// The test that sets this runs in a process of its own. It is not annotated, and so is no part of a search.
static IS_FENCE_LEFT_OUT: AtomicBool = AtomicBool::new(false);

pub fn leave_out_the_fence_after_updates() {
    IS_FENCE_LEFT_OUT.store(true, Relaxed);
}

fn fence_is_left_out() -> bool {
    IS_FENCE_LEFT_OUT.load(Relaxed)
}

#[causal::instrument]
pub mod sys {
    use std::sync::{Mutex, MutexGuard};

    pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
        mutex.lock().unwrap()
    }

    pub use causal_engine::sys::spread;

    pub fn fatal(cause: &str) -> ! {
        panic!("{cause}")
    }

    pub mod processor {
        use std::sync::atomic::{Ordering, fence};

        pub use causal_engine::sys::processor::maximise;

        /// This is the fence of every processor but x86. A test can have it left out, as it is there.
        pub fn fence_after_update() {
            if !super::super::fence_is_left_out() {
                fence(Ordering::SeqCst);
            }
        }
    }

    /// The models have only full fences.
    pub mod barrier {
        use std::sync::atomic::{Ordering, fence};

        pub fn is_available() -> bool {
            true
        }

        pub fn light() {
            fence(Ordering::SeqCst);
        }

        pub fn heavy() {
            fence(Ordering::SeqCst);
        }
    }

    /// Patient once, so that both ways of waiting are tried.
    pub struct Backoff(bool);

    impl Backoff {
        pub fn new() -> Backoff {
            Backoff(true)
        }

        pub fn long() -> Backoff {
            Backoff(true)
        }

        pub fn spin(&mut self) -> bool {
            std::mem::take(&mut self.0)
        }
    }
}

#[causal::instrument]
pub mod arena {
    use std::alloc::{Layout, alloc_zeroed};

    pub struct Arena;

    pub static DENSE: Arena = Arena;
    pub static SPARSE: Arena = Arena;

    impl Arena {
        pub fn keep<T>(&self, value: T) -> &'static mut T {
            Box::leak(Box::new(value))
        }

        /// Writes the first bytes again, so that a search sees whether the block is published soundly.
        pub fn allocate(&self, layout: Layout) -> *mut u8 {
            // SAFETY: no caller asks for an empty block, and the write stays inside it.
            unsafe {
                let block = alloc_zeroed(layout);
                block.write_bytes(0, layout.size().min(32));
                block
            }
        }
    }
}

pub mod memory_model {
    pub struct Locations(usize);

    impl Locations {
        pub fn forget<Bytes>(&mut self, _: Bytes) -> bool {
            true
        }
    }
}

pub mod event {
    #[derive(Clone, Copy)]
    pub struct Event {
        pub object: usize,
        pub site: Site,
    }

    pub enum StdOperation {
        Lock,
        TryLock,
        Unlock,
    }

    impl StdOperation {
        pub fn step(self, site: Site, object: usize) -> Event {
            Event { object, site }
        }
    }

    pub enum LockMode {
        Exclusive,
    }

    #[derive(Clone, Copy)]
    pub struct Site;

    impl Site {
        pub const UNKNOWN: Site = Site;

        pub fn caller() -> Site {
            Site
        }
    }

    #[derive(Clone, Copy)]
    pub struct ContextId(pub u32);

    impl ContextId {
        pub fn bits(self) -> u32 {
            self.0
        }

        pub unsafe fn from_bits(bits: u32) -> ContextId {
            ContextId(bits)
        }
    }
}

#[causal::instrument]
pub mod primitives {
    use std::sync::atomic::AtomicBool;
    use std::sync::atomic::Ordering::Relaxed;

    use super::event::{Event, Site, StdOperation};

    pub fn begin<T, U: ?Sized>(operation: StdOperation, primitive: &T, _: &U) -> Event {
        operation.step(Site, std::ptr::from_ref(primitive).addr())
    }

    pub fn note_change(_word: usize, _old: impl FnOnce() -> u64) {}

    pub fn sees_failure(_word: usize, _fails: impl FnOnce(u64) -> bool) -> bool {
        false
    }

    pub struct PoisonFlag(AtomicBool);

    impl PoisonFlag {
        pub const fn new() -> PoisonFlag {
            PoisonFlag(AtomicBool::new(false))
        }

        pub fn get(&self, _is_locked: bool, _: Site) -> bool {
            self.0.load(Relaxed)
        }

        pub fn set(&self, value: bool, _is_locked: bool, _: Site) {
            self.0.store(value, Relaxed);
        }

        pub fn set_at_unlock(&self, site: Site, step: impl FnOnce()) {
            step();
            self.set(true, true, site);
        }
    }
}

pub mod holder {
    pub fn wait_for<ExecutionId, Event>(_: ExecutionId, _: Event) {}
}

#[causal::instrument]
pub mod backend {
    pub use super::primitives;

    pub mod detect {
        use super::super::event::{Event, LockMode};

        pub struct SyncSet(u8);

        impl SyncSet {
            pub const fn new() -> SyncSet {
                SyncSet(0)
            }
        }

        pub fn lock(_: Event, _: LockMode, _: &[&SyncSet]) {}

        pub fn unlock(_: Event, _: &mut SyncSet) {}
    }

    pub mod schedule {
        use std::sync::{Condvar, Mutex};

        use super::super::event::Event;

        pub struct ExecutionId(pub u32);

        impl ExecutionId {
            pub const NONE: ExecutionId = ExecutionId(0);

            pub fn current() -> ExecutionId {
                ExecutionId::NONE
            }

            pub fn is_abandoned(&self) -> bool {
                false
            }
        }

        pub enum Count {
            One,
        }

        pub fn is_scheduled() -> bool {
            false
        }

        pub fn point(_: Event) {}

        pub enum Observation {
            Mutation,
        }

        pub fn note(_: Observation) {}

        pub fn inherit_from_abandoned(_: Event) {}

        static QUEUE: (Mutex<()>, Condvar) = (Mutex::new(()), Condvar::new());

        /// A futex with no timeout, so that a lost wake is a deadlock.
        pub fn wait(_: &(), is_blocked: impl FnOnce() -> bool) {
            let queue = QUEUE.0.lock().unwrap();
            if is_blocked() {
                drop(QUEUE.1.wait(queue));
            }
        }

        pub fn wake(_key: usize, _: Count) {
            let _queue = QUEUE.0.lock().unwrap();
            QUEUE.1.notify_one();
        }
    }
}
