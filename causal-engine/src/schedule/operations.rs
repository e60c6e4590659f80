//! What a running thread asks of the scheduler. Without a schedule, each does the plain thing.

use std::any::Any;
use std::mem::MaybeUninit;
use std::ops::Range;
use std::time::{Duration, Instant};

use super::abandoned::ExecutionId;
use super::assumption::Assumption;
use super::futex::wait;
use super::graph::{assume, note};
use super::outcome::{Deviation, Rules, SwitchKind};
use super::policy::{Choice, Observation};
use super::spin::LOADS_INSIDE_A_STEP;
use super::state::{Exploring, Stage};
use super::task::Status;
use super::thread::{self, Resumed, ScheduledThread, point};
use super::wait::{Wait, WakeReason};
use crate::detect::unobserved;
use crate::event::{Event, EventKind, Site, ThreadInfo};
use crate::sys::context;

#[inline(always)]
pub fn is_scheduled() -> bool {
    thread::current().is_some()
}

/// Whether the caller is in a schedule that has had no other thread.
pub fn is_only_thread() -> bool {
    thread::current().is_some_and(|it| unobserved(|| it.execution.lock().tasks.len() == 1))
}

/// Two equal results show that the caller has taken no step between them.
#[inline(always)]
pub fn steps_taken() -> u64 {
    thread::attached().map_or(0, |scheduled| scheduled.steps.get())
}

/// Whether the caller is in a schedule whose panics go unprinted.
pub fn is_quiet() -> bool {
    thread::attached().is_some_and(|it| it.execution.options.is_quiet)
        || thread::current().is_some_and(|it| it.execution.lock().excuses_failure())
}

pub fn note_stack(stack: Range<usize>) {
    thread::attached().inspect(|scheduled| scheduled.stack.set((stack.start, stack.end)));
}

/// The caller's stack below `frame`, which holds the frames of the functions that it calls.
pub fn stack_below(frame: usize) -> Range<usize> {
    thread::attached().filter(|it| it.is_on_stack(frame)).map_or(0..0, |it| it.stack.get().0..frame)
}

/// Whether `address` is on the caller's stack.
pub fn is_on_own_stack(address: usize) -> bool {
    thread::attached().is_some_and(|it| it.is_on_stack(address))
}

/// Runs `write`, whose writes do not tell one iteration of a loop from the next. The caller notes the `Mutation`, if
/// there is one.
pub fn without_mutation(write: impl FnOnce()) {
    thread::attached().inspect(|it| it.hides_writes.set(true));
    write();
    thread::attached().inspect(|it| it.hides_writes.set(false));
}

/// Whether the caller is a context that has not begun its own code yet, or has ended.
pub fn is_context_without_schedule() -> bool {
    context::is_inside() && thread::is_detached()
}

/// Whether the caller is a context on its carrier.
pub fn is_carried() -> bool {
    thread::attached().is_some_and(|it| it.is_carried && it.execution.lock().carrier.is_some())
}

/// See `Course::is_unusual`.
pub fn is_unusual() -> bool {
    thread::current().is_some_and(|scheduled| scheduled.execution.lock().is_unusual)
}

/// The test has failed. Returns whether that is only a warning.
pub fn excuse_failure() -> bool {
    thread::current().is_some_and(|scheduled| {
        let mut state = scheduled.execution.lock();
        state.has_excused_failure = state.excuses_failure();
        state.has_excused_failure
    })
}

pub fn note_panic() {
    thread::current().inspect(|scheduled| scheduled.execution.lock().has_panicked = true);
}

/// For a crash: the deviations, the fingerprint and the rules of the caller's execution, unless it is locked.
pub fn course_so_far() -> Option<(Vec<Deviation>, u32, Rules)> {
    let state = thread::attached()?.execution.try_lock()?;
    Some((state.deviations.clone(), state.fingerprint as u32, state.options.rules))
}

/// Fills `bytes` from the caller's schedule, or returns false if the kernel is to.
pub fn random_bytes(bytes: &mut [MaybeUninit<u8>]) -> bool {
    let is_seeded = |it: &&ScheduledThread| {
        it.execution.options.rules.is_varied || it.execution.options.sees_all_ordering
    };
    let Some(scheduled) = thread::current().filter(is_seeded) else { return false };
    assume(Assumption::RandomBytes, Site::UNKNOWN);
    note(Observation::Effect);
    unobserved(|| {
        let mut state = scheduled.execution.lock();
        let entropy = state.entropy();
        for chunk in bytes.chunks_mut(size_of::<u64>()) {
            chunk.write_copy_of_slice(&entropy.bits().to_le_bytes()[..chunk.len()]);
        }
    });
    true
}

impl ExecutionId {
    #[inline(always)]
    pub fn current() -> ExecutionId {
        thread::attached().map_or(ExecutionId::NONE, |scheduled| scheduled.execution.id)
    }
}

/// Adds a thread that the caller is about to start to the caller's execution.
pub fn spawn(info: &ThreadInfo) -> Option<ScheduledThread> {
    thread::current()
        .map(|parent| ScheduledThread::new(&parent.execution, info.clone(), Some(parent.task)))
}

