//! A real thread's end of the handoff to its proxy.

use std::cell::Cell;
use std::ptr;

use causal_engine::detect::{self, unobserved};

use crate::real_loom::handoff::Handoff;
use crate::real_loom::model::{Job, Proxy};
use crate::real_loom::{foreign_threads, statics};

thread_local! {
    /// The link has no destructor, so it can be read at any point in a thread's life.
    static LINK: Cell<*const Handoff<Job>> = const { Cell::new(ptr::null()) };
}

/// A thread of a test under loom, which has the turn.
#[derive(Clone, Copy)]
pub struct Caller(*const Handoff<Job>);

impl Caller {
    /// # Safety
    /// `handoff` lasts until the calling thread has called `unbind`.
    pub unsafe fn bind(handoff: &Handoff<Job>) {
        LINK.set(handoff);
    }

    pub fn unbind() {
        LINK.set(ptr::null());
    }

    /// `None` also inside the runtime, and inside a `causal::check` that the test makes.
    pub fn current() -> Option<Caller> {
        let handoff = LINK.get();
        (!handoff.is_null() && !detect::is_busy() && !detect::is_member())
            .then_some(Caller(handoff))
    }

    /// As `current`, for annotated code that is about to use these bytes.
    pub fn using(address: usize, size: usize) -> Option<Caller> {
        let caller = Caller::current();
        if caller.is_none() && !detect::is_busy() {
            unobserved(|| {
                foreign_threads::note_caller();
                statics::note_use_outside(address..address.saturating_add(size));
            });
        }
        caller
    }

    fn handoff(&self) -> &Handoff<Job> {
        // SAFETY: the promise made to `bind`. A `Caller` stays on its thread, for one operation.
        unsafe { &*self.0 }
    }

    /// Leaves a job that lets no other thread run. It is done before the next `ask`, so the caller
    /// may hold a lock of the runtime's.
    pub fn tell(self, job: impl FnOnce(&Proxy) + Send + 'static) {
        unobserved(|| self.handoff().push(Box::new(job)));
    }

    /// Has the proxy do `job`, during which other threads may run. If the execution fails
    /// meanwhile, this never returns.
    pub fn ask<R: Send>(self, job: impl FnOnce(&Proxy) -> R) -> R {
        let mut result = None;
        unobserved(|| {
            let job: Box<dyn FnOnce(&Proxy) + '_> = Box::new(|proxy| result = Some(job(proxy)));
            // SAFETY: this thread does nothing until the job is done, so what the job borrows
            // lasts and has one user. The jobs of this module use no thread-local.
            self.handoff()
                .push(unsafe { std::mem::transmute::<Box<dyn FnOnce(&Proxy)>, Job>(job) });
            self.handoff().give_up_turn();
            self.handoff().await_turn();
        });
        result.expect("the turn comes back when the job is done")
    }
}
