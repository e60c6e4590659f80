//! Supervises an execution from a thread outside it: takes the turn from a thread that blocks
//! unseen, and decides when and how the execution has ended.

use std::sync::MutexGuard;
use std::time::{Duration, Instant};

use super::execution::{Execution, Look};
use super::outcome::{Ending, Outcome, StalledThread};
use super::state::{Stage, State};
use super::task::Status;
use super::{deadlock, futex};
use crate::detect;
use crate::event::StackTrace;
use crate::sys::{self, AwakeThreads, KernelThread};

const TICK: Duration = Duration::from_millis(1);
/// A longer gap between two looks counts as this much: the process was stopped or starved.
const LONGEST_TICK: Duration = Duration::from_millis(10);
/// A thread loses the turn if it makes no step for this long: asleep, waiting for a lock that
/// another test holds, or computing.
const ASLEEP: Duration = Duration::from_millis(25);
const AWAITING_OUTSIDER: Duration = Duration::from_millis(500);
const COMPUTING: Duration = Duration::from_secs(1);
/// A contended lock may pass through this many starved threads before it reaches the sleeper.
const HANDOVERS: usize = 8;
/// How long the threads of an execution that is cut get to reach their next steps, and stop there.
const AWAITING_A_STEP: Duration = Duration::from_millis(200);
/// How long a deadlock must last, in case a thread outside the schedule ends it.
const GRACE: Duration = Duration::from_millis(500);
const GRACE_WITH_FOREIGN_THREADS: Duration = Duration::from_secs(5);
/// How long all threads may be blocked when some of them are out of sight.
const STUCK: Duration = Duration::from_secs(20);
/// How long they may be blocked when nothing is left that could wake them.
const CERTAINLY_STUCK: Duration = Duration::from_secs(1);

/// The steps after which the threads of one search have lost the turn, once for each time.
pub type BlockingSites = Vec<StackTrace>;

/// After this many losses at one site, the turn is taken there without the usual patience.
const BLOCKS_BEFORE_SHORT_TIMEOUT: usize = 3;

/// A period in which no thread made a step.
struct IdlePeriod {
    steps: u64,
    turn: Option<usize>,
    began: Instant,
    last_seen_awake: Instant,
    /// The threads that the sleeper may be waiting for, at a lock of libc's, std's or the engine's.
    awake: Option<AwakeThreads>,
    /// How many times all other awake threads have run without waking it.
    handovers: usize,
}

impl IdlePeriod {
    fn beginning(state: &State, now: Instant) -> IdlePeriod {
        let State { steps, turn, .. } = *state;
        IdlePeriod { steps, turn, began: now, last_seen_awake: now, awake: None, handovers: 0 }
    }

    fn leave_out(&mut self, unwatched: Duration) {
        self.began += unwatched;
        self.last_seen_awake += unwatched;
    }

    /// Whether the sleep of `thread` has outlasted what a lack of cores can explain.
    fn is_blocked(&mut self, thread: Option<KernelThread>) -> bool {
        if self.awake.get_or_insert_with(AwakeThreads::now).have_all_run() {
            (self.awake, self.handovers) = (None, self.handovers + 1);
        }
        self.handovers >= HANDOVERS && self.watch(&[thread]) >= ASLEEP
    }

    /// Whether `threads` are asleep for good, as far as anyone can tell.
    fn is_stuck(&mut self, threads: &[Option<KernelThread>], is_starved: bool) -> bool {
        let asleep = self.watch(threads);
        let are_locked_out = || {
            threads.iter().flatten().all(|it| it.waits_for_a_thread())
                && deadlock::is_process_blocked()
        };
        asleep >= STUCK
            || asleep >= CERTAINLY_STUCK
                && (is_starved && !sys::has_signal_handlers() || are_locked_out())
    }

    /// Returns for how long all of `threads` have been asleep.
    fn watch(&mut self, threads: &[Option<KernelThread>]) -> Duration {
        let now = Instant::now();
        if threads.iter().any(|thread| thread.is_none_or(|it| it.is_asleep() == Some(false))) {
            (self.last_seen_awake, self.awake, self.handovers) = (now, None, 0);
        }
        now - self.last_seen_awake
    }
}

