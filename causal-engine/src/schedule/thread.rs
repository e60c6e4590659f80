//! One thread's place in a schedule.

use std::cell::Cell;
use std::ffi::c_void;
use std::mem::ManuallyDrop;
use std::ptr;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{self, Relaxed};
use std::sync::{Arc, MutexGuard};

use super::abandoned;
use super::execution::Execution;
use super::host::AbandonedThread;
use super::policy::Observation;
use super::spin::SpinRecogniser;
use super::state::{Stage, State};
use super::task::Status;
use crate::detect::{self, unobserved};
use crate::event::{Event, EventKind, Role, Site, SiteHash, StackTrace, ThreadInfo};
use crate::memory_model::Period;
use crate::sys::context::{self, Context, Routine};
use crate::sys::{KernelThread, Parker, host};

thread_local! {
    /// Null, or an owned box. It has no destructor, so it serves until the thread's very end.
    static CURRENT: Cell<*mut ScheduledThread> = const { Cell::new(ptr::null_mut()) };
    /// The task that this thread is about to start.
    static STARTING: Cell<Option<ManuallyDrop<Starting>>> = const { Cell::new(None) };
}

static ANY_ATTACHED: AtomicBool = AtomicBool::new(false);

pub struct ScheduledThread {
    pub(super) execution: Arc<Execution>,
    pub(super) task: usize,
    parker: Arc<Parker>,
    is_attached: bool,
    /// Whether it may be a context, which no real join can wait for.
    pub is_carried: bool,
    pub(super) is_released: Cell<bool>,
    /// `State::period` when it last got the turn. `None` says that the execution is long.
    pub(super) period: Cell<Option<Period>>,
    pub(super) spin: SpinRecogniser,
    /// How many steps the thread has taken.
    pub(super) steps: Cell<u64>,
    /// The start and the end of the thread's stack.
    pub(super) stack: Cell<(usize, usize)>,
    /// See `without_mutation`.
    pub(super) hides_writes: Cell<bool>,
    /// Whether `Policy::watches_writes` held when it was last asked.
    pub(super) is_watched: Cell<bool>,
    /// The site of its last step.
    pub(super) last_site: Cell<Site>,
}

/// What a thread that waited for the turn is to do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Resumed {
    WithTheTurn,
    Released,
    Abandoned,
}

/// Whether any thread of the process has ever had a schedule.
#[inline(always)]
pub(super) fn any_attached() -> bool {
    ANY_ATTACHED.load(Relaxed)
}

/// The calling thread, even inside the engine. It must not be kept past `ScheduledThread::detach`.
#[inline(always)]
pub(super) fn attached() -> Option<&'static ScheduledThread> {
    // SAFETY: only this thread frees the box, in `detach`; and a `&ScheduledThread` cannot be sent to another.
    unsafe { CURRENT.get().as_ref() }.filter(|scheduled| !scheduled.is_released.get())
}

pub(super) fn is_detached() -> bool {
    CURRENT.get().is_null()
}

/// The calling thread, if it has a schedule and may hand over the turn now.
#[inline(always)]
pub(super) fn current() -> Option<&'static ScheduledThread> {
    attached().filter(|_| !detect::is_busy())
}

/// The caller is about to do `event`, and another thread may run first.
#[inline(always)]
pub fn point(event: Event) {
    if let Some(scheduled) = current() {
        let Event { kind, role, object, size, site, ordering } = event;
        reach(scheduled, (kind, role), (object, size), site, ordering);
    }
}

/// The event comes in parts that fit in registers, so that a caller with no schedule need not put it together.
#[inline(never)]
fn reach(
    scheduled: &ScheduledThread,
    (kind, role): (EventKind, Role),
    (object, size): (usize, usize),
    site: Site,
    ordering: Option<Ordering>,
) {
    if scheduled.period.get().is_none() && scheduled.spin.admit(kind) {
        return scheduled.steps.update(|steps| steps + 1);
    }
    let event = Event { kind, site, object, size, ordering, role };
    scheduled.step(event, |state| scheduled.hand_over(state));
}

type Starting = (Arc<Execution>, usize);

fn take_starting() -> Option<Starting> {
    STARTING.take().map(ManuallyDrop::into_inner)
}

