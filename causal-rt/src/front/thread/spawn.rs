//! Spawning and joining.

use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Mutex};
use std::{io, mem, thread};

use causal_engine::event::{Event, EventKind, Site, StdOperation};
use causal_engine::sys;

use super::park::Thread;
use crate::backend::detect::{self, SyncSet};
use crate::backend::primitives;
use crate::backend::{Exit, Launch, schedule};
use crate::front::parker::Parker;

/// Like [`std::thread::Builder`].
#[derive(Debug)]
#[must_use = "must eventually spawn the thread"]
pub struct Builder {
    inner: thread::Builder,
    name: Option<String>,
}

/// Whoever must know when a thread is done with all that it borrows.
pub(super) trait Supervisor: Send + Sync {
    /// What the caller has done so far is part of the thread's work.
    fn take_note(&self);
    fn thread_is_done(&self, has_unhandled_panic: bool);
}

/// What a thread shares with its handle. Whichever lets go last drops the result.
struct Packet<T> {
    result: Mutex<Option<(thread::Result<T>, SyncSet)>>,
    supervisor: Option<Arc<dyn Supervisor>>,
}

impl<T> Drop for Packet<T> {
    fn drop(&mut self) {
        let result = sys::lock(&self.result).take();
        let has_panicked = matches!(result, Some((Err(_), _)));
        // Merely letting go of a handle must not order anything.
        if let Some((result, made)) = result.filter(|_| has_panicked || mem::needs_drop::<T>()) {
            detect::leave(Event::new(EventKind::Join, Site::UNKNOWN, 0), &made);
            if panic::catch_unwind(AssertUnwindSafe(|| drop(result))).is_err() {
                sys::fatal("a thread's result panicked on drop");
            }
            self.supervisor.iter().for_each(|supervisor| supervisor.take_note());
        }
        self.supervisor.iter().for_each(|supervisor| supervisor.thread_is_done(has_panicked));
    }
}

impl Builder {
    /// Like [`std::thread::Builder::new`].
    #[allow(clippy::new_without_default, reason = "std has none")]
    pub fn new() -> Builder {
        Builder { inner: thread::Builder::new(), name: None }
    }

    /// Like [`std::thread::Builder::name`].
    pub fn name(self, name: String) -> Builder {
        Builder { inner: self.inner.name(name.clone()), name: Some(name) }
    }

    /// Like [`std::thread::Builder::stack_size`].
    pub fn stack_size(self, size: usize) -> Builder {
        Builder { inner: self.inner.stack_size(size), ..self }
    }

    /// Like [`std::thread::Builder::spawn`].
    #[track_caller]
    pub fn spawn<F, T>(self, f: F) -> io::Result<JoinHandle<T>>
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send + 'static,
    {
        // SAFETY: it borrows nothing.
        unsafe { self.spawn_unchecked(f) }
    }

    /// Like [`std::thread::Builder::spawn_unchecked`].
    ///
    /// # Safety
    /// The thread must not outlive anything that `f` or its result borrows.
    #[track_caller]
    pub unsafe fn spawn_unchecked<F, T>(self, f: F) -> io::Result<JoinHandle<T>>
    where
        F: FnOnce() -> T + Send,
        T: Send,
    {
        // SAFETY: the caller's promise.
        unsafe { self.spawn_under(None, f) }
    }

    /// # Safety
    /// What `f` and its result borrow lasts until the thread ends, or `supervisor` hears it is done.
    #[track_caller]
    pub(super) unsafe fn spawn_under<T: Send>(
        self,
        supervisor: Option<Arc<dyn Supervisor>>,
        f: impl FnOnce() -> T + Send,
    ) -> io::Result<JoinHandle<T>> {
        let site = Site::caller();
        let packet = Arc::new(Packet { result: Mutex::new(None), supervisor });
        let (launch, parker) =
            (Launch::child(self.name.as_deref(), site), Arc::<Parker>::default());
        let (exit, their_packet, their_parker) = (launch.exit(), packet.clone(), parker.clone());
        let end = Arc::as_ptr(&exit).addr();
        // Behind a pointer, since what `f` borrows may be gone before `main` returns.
        let f = Box::new(f);
        let main = move || {
            launch.begin();
            their_parker.install();
            let result = panic::catch_unwind(AssertUnwindSafe(f));
            let (event, mut made) =
                (Event::new(EventKind::Return, Site::UNKNOWN, 0), SyncSet::new());
            if result.is_err() || mem::needs_drop::<T>() {
                detect::arrive(event, &mut made);
            }
            *sys::lock(&their_packet.result) = Some((result, made));
            // This step is the thread's last, and a scope must come after it.
            schedule::substep(StdOperation::Share.step(site, end));
            primitives::note_change(end, || 0);
            their_packet.supervisor.iter().for_each(|supervisor| supervisor.take_note());
            detect::returned();
            drop(their_packet);
        };
        // SAFETY: the caller's promise.
        let inner = unsafe { self.inner.spawn_unchecked(main) }?;
        let thread = Thread { inner: inner.thread().clone(), parker };
        schedule::point(Event::new(EventKind::Spawn, site, 0));
        Ok(JoinHandle { inner, thread, packet, exit })
    }
}

/// Like [`std::thread::spawn`].
#[track_caller]
pub fn spawn<F, T>(f: F) -> JoinHandle<T>
where
    F: FnOnce() -> T + Send + 'static,
    T: Send + 'static,
{
    Builder::new().spawn(f).expect("failed to spawn thread")
}

/// Like [`std::thread::JoinHandle`].
pub struct JoinHandle<T> {
    inner: thread::JoinHandle<()>,
    thread: Thread,
    packet: Arc<Packet<T>>,
    exit: Arc<Exit>,
}

// SAFETY: a handle is made only for a result that is `Send`; std's has no bounds either.
unsafe impl<T> Send for JoinHandle<T> {}
// SAFETY: a shared handle gives no access to the result.
unsafe impl<T> Sync for JoinHandle<T> {}

impl<T> JoinHandle<T> {
    /// Like [`std::thread::JoinHandle::thread`].
    #[must_use]
    pub fn thread(&self) -> &Thread {
        &self.thread
    }

    /// Like [`std::thread::JoinHandle::join`].
    #[track_caller]
    pub fn join(self) -> thread::Result<T> {
        let JoinHandle { inner, thread, packet, exit } = self;
        let mut inner = Some(inner);
        exit.join(Site::caller(), || drop(inner.take().map(thread::JoinHandle::join)));
        let result = sys::lock(&packet.result).take();
        // No access to these blocks is recorded, so they need no quarantine.
        detect::unobserved(|| drop((inner, thread, exit)));
        result.expect("a thread that has ended has left its result").0
    }

    /// Like [`std::thread::JoinHandle::is_finished`]. As there, it orders nothing.
    #[track_caller]
    pub fn is_finished(&self) -> bool {
        let event = StdOperation::CountOwners.step_on(&*self.exit);
        schedule::point(event);
        !primitives::sees_failure(event.object, |_| true) && Arc::strong_count(&self.packet) == 1
    }
}

opaque_debug!(JoinHandle<T>);

#[cfg(unix)]
impl<T> std::os::unix::thread::JoinHandleExt for JoinHandle<T> {
    fn as_pthread_t(&self) -> std::os::unix::thread::RawPthread {
        self.inner.as_pthread_t()
    }

    fn into_pthread_t(self) -> std::os::unix::thread::RawPthread {
        self.inner.into_pthread_t()
    }
}
