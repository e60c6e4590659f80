//! What a running thread asks of the scheduler. Without a schedule, each does the plain thing.

use std::any::Any;
use std::time::{Duration, Instant};

use super::abandoned::Owner;
use super::futex::{Wait, Woken, wait};
use super::plan::Step;
use super::seat::{self, Resumed, Seat};
use super::state::{Exploring, Phase, Status};
use crate::detect::{Event, EventKind, Site, ThreadInfo, unobserved};

#[inline(always)]
pub fn is_scheduled() -> bool {
    seat::current().is_some()
}

/// Whether the caller is in a schedule whose panics go unprinted.
pub fn is_quiet() -> bool {
    seat::taken().is_some_and(|seat| seat.execution.rules.is_quiet)
}

impl Owner {
    #[inline(always)]
    pub fn current() -> Owner {
        seat::taken().map_or(Owner::NONE, |seat| seat.execution.owner)
    }
}

/// The caller is about to do `event`, and another thread may run first.
#[inline(always)]
pub fn point(event: Event) {
    if let Some(seat) = seat::current() {
        reach(seat, event.kind, event.site, event.object);
    }
}

#[inline(never)]
fn reach(seat: &Seat, kind: EventKind, site: Site, object: usize) {
    let event = Event::new(kind, site, object);
    seat.obey(seat.step(event, |state| seat.hand_over(state)));
}

/// A seat for a thread that the caller is about to start.
pub fn spawn(info: &ThreadInfo) -> Option<Seat> {
    seat::current().map(|parent| Seat::new(&parent.execution, info.clone()))
}

/// The caller's last step, after which it has no schedule.
pub fn finish() {
    if let Some(seat) = seat::current() {
        seat.obey(seat.step(Event::new(EventKind::Finish, Site::UNKNOWN, 0), |mut state| {
            state.set_status(seat.task, Status::Finished);
            state.step(seat.task);
            state.pass_turn(seat.task, false, true);
            seat.execution.resume(state);
            Resumed::Released
        }));
    }
    Seat::vacate();
}

/// Ends the schedule at once: none of its threads runs again. Without a schedule, it unwinds.
pub fn halt(mut panic: Option<Box<dyn Any + Send>>) -> ! {
    if let Some(seat) = seat::current() {
        seat.obey(seat.step(Event::new(EventKind::Finish, Site::UNKNOWN, 0), |mut state| {
            (state.is_halted, state.panic) = (true, panic.take());
            (state.phase, state.turn) = (Phase::Exhausted, None);
            seat.execution.resume(state);
            seat.come_back().1
        }));
    }
    std::panic::resume_unwind(panic.unwrap_or_else(|| Box::new("the schedule was halted")))
}

pub fn set_exploring(exploring: Exploring) {
    if let Some(seat) = seat::current() {
        let mut state = seat.execution.lock();
        if state.exploring != Exploring::Ended {
            state.exploring = exploring;
        }
    }
}

/// Lets the others run while the caller blocks for real, as in a system call.
pub fn outside<R>(event: Event, block: impl FnOnce() -> R) -> R {
    let Some(seat) = seat::current() else { return block() };
    seat.obey(seat.step(event, |mut state| {
        state.step(seat.task);
        state.set_status(seat.task, Status::Outside);
        state.pass_turn(seat.task, false, true);
        seat.execution.resume(state);
        Resumed::WithTheTurn
    }));
    let result = block();
    seat.obey(unobserved(|| seat.come_back().1));
    result
}

/// Virtual under a schedule. It is no step: a caller that reads it for the user adds a `point`.
pub fn now() -> Instant {
    seat::current().map_or_else(Instant::now, |seat| seat.execution.lock().time.now)
}

/// Lets virtual time pass without a step, and returns it. The caller has a schedule.
#[cfg(loom_api_only)]
pub fn pass_time(time: Duration) -> Instant {
    let mut state = seat::current().expect("there is a schedule").execution.lock();
    state.pass_real_time(time);
    state.time.now
}

pub fn sleep(time: Duration, site: Site) {
    let (event, deadline) = (Event::new(EventKind::Sleep, site, 0), now().checked_add(time));
    if time.is_zero() {
        return point(event.with_kind(EventKind::Yield));
    }
    while is_scheduled() {
        if wait(&Wait::on(event).until(deadline), || true) == Woken::ByDeadline {
            return;
        }
    }
    std::thread::sleep(time);
}

/// Picks the store that a load reads, of `choices`. Zero is the latest.
pub fn pick_store(choices: usize) -> usize {
    let Some(seat) = seat::taken() else { return 0 };
    let mut state = seat.execution.lock();
    // Code that is out of sight may have ordered the threads, and so forbid the older stores.
    let choices = if state.is_exact || state.rules.sees_all_ordering { choices } else { 1 };
    let age = state.decide(
        seat.task,
        0,
        |age| age < choices,
        |strategy| if choices > 1 { strategy.store(choices) } else { 0 },
    );
    if age > 0 {
        state.narrate(seat.task, |_| Step::ReadOlder(age));
    }
    age
}

/// Whether this weak compare-exchange fails whatever the value.
#[inline(always)]
pub fn fails_spuriously() -> bool {
    seat::current().is_some_and(decide_on_failure)
}

fn decide_on_failure(seat: &Seat) -> bool {
    unobserved(|| {
        let mut state = seat.execution.lock();
        let fails = state.decide(seat.task, 0, |it| it < 2, |it| it.fails_spuriously().into()) == 1;
        if fails {
            state.narrate(seat.task, |_| Step::FailedSpuriously);
        }
        fails
    })
}