/// For whatever stands in front of `pthread_create`, before `start_as_context`. Returns what the new thread must own
/// until its routine returns, if the scheduler knows nothing of it and it could use what the body has borrowed.
pub fn count_unseen_thread() -> Option<Arc<()>> {
    let starting = STARTING.take();
    let is_seen = starting.is_some();
    STARTING.set(starting);
    let execution = &current().filter(|_| !is_seen)?.execution;
    (!execution.options.may_leave_running).then(|| execution.unseen_threads.clone())
}

/// For whatever stands in front of `pthread_create`: if the thread is one that the caller has just
/// added to a carried execution, it becomes a context. `None` asks for a real thread.
///
/// # Safety
/// `routine` may be called with `argument`, on any thread.
pub unsafe fn start_as_context(
    stack_size: impl FnOnce() -> Option<usize>,
    routine: Routine,
    argument: *mut c_void,
) -> Option<Context> {
    let Some((execution, task)) = take_starting() else {
        if let Some(it) = current().filter(|it| it.is_carried) {
            let unseen = Observation::Unmodelled(
                "starts a thread in code that is not annotated. Annotate that, or turn on the feature `whole-program`",
            );
            unobserved(|| {
                let mut state = it.execution.lock();
                if state.carrier.is_some() {
                    state.mode.policy.observe(it.task, unseen);
                }
            });
        }
        return None;
    };
    unobserved(move || {
        let mut state = execution.lock();
        let context = state.carrier.as_ref()?.take(stack_size()?)?;
        // SAFETY: the carrier gave it out as unused.
        unsafe { context.prepare(routine, argument) };
        Some(state.host(task).context.insert(context).clone())
    })
}

impl ScheduledThread {
    /// Adds a thread to the schedule. The first one has the turn.
    pub fn new(
        execution: &Arc<Execution>,
        info: ThreadInfo,
        parent: Option<usize>,
    ) -> ScheduledThread {
        unobserved(|| {
            let mut state = execution.lock();
            let task = state.add_task(info, parent);
            let (parker, is_carried) = (state.host(task).parker.clone(), state.carrier.is_some());
            drop(state);
            // An earlier one is left where nothing stands in front of `pthread_create`.
            drop(take_starting());
            if is_carried || !execution.options.may_leave_running {
                STARTING.set(Some(ManuallyDrop::new((execution.clone(), task))));
            }
            ScheduledThread {
                execution: execution.clone(),
                task,
                parker,
                is_attached: false,
                is_carried,
                is_released: Cell::new(false),
                period: Cell::new(None),
                spin: SpinRecogniser::default(),
                hides_writes: Cell::new(false),
                is_watched: Cell::new(false),
                last_site: Cell::new(Site::UNKNOWN),
                steps: Cell::new(0),
                stack: Cell::new((0, 0)),
            }
        })
    }

    /// Call first thing on the new thread, once the detector knows it. Returns with the turn.
    pub fn attach(mut self) {
        self.is_attached = true;
        ANY_ATTACHED.store(true, Relaxed);
        let scheduled = Box::into_raw(Box::new(self));
        CURRENT.set(scheduled);
        // SAFETY: as in `attached`.
        let scheduled = unsafe { &*scheduled };
        let resumed = unobserved(|| {
            let mut state = scheduled.execution.lock();
            if !context::is_inside() {
                state.host(scheduled.task).kernel = Some(KernelThread::current());
            }
            scheduled.await_turn(state).1
        });
        scheduled.act_on(resumed);
    }

    /// Takes the calling thread out of its execution. No reference from `attached` may be in use.
    pub(super) fn detach() {
        let scheduled = CURRENT.replace(ptr::null_mut());
        if !scheduled.is_null() {
            // SAFETY: it came from `Box::into_raw` in `attach`.
            drop(unsafe { Box::from_raw(scheduled) });
        }
    }

    pub(super) fn is_on_stack(&self, address: usize) -> bool {
        let (start, end) = self.stack.get();
        (start..end).contains(&address)
    }