/// The caller's last step, after which it has no schedule.
pub fn finish() {
    if let Some(scheduled) = thread::current() {
        scheduled.step(Event::new(EventKind::Finish, Site::UNKNOWN, 0), |mut state| {
            state.mode.policy.observe(scheduled.task, Observation::Finished);
            state.set_status(scheduled.task, Status::Finished);
            state.step(scheduled.task, &scheduled.spin);
            state.pass_turn(scheduled.task, false, true);
            scheduled.execution.resume(state);
            Resumed::Released
        });
    }
    ScheduledThread::detach();
}

/// Ends the schedule at once: none of its threads runs again. Without a schedule, it unwinds.
pub fn halt(mut panic: Option<Box<dyn Any + Send>>) -> ! {
    if let Some(scheduled) = thread::current() {
        scheduled.step(Event::new(EventKind::Finish, Site::UNKNOWN, 0), |mut state| {
            (state.is_halted, state.panic) = (true, panic.take());
            (state.stage, state.turn) = (Stage::Exhausted, None);
            scheduled.execution.resume(state);
            scheduled.reacquire_turn().1
        });
    }
    std::panic::resume_unwind(panic.unwrap_or_else(|| Box::new("the schedule was halted")))
}

pub fn set_exploring(exploring: Exploring) {
    if let Some(scheduled) = thread::current() {
        let mut state = scheduled.execution.lock();
        if state.exploring != Exploring::Ended {
            state.exploring = exploring;
        }
    }
}

/// From now on no two threads of the caller's execution run at once, even if one of them blocks
/// unseen, and those that outlive the execution never run again.
pub fn require_exclusive_turns() {
    thread::current().inspect(|it| it.execution.lock().is_exclusive = true);
}

/// From now on a sleep of the caller's execution really takes its time.
pub fn pace_in_real_time() {
    thread::current().inspect(|it| it.execution.lock().mode.time.begin_pacing());
}

/// Lets the others run while the caller blocks for real, as in a system call.
pub fn outside<R>(event: Event, block: impl FnOnce() -> R) -> R {
    let is_shared = |it: &&ScheduledThread| !it.execution.lock().is_exclusive;
    let Some(scheduled) = thread::current().filter(is_shared) else { return block() };
    let mut began = None;
    scheduled.step(event, |mut state| {
        began = Some(state.mode.time.reading());
        state.step(scheduled.task, &scheduled.spin);
        state.set_status(scheduled.task, Status::Outside);
        state.pass_turn(scheduled.task, false, true);
        if state.carrier.is_some() {
            scheduled.pause(state);
        } else {
            scheduled.execution.resume(state);
        }
        Resumed::WithTheTurn
    });
    let result = block();
    scheduled.act_on(unobserved(|| {
        let (mut state, resumed) = scheduled.reacquire_turn();
        // The clock must show the whole of a real timeout, and of a timer that was set earlier.
        let readings = [began, state.mode.time.paced_since];
        readings.into_iter().flatten().for_each(|reading| state.catch_up(reading));
        resumed
    }));
    result
}

/// The time, which is virtual under a schedule. Reading it is no step: a reading for the user adds a `point`.
pub fn now() -> Instant {
    thread::current().map_or_else(Instant::now, |it| it.execution.lock().mode.now(it.task))
}

/// Lets virtual time pass without a step, and returns it. The caller has a schedule.
pub fn pass_time(time: Duration) -> Instant {
    let scheduled = thread::current().expect("there is a schedule");
    let mut state = scheduled.execution.lock();
    state.pass_time(scheduled.task, time);
    state.mode.now(scheduled.task)
}

/// Moves the clock on to the real time that has passed since something outside began to keep it.
pub fn catch_up_with_real_time() {
    if let Some(scheduled) = thread::current() {
        let mut state = scheduled.execution.lock();
        state.mode.time.paced_since.into_iter().for_each(|reading| state.catch_up(reading));
    }
}

pub fn sleep(time: Duration, site: Site) {
    let (event, deadline) = (Event::new(EventKind::Sleep, site, 0), now().checked_add(time));
    if time.is_zero() {
        return point(event.with_kind(EventKind::Yield));
    }
    if let Some((scheduled, deadline)) =
        thread::current().filter(|it| it.execution.options.rules.skips_sleeps()).zip(deadline)
    {
        point(event.with_kind(EventKind::Yield));
        return unobserved(|| scheduled.execution.lock().skip_to(scheduled.task, deadline));
    }
    while is_scheduled() {
        if wait(&Wait::on(event).until(deadline), || true) == WakeReason::ByDeadline {
            return;
        }
    }
    std::thread::sleep(time);
}

/// Whether this weak compare-exchange fails whatever the value.
#[inline(always)]
pub fn fails_spuriously() -> bool {
    thread::current().is_some_and(|it| it.period.get().is_some() && decide_on_failure(it))
}

fn decide_on_failure(scheduled: &ScheduledThread) -> bool {
    unobserved(|| {
        let mut state = scheduled.execution.lock();
        if state.tasks.len() == 1 && !state.options.rules.fails_when_alone {
            return false;
        }
        let fails = state.decide(scheduled.task, 0, Choice::SpuriousFailure) == 1;
        if fails {
            state.log_switch(scheduled.task, |_| SwitchKind::FailedSpuriously);
        }
        fails
    })
}

/// The caller has made `loads` loads in a row inside one step. Returns whether it has yielded for that.
#[inline(always)]
pub(crate) fn yield_if_spinning(loads: u32, site: Site) -> bool {
    (loads > LOADS_INSIDE_A_STEP).then(|| point(Event::new(EventKind::Yield, site, 0))).is_some()
}
