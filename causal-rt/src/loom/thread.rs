//! Like `loom::thread`, with no limit on their number.

use std::cell::RefCell;
use std::sync::Arc;
use std::{fmt, io};

use super::state;
use crate::front::thread as inner;

#[doc(no_inline)]
pub use std::thread::panicking;

pub use super::local::{AccessError, LocalKey};
#[doc(no_inline)]
pub use crate::front::thread::{park, yield_now};

/// Loom's threads have small stacks, and suites ask for little more. A report needs room too.
const LEAST_STACK: usize = 2 << 20;

std::thread_local! {
    /// The calling thread's identity. The initial value is that of a model's first thread.
    static IDENTITY: RefCell<Identity> = const { RefCell::new(Identity { id: ThreadId(0), name: None }) };
}

#[derive(Clone, Debug)]
struct Identity {
    id: ThreadId,
    name: Option<String>,
}

/// Like [`std::thread::ThreadId`]. Each schedule numbers its threads from zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ThreadId(usize);

/// Like [`std::thread::Thread`].
#[derive(Clone, Debug)]
pub struct Thread {
    identity: Identity,
    inner: inner::Thread,
}

impl Thread {
    /// Like [`std::thread::Thread::id`].
    pub fn id(&self) -> ThreadId {
        self.identity.id
    }

    /// Like [`std::thread::Thread::name`].
    pub fn name(&self) -> Option<&str> {
        self.identity.name.as_deref()
    }

    /// Like [`std::thread::Thread::unpark`].
    #[track_caller]
    pub fn unpark(&self) {
        self.inner.unpark();
    }
}

/// Like [`std::thread::current`].
pub fn current() -> Thread {
    Thread { identity: IDENTITY.with_borrow(Identity::clone), inner: inner::current() }
}

/// Carries a value between the threads of one schedule.
struct Unshared<T>(T);

// SAFETY: a model requires exclusive turns, so its threads run one at a time even if one blocks
// unseen, and each handover goes through a real lock. Thread-locals differ, as they do in loom.
unsafe impl<T> Send for Unshared<T> {}

impl<T> Unshared<T> {
    fn into_inner(self) -> T {
        self.0
    }
}

/// Like [`std::thread::Builder`].
#[derive(Debug)]
pub struct Builder {
    name: Option<String>,
    stack_size: usize,
}

impl Builder {
    /// Like [`std::thread::Builder::new`].
    #[expect(clippy::new_without_default, reason = "loom has none")]
    pub fn new() -> Builder {
        Builder { name: None, stack_size: LEAST_STACK }
    }

    /// Like [`std::thread::Builder::name`].
    pub fn name(self, name: String) -> Builder {
        Builder { name: Some(name), ..self }
    }

    /// Like [`std::thread::Builder::stack_size`].
    pub fn stack_size(self, size: usize) -> Builder {
        Builder { stack_size: size.max(LEAST_STACK), ..self }
    }

    /// Like [`spawn`].
    #[track_caller]
    pub fn spawn<F, T>(self, body: F) -> io::Result<JoinHandle<T>>
    where
        F: FnOnce() -> T + 'static,
        T: 'static,
    {
        let (state, body) = (state::with(Arc::clone), Unshared(body));
        let builder = inner::Builder::new().stack_size(self.stack_size);
        let builder = self.name.iter().cloned().fold(builder, inner::Builder::name);
        let identity = Identity { id: ThreadId(state.add_thread()), name: self.name };
        let (their_state, their_identity) = (state.clone(), identity.clone());
        let spawned = builder.spawn(move || {
            IDENTITY.set(their_identity);
            Unshared(their_state.run_thread(body.into_inner()))
        });
        let inner = spawned.inspect_err(|_| _ = state.remove_thread())?;
        Ok(JoinHandle { thread: Thread { identity, inner: inner.thread().clone() }, inner })
    }
}

/// Like [`std::thread::spawn`]. As in loom, `body` need not be `Send`, and if it panics the
/// model fails.
#[track_caller]
pub fn spawn<F, T>(body: F) -> JoinHandle<T>
where
    F: FnOnce() -> T + 'static,
    T: 'static,
{
    Builder::new().spawn(body).expect("failed to spawn thread")
}

/// Like [`std::thread::JoinHandle`].
pub struct JoinHandle<T> {
    inner: inner::JoinHandle<Unshared<T>>,
    thread: Thread,
}

impl<T> JoinHandle<T> {
    /// Like [`std::thread::JoinHandle::join`].
    #[track_caller]
    pub fn join(self) -> std::thread::Result<T> {
        self.inner.join().map(Unshared::into_inner)
    }

    /// Like [`std::thread::JoinHandle::thread`].
    pub fn thread(&self) -> &Thread {
        &self.thread
    }
}

impl<T> fmt::Debug for JoinHandle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}