    /// Runs `work` with the turn, as the thread's next step `event`. Call it outside the engine.
    pub(super) fn step(&self, event: Event, work: impl FnOnce(MutexGuard<'_, State>) -> Resumed) {
        let site_hash = SiteHash::at(event.site);
        self.steps.update(|steps| steps + 1);
        self.note_arrival(&event, site_hash);
        let sampled_site = event.site.code_address().filter(|_| !self.execution.needs.graph);
        let call = sampled_site.and_then(host::causal_runtime_call);
        let polled = self.execution.options.logs_switches.then(detect::current_task).flatten();
        self.act_on(unobserved(|| {
            let stack_trace = StackTrace::at(event.site);
            let (mut state, resumed) = self.reacquire_turn();
            if resumed != Resumed::WithTheTurn {
                return resumed;
            }
            let task = &mut state.tasks[self.task];
            (task.event, task.stack_trace, task.site_hash) = (event, stack_trace, site_hash);
            task.polled = polled;
            task.note_runtime_call(call);
            work(state)
        }));
    }

    /// Locks the state, after waiting for the turn if it was taken away.
    pub(super) fn reacquire_turn(&self) -> (MutexGuard<'_, State>, Resumed) {
        let mut state = self.execution.lock();
        if state.tasks[self.task].status == Status::Outside {
            state.set_status(self.task, Status::Runnable);
            if state.turn.is_none() && state.stage == Stage::Running {
                state.turn = Some(self.task);
            }
        }
        self.await_turn(state)
    }

    /// Lets the policy pick the next thread, and returns when this one may go on.
    pub(super) fn hand_over(&self, mut state: MutexGuard<'_, State>) -> Resumed {
        let yields = state.step(self.task, &self.spin);
        state.pass_turn(self.task, yields, true);
        let is_look_due = state.carrier.as_ref().is_some_and(|carrier| carrier.is_look_due());
        if state.turn == Some(self.task) && !is_look_due {
            self.period.set(state.period());
            return Resumed::WithTheTurn;
        }
        state.host(self.task).awaits_turn = true;
        if state.carrier.is_some() {
            self.pause(state);
        } else {
            self.execution.resume(state);
            self.parker.park(None);
        }
        self.await_turn(self.execution.lock()).1
    }

    fn await_turn<'a>(
        &'a self,
        mut state: MutexGuard<'a, State>,
    ) -> (MutexGuard<'a, State>, Resumed) {
        loop {
            let has_turn = state.turn == Some(self.task);
            state.host(self.task).awaits_turn = !has_turn;
            match state.stage {
                Stage::Running if has_turn => {
                    self.period.set(state.period());
                    return (state, Resumed::WithTheTurn);
                }
                Stage::Released => return (state, Resumed::Released),
                Stage::Abandoned => return (state, Resumed::Abandoned),
                Stage::Running | Stage::Exhausted => self.pause(state),
            }
            state = self.execution.lock();
        }
    }

    /// Lets the others run. It may return at any time.
    #[inline]
    pub(super) fn pause(&self, state: MutexGuard<'_, State>) {
        let is_carried = state.carrier.is_some() && context::is_inside();
        drop(state);
        if is_carried { context::suspend() } else { self.parker.park(None) }
    }

    /// Call outside the engine, with no lock of it held.
    pub(super) fn act_on(&self, resumed: Resumed) {
        match resumed {
            Resumed::WithTheTurn => {}
            Resumed::Released => self.is_released.set(true),
            Resumed::Abandoned => self.park_forever(),
        }
    }

    fn park_forever(&self) -> ! {
        self.is_released.set(true);
        let site = self.execution.lock().tasks[self.task].event.site;
        let snapshot = detect::snapshot(site);
        abandoned::publish_final_time();
        let mut state = self.execution.lock();
        let task = &mut state.tasks[self.task];
        task.final_snapshot = snapshot.or_else(|| Some(task.last_seen()));
        if state.carrier.is_some() {
            // SAFETY: the pointer came from `Box::into_raw` in `attach`, and this thread gives it up.
            let free =
                |state: *mut ()| drop(unsafe { Box::from_raw(state.cast::<ScheduledThread>()) });
            let own = CURRENT.replace(ptr::null_mut()).cast();
            state.host(self.task).abandoned = Some(AbandonedThread { state: own, free });
            drop(state);
            loop {
                context::suspend();
            }
        }
        drop(state);
        self.execution.supervisor.unpark();
        loop {
            self.parker.park(None);
        }
    }
}

impl Drop for ScheduledThread {
    /// Ends the task if its thread could not be started.
    fn drop(&mut self) {
        if !self.is_attached {
            drop(take_starting());
            unobserved(|| self.execution.lock().set_status(self.task, Status::Finished));
        }
    }
}