impl Execution {
    /// Returns when the schedule has ended. Call it on a thread that is not part of it.
    pub fn supervise(&self, blocking_sites: &mut BlockingSites, look: Look<'_>) -> Outcome {
        detect::unobserved(|| {
            let (mut last_tick, mut cut_at) = (Instant::now(), None);
            let mut idle = IdlePeriod::beginning(&self.lock(), last_tick);
            loop {
                self.supervisor.park(Some(TICK));
                futex::deliver_deferred_wakes();
                let is_cut = look(self);
                let (mut state, now) = (self.lock(), Instant::now());
                idle.leave_out((now - last_tick).saturating_sub(LONGEST_TICK));
                if (state.steps, state.turn) != (idle.steps, idle.turn) {
                    idle = IdlePeriod::beginning(&state, now);
                }
                if state.is_in_real_time() {
                    state.pass_real_time(now - last_tick);
                }
                last_tick = now;
                if is_cut && state.stage == Stage::Running && !state.is_over() {
                    state.stop();
                    cut_at = Some(now);
                }
                let turn = state.turn.map(|task| (task, state.host(task).waits_externally));
                let outcome = match turn {
                    _ if let Some(cut_at) = cut_at => self.end_as_cut(state, cut_at),
                    Some((task, false)) if state.is_exclusive => {
                        self.watch_exclusive_turn(state, task, &mut idle)
                    }
                    Some((task, _)) => {
                        self.watch_turn(state, task, &mut idle, blocking_sites);
                        None
                    }
                    None => self.watch_standstill(state, &mut idle),
                };
                if let Some(outcome) = outcome {
                    return outcome;
                }
            }
        })
    }

    fn watch_turn(
        &self,
        mut state: MutexGuard<'_, State>,
        task: usize,
        idle: &mut IdlePeriod,
        blocking_sites: &mut BlockingSites,
    ) {
        if state.host(task).awaits_turn {
            *idle = IdlePeriod::beginning(&state, Instant::now());
            return;
        }
        let (kernel, stack_trace) = (state.host(task).kernel, state.tasks[task].stack_trace);
        let waits_externally = state.host(task).waits_externally;
        // Unlocked, or the thread could be asleep on this very lock.
        drop(state);
        let lasted = idle.began.elapsed();
        if lasted < TICK {
            return;
        }
        let asleep = idle.watch(&[kernel]);
        let blocks_often = blocking_sites.iter().filter(|&&it| it == stack_trace).count()
            >= BLOCKS_BEFORE_SHORT_TIMEOUT;
        let is_lost = match (waits_externally, blocks_often) {
            (true, _) => lasted >= AWAITING_OUTSIDER,
            (false, true) => asleep >= TICK || lasted >= ASLEEP,
            (false, false) => lasted >= COMPUTING || asleep >= ASLEEP && idle.is_blocked(kernel),
        };
        let mut state = self.lock();
        if is_lost && (state.steps, state.turn) == (idle.steps, idle.turn) {
            if !waits_externally && !blocks_often {
                blocking_sites.push(stack_trace);
            }
            // No graph has what ends its wait, even if no other thread makes a step meanwhile.
            state.is_exact &= state.mode.tolerates_the_outside();
            state.set_status(task, Status::Outside);
            state.pass_turn(task, false, false);
            self.resume(state);
        }
    }

    /// No other thread may run, so one that blocks unseen for good ends the execution.
    fn watch_exclusive_turn(
        &self,
        mut state: MutexGuard<'_, State>,
        task: usize,
        idle: &mut IdlePeriod,
    ) -> Option<Outcome> {
        if idle.began.elapsed() < ASLEEP {
            return None;
        }
        let kernel = state.host(task).kernel;
        let mut state = self.lock_if_stuck(state, &[kernel], false, idle)?;
        state.set_status(task, Status::Outside);
        self.end_as_stuck(state)
    }

