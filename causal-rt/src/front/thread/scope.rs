//! Threads that may borrow.

use std::marker::PhantomData;
use std::panic::{self, AssertUnwindSafe, RefUnwindSafe};
use std::sync::Arc;
use std::{io, thread};

use causal_engine::event::{Event, EventKind, Site, StdOperation};
use causal_engine::primitives::share_word;

use super::park::Thread;
use super::spawn::{Builder, JoinHandle, Supervisor};
use crate::backend::detect::{self, SyncSet};
use crate::backend::schedule::{self, Wait};
use crate::front::parker::take_park_token;
use crate::front::sync::monitor::{Monitor, Summarised};

#[derive(Default)]
struct Threads {
    running: usize,
    has_panicked: bool,
    /// The time of the ends of the threads' closures. As in std, thread-local destructors may run later.
    time: SyncSet,
}

impl Summarised for Threads {}

impl Supervisor for Monitor<Threads> {
    fn take_note(&self) {
        detect::arrive(Event::new(EventKind::Return, Site::UNKNOWN, 0), &mut self.lock().time);
    }

    fn thread_is_done(&self, has_unhandled_panic: bool) {
        share_word(EventKind::Update, std::ptr::from_ref(self).addr(), Site::UNKNOWN);
        let mut threads = self.lock();
        threads.has_panicked |= has_unhandled_panic;
        threads.running -= 1;
        if threads.running == 0 {
            threads.notify();
        }
    }
}

/// Like [`std::thread::Scope`].
pub struct Scope<'scope, 'env: 'scope> {
    threads: Arc<Monitor<Threads>>,
    invariant: PhantomData<(&'scope mut &'scope (), &'env mut &'env ())>,
}

impl RefUnwindSafe for Scope<'_, '_> {}

/// Like [`std::thread::scope`].
#[track_caller]
pub fn scope<'env, F, T>(f: F) -> T
where
    F: for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> T,
{
    let scope = Scope { threads: Arc::default(), invariant: PhantomData };
    let result = panic::catch_unwind(AssertUnwindSafe(|| f(&scope)));
    let event = StdOperation::Scope.step_on(&*scope.threads);
    schedule::point(event);
    // Had one of its threads been slower, it would have waited.
    let might_wait = share_word(EventKind::Load, event.object, event.site).follows_unordered_write;
    let mut threads = scope.threads.lock();
    let waits = threads.running > 0;
    while threads.running > 0 {
        threads = threads.wait(Wait::of(StdOperation::Scope, event)).0;
    }
    detect::leave(event, &threads.time);
    let has_panicked = threads.has_panicked;
    drop(threads);
    if waits || might_wait {
        take_park_token(event.site);
    }
    let result = result.unwrap_or_else(|payload| panic::resume_unwind(payload));
    assert!(!has_panicked, "a scoped thread panicked");
    result
}

impl<'scope> Scope<'scope, '_> {
    /// Like [`std::thread::Scope::spawn`].
    #[track_caller]
    pub fn spawn<F, T>(&'scope self, f: F) -> ScopedJoinHandle<'scope, T>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        Builder::new().spawn_scoped(self, f).expect("failed to spawn thread")
    }
}

impl Builder {
    /// Like [`std::thread::Builder::spawn_scoped`].
    #[track_caller]
    pub fn spawn_scoped<'scope, 'env, F, T>(
        self,
        scope: &'scope Scope<'scope, 'env>,
        f: F,
    ) -> io::Result<ScopedJoinHandle<'scope, T>>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        scope.threads.lock().running += 1;
        // SAFETY: `scope` does not return until the thread has reported that it is done.
        let handle = unsafe { self.spawn_under(Some(scope.threads.clone()), f) }?;
        Ok(ScopedJoinHandle(handle, PhantomData))
    }
}

/// Like [`std::thread::ScopedJoinHandle`].
pub struct ScopedJoinHandle<'scope, T>(JoinHandle<T>, PhantomData<&'scope ()>);

impl<T> ScopedJoinHandle<'_, T> {
    /// Like [`std::thread::ScopedJoinHandle::thread`].
    #[must_use]
    pub fn thread(&self) -> &Thread {
        self.0.thread()
    }

    /// Like [`std::thread::ScopedJoinHandle::join`].
    #[track_caller]
    pub fn join(self) -> thread::Result<T> {
        self.0.join()
    }

    /// Like [`std::thread::ScopedJoinHandle::is_finished`].
    #[track_caller]
    pub fn is_finished(&self) -> bool {
        self.0.is_finished()
    }
}

opaque_debug!(Scope<'_, '_>, ScopedJoinHandle<'_, T>);
