//! What fronts add to an execution of an exhaustive search. In any other they do nothing.

use super::operations::point;
use super::policy::Observation;
use super::thread;
use crate::detect::unobserved;
use crate::event::Event;

#[inline(always)]
pub fn is_exhaustive() -> bool {
    thread::current().is_some_and(|it| it.execution.options.rules.is_exhaustive)
}

/// A graph needs a step for each change that another thread can see. Sampling does without some.
#[inline(always)]
pub fn point_if_exhaustive(event: Event) {
    if is_exhaustive() {
        point(event);
    }
}

#[inline(always)]
pub fn note(observation: Observation<'_>) {
    if let Some(scheduled) = thread::current().filter(|it| it.execution.needs.graph) {
        unobserved(|| scheduled.execution.lock().policy.observe(scheduled.task, observation));
    }
}

/// See `Policy::futex_value`. Call it in the condition of a wait.
pub fn futex_value(address: usize) -> Option<u64> {
    let scheduled = thread::attached().filter(|it| it.execution.needs.graph)?;
    scheduled.execution.lock().policy.futex_value(scheduled.task, address)
}

/// See `Policy::sees_lock_held`.
#[inline]
pub fn sees_lock_held() -> bool {
    let scheduled = thread::current().filter(|it| it.execution.needs.graph);
    scheduled.is_some_and(|it| it.execution.lock().policy.sees_lock_held(it.task))
}

/// Whether the run is still the execution of its graph, and is not just being finished.
pub fn follows_graph() -> bool {
    thread::current().is_some_and(|it| it.execution.lock().policy.elapsed(it.task).is_some())
}