    /// Returns the state if `threads` are asleep for good. It is unlocked meanwhile, since a thread that computes takes
    /// the lock to tell the policy of its accesses, and would be found asleep on it at every look.
    fn lock_if_stuck(
        &self,
        state: MutexGuard<'_, State>,
        threads: &[Option<KernelThread>],
        is_starved: bool,
        idle: &mut IdlePeriod,
    ) -> Option<MutexGuard<'_, State>> {
        drop(state);
        let state = idle.is_stuck(threads, is_starved).then(|| self.lock())?;
        ((state.steps, state.turn) == (idle.steps, idle.turn)).then_some(state)
    }

    fn end_as_cut(&self, state: MutexGuard<'_, State>, cut_at: Instant) -> Option<Outcome> {
        let may_leave = self.options.may_leave_running && cut_at.elapsed() >= AWAITING_A_STEP;
        (state.outside == 0 || may_leave).then(|| self.end(state, Stage::Abandoned, Ending::Cut))
    }

    fn end_as_stuck(&self, state: MutexGuard<'_, State>) -> Option<Outcome> {
        if self.options.may_leave_running {
            return Some(self.end(state, Stage::Abandoned, Ending::Stuck));
        }
        // The thread could wake and use what the body has borrowed, so the caller must not return.
        if deadlock::is_process_blocked() {
            deadlock::report(state.stalled());
        }
        None
    }

    fn watch_standstill(
        &self,
        mut state: MutexGuard<'_, State>,
        idle: &mut IdlePeriod,
    ) -> Option<Outcome> {
        state.pass_turn(0, false, false);
        if state.turn.is_some() {
            self.resume(state);
            return None;
        }
        let may_end = state.outside == 0 || self.options.may_leave_running;
        if state.is_over() && state.stage == Stage::Running && !state.is_exclusive {
            return Some(self.end(state, Stage::Released, |_| Ending::Finished));
        }
        if state.is_over() {
            let may_end = may_end || state.tasks[0].status == Status::Finished;
            return may_end.then(|| self.end(state, Stage::Abandoned, |_| Ending::Finished));
        }
        if state.stage == Stage::Exhausted {
            return may_end.then(|| self.end(state, Stage::Abandoned, Ending::Livelock));
        }
        if state.outside > 0 {
            let outside = state.tasks.iter().filter(|task| task.status == Status::Outside);
            let is_starved =
                outside.clone().all(|task| task.is_starved_of_input) && !state.mode.time.is_paced;
            let hosts = outside.map(|task| &state.hosts[task.host]);
            if hosts.clone().any(|host| host.waits_externally) || state.has_deadline() {
                return None;
            }
            let threads = Vec::from_iter(hosts.map(|host| host.kernel));
            return self.end_as_stuck(self.lock_if_stuck(state, &threads, is_starved, idle)?);
        }
        if state.is_in_real_time() {
            return None;
        }
        let grace = match (self.options.waits_for_external, detect::foreign_threads_seen()) {
            _ if state.mode.time.is_paced && sys::has_signal_handlers() => STUCK,
            (false, _) => Duration::ZERO,
            (true, false) => GRACE,
            (true, true) => GRACE_WITH_FOREIGN_THREADS,
        };
        (idle.began.elapsed() >= grace).then(|| self.end(state, Stage::Abandoned, Ending::Deadlock))
    }

    fn end<'a>(
        &'a self,
        mut state: MutexGuard<'a, State>,
        stage: Stage,
        ending: impl FnOnce(Vec<StalledThread>) -> Ending,
    ) -> Outcome {
        state.stage = stage;
        state.live.iter().for_each(|&task| state.hosts[state.tasks[task].host].parker.unpark());

        if stage == Stage::Abandoned {
            let is_awaited = |state: &State, task: usize| {
                state.tasks[task].final_snapshot.is_none()
                    && state.tasks[task].status != Status::Outside
            };
            while state.live.iter().any(|&task| is_awaited(&state, task)) {
                drop(state);
                self.supervisor.park(Some(TICK));
                state = self.lock();
            }
            if state.outside == 0 {
                self.id.abandon();
            }
        }
        state.outcome(ending)
    }
}
