//! Gives a new thread its proxy, from its spawn to its join.

use std::cell::Cell;
use std::ops::Range;
use std::sync::Arc;

use causal_engine::event::Site;
use causal_engine::{harness, sys};

use super::caller::Caller;
use crate::real_loom::foreign_threads;
use crate::real_loom::handoff::Handoff;
use crate::real_loom::model::Job;

pub enum Launch {
    Own(Box<harness::Launch>),
    Loom(ThreadExitGuard),
}

pub enum Exit {
    Own(Arc<harness::Exit>),
    /// A thread under loom, with its number.
    Loom(usize),
}

/// Ends the proxy when it is dropped, also if the thread could not be spawned.
pub struct ThreadExitGuard {
    handoff: Arc<Handoff<Job>>,
    exit: Arc<Exit>,
    /// `None` until the thread has begun.
    stack: Option<Range<usize>>,
}

thread_local! {
    /// The first thread-local that the thread uses, and so the last to be destroyed.
    static EXIT_GUARD: Cell<Option<ThreadExitGuard>> = const { Cell::new(None) };
    /// What `is_finished` looks at.
    static EXIT: Cell<usize> = const { Cell::new(0) };
}

impl Launch {
    pub fn first(handoff: Arc<Handoff<Job>>) -> Launch {
        Launch::Loom(ThreadExitGuard { handoff, exit: Arc::new(Exit::Loom(0)), stack: None })
    }

    pub fn child(name: Option<&str>, site: Site) -> Launch {
        let Some(caller) = Caller::using(0, 0) else {
            return Launch::Own(Box::new(harness::Launch::child(name, site)));
        };
        let handoff = Arc::new(Handoff::new());
        let number = caller.ask(|proxy| proxy.spawn(handoff.clone()));
        Launch::Loom(ThreadExitGuard { handoff, exit: Arc::new(Exit::Loom(number)), stack: None })
    }

    pub fn exit(&self) -> Arc<Exit> {
        match self {
            Launch::Own(launch) => Arc::new(Exit::Own(launch.exit())),
            Launch::Loom(exit_guard) => exit_guard.exit.clone(),
        }
    }

    pub fn begin(self) {
        match self {
            Launch::Own(launch) => {
                foreign_threads::mark_known_thread();
                launch.begin();
            }
            Launch::Loom(mut exit_guard) => {
                let handoff = exit_guard.handoff.clone();
                exit_guard.stack = Some(sys::stack());
                EXIT.set(Arc::as_ptr(&exit_guard.exit).addr());
                EXIT_GUARD.set(Some(exit_guard));
                handoff.attach();
                // SAFETY: the exit guard keeps the handoff alive until it has unbound it.
                unsafe { Caller::bind(&handoff) };
            }
        }
    }
}

/// The address that stands for the end of the calling thread.
pub(super) fn own_exit() -> usize {
    EXIT.get()
}

impl Drop for ThreadExitGuard {
    fn drop(&mut self) {
        let Some(stack) = self.stack.take() else {
            let reason = "a thread could not be spawned";
            Caller::current().inspect(|it| it.tell(|_| crate::real_loom::stop::cannot_run(reason)));
            return;
        };
        Caller::unbind();
        self.handoff.push(Box::new(|proxy| {
            proxy.forget(stack);
            proxy.finish();
        }));
        self.handoff.give_up_turn();
    }
}

impl Exit {
    pub fn join(&self, site: Site, join: impl FnOnce()) {
        match self {
            Exit::Own(exit) => exit.join(site, join),
            Exit::Loom(number) => {
                Caller::using(0, 0).inspect(|caller| caller.ask(|proxy| proxy.join(*number)));
                join();
            }
        }
    }
}
