//! The contexts of one kernel thread, which its executions use in turn.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex};

use crate::sys::context::Context;
use crate::{detect, sys};

/// The most contexts of one carrier, since each has a parked thread. A context serves one thread of an execution, even
/// after that has ended.
const MOST_CONTEXTS: usize = 1024;

#[derive(Default)]
pub struct Carrier {
    /// Each context, with whether the present execution has used it.
    contexts: Mutex<Vec<(Context, bool)>>,
    /// Whether memory is rolled back after each execution. Then there are no further contexts, and those
    /// that have not finished can be dropped where they stand.
    pub(super) is_rolled_back: bool,
    /// Counts steps, for whoever watches for a context that keeps the carrier.
    beats: AtomicU64,
    /// Whether the running context is to give the carrier back at its next step, even if it keeps the turn.
    is_look_due: AtomicBool,
}

impl Carrier {
    /// A carrier with only these `contexts`, in the order of their sizes. The default one makes them as needed.
    pub fn rolled_back(contexts: Vec<Context>) -> Arc<Carrier> {
        let contexts = Mutex::new(contexts.into_iter().map(|context| (context, false)).collect());
        let (beats, is_look_due) = Default::default();
        Arc::new(Carrier { contexts, is_rolled_back: true, beats, is_look_due })
    }

    /// Only the thread that has the turn calls it.
    #[inline(always)]
    pub(super) fn beat(&self) {
        self.beats.store(self.beats() + 1, Relaxed);
    }

    #[inline(always)]
    pub fn beats(&self) -> u64 {
        self.beats.load(Relaxed)
    }

    /// Has `Execution::carry` call its `Look` soon. A signal handler may call it.
    pub fn request_look(&self) {
        self.is_look_due.store(true, Relaxed);
    }

    #[inline(always)]
    pub(super) fn is_look_due(&self) -> bool {
        self.is_look_due.load(Relaxed)
    }

    pub(super) fn begin_look(&self) {
        self.is_look_due.store(false, Relaxed);
    }

    pub(super) fn take(&self, stack_size: usize) -> Option<Context> {
        let mut contexts = sys::lock(&self.contexts);
        let fits = |size| size == stack_size || self.is_rolled_back && size > stack_size;
        if let Some((context, is_used)) =
            contexts.iter_mut().find(|(context, is_used)| !is_used && fits(context.stack_size()))
        {
            *is_used = true;
            return Some(context.clone());
        }
        let may_grow = !self.is_rolled_back && contexts.len() < MOST_CONTEXTS;
        let context = may_grow.then(|| Context::new(stack_size))??;
        // Only now: what one execution leaves on the stack is ordered before the next.
        detect::forget(context.memory());
        contexts.push((context.clone(), true));
        Some(context)
    }

    /// `context` has become a real thread.
    pub(super) fn give_up(&self, context: &Context) {
        sys::lock(&self.contexts).retain(|(other, _)| other.memory() != context.memory());
    }

    /// Call between executions. It passes to `visit` the contexts that the last one used.
    pub fn reclaim(&self, mut visit: impl FnMut(&Context)) {
        for (context, is_used) in &mut *sys::lock(&self.contexts) {
            if std::mem::take(is_used) {
                visit(context);
            }
        }
    }
}

impl Drop for Carrier {
    fn drop(&mut self) {
        for (context, _) in sys::lock(&self.contexts).iter().filter(|_| !self.is_rolled_back) {
            detect::forget(context.memory());
            // SAFETY: those that had not finished were given up.
            unsafe { context.retire() };
        }
    }
}
