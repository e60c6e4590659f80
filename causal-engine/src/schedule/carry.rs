//! Runs an execution whose threads are contexts, and turns them into real threads if it must.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, MutexGuard};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::carrier::Carrier;
use super::execution::{Execution, Look};
use super::outcome::{Ending, Outcome};
use super::state::{Stage, State};
use crate::detect::{self, unobserved};
use crate::sys::context::{self, Context, Pause};
use crate::sys::{self, KernelThread};

/// What contexts cannot get past.
pub enum Obstacle {
    /// This context was interrupted, and may hold any lock.
    Stall(Context),
    /// A thread deals with the world outside, in real time.
    Outside,
    /// There was no context for a thread.
    RealThread,
    /// No thread can go on, and some have not finished.
    Standstill,
    /// The execution is to be cut.
    Cut,
}

impl Execution {
    /// Runs the threads on the calling one, which is not part of the schedule.
    pub fn carry(&self, look: Look<'_>) -> Result<Outcome, Obstacle> {
        unobserved(|| {
            let mut state = self.lock();
            loop {
                if let Some(carrier) = state.carrier.as_ref().filter(|it| it.is_look_due()) {
                    carrier.begin_look();
                    drop(state);
                    if look(self) {
                        return Err(Obstacle::Cut);
                    }
                    state = self.lock();
                }
                if state.outside > 0 || state.mode.time.is_paced {
                    return Err(Obstacle::Outside);
                }
                if state.turn.is_none() {
                    state.pass_turn(0, false, false);
                }
                let Some(task) = state.turn else { return self.conclude(state) };
                let context = state.host(task).context.take().ok_or(Obstacle::RealThread)?;
                drop(state);
                // SAFETY: a task holds its context from `prepare` until that finishes or migrates.
                let pause = unsafe { context.resume() };
                if pause == Pause::Interrupted {
                    return Err(Obstacle::Stall(context));
                }
                state = self.lock();
                state.host(task).context = (pause == Pause::Suspended).then_some(context);
            }
        })
    }

    fn conclude<'a>(&'a self, mut state: MutexGuard<'a, State>) -> Result<Outcome, Obstacle> {
        if state.live.is_empty() {
            state.stage = Stage::Released;
            return Ok(state.outcome(|_| Ending::Finished));
        }
        if !state.carrier.as_ref().is_some_and(|carrier| carrier.is_rolled_back) {
            return Err(Obstacle::Standstill);
        }
        let ending = match state.stage {
            _ if state.is_over() => |_| Ending::Finished,
            Stage::Exhausted => Ending::Livelock,
            _ => Ending::Deadlock,
        };
        state.stage = Stage::Abandoned;
        for task in state.live.clone() {
            let context = state.host(task).context.take().ok_or(Obstacle::RealThread)?;
            drop(state);
            // SAFETY: as in `carry`. It only leaves its snapshot, and suspends itself for good.
            unsafe { context.resume() };
            state = self.lock();
            if let Some(thread) = state.host(task).abandoned.take() {
                // SAFETY: its context never runs again, and is rolled back with all its frames.
                unsafe { thread.free() };
            }
        }
        Ok(state.outcome(ending))
    }

    /// Makes every context a real thread. Call `supervise` next.
    pub fn migrate(&self, obstacle: Obstacle) {
        unobserved(|| {
            // SAFETY: `carry` has returned, so none is running; and each is given up.
            let migrate = |context: Context| (unsafe { context.migrate() }, context);
            let stalled = match obstacle {
                Obstacle::Stall(context) => Some(migrate(context)),
                _ => None,
            };
            let mut state = self.lock();
            let carrier = state.carrier.take().expect("it was carried");
            for host in &mut state.hosts {
                if let Some((kernel, context)) = host.context.take().map(migrate) {
                    host.kernel = Some(kernel);
                    carrier.give_up(&context);
                }
                host.parker.unpark();
            }
            if let Some((kernel, context)) = stalled {
                carrier.give_up(&context);
                // It is the one host that has neither finished nor got a thread.
                state.hosts.iter_mut().for_each(|host| _ = host.kernel.get_or_insert(kernel));
            }
        });
    }
}

/// Has the thread that made it look at its execution now and then, and interrupts it if it makes no step for a while.
pub struct StallWatch {
    flags: Arc<Flags>,
    thread: JoinHandle<()>,
}

#[derive(Default)]
struct Flags {
    is_paused: AtomicBool,
    is_over: AtomicBool,
}

impl StallWatch {
    /// `None` if no thread can be started.
    pub fn start(carrier: Arc<Carrier>) -> Option<StallWatch> {
        /// A false alarm costs only one execution its speed.
        const PATIENCE: Duration = Duration::from_millis(20);
        let (flags, kernel) = (Arc::<Flags>::default(), KernelThread::current());
        let theirs = flags.clone();
        let watch = move || {
            detect::ignore_this_thread();
            sys::block_signals();
            while !theirs.is_over.load(SeqCst) {
                let (before, began) = (carrier.beats(), Instant::now());
                thread::park_timeout(PATIENCE);
                if began.elapsed() < PATIENCE {
                    continue;
                }
                carrier.request_look();
                if theirs.is_paused.load(SeqCst) {
                    // With no timeout, or the process would never seem deadlocked.
                    thread::park();
                } else if carrier.beats() == before && !theirs.is_over.load(SeqCst) {
                    context::interrupt(kernel);
                }
            }
        };
        let builder = thread::Builder::new().name("causal-watch".to_owned());
        Some(StallWatch { flags, thread: unobserved(|| builder.spawn(watch)).ok()? })
    }

    /// Runs `work`, during which the thread carries no context.
    pub fn paused<R>(&self, work: impl FnOnce() -> R) -> R {
        self.flags.is_paused.store(true, SeqCst);
        let result = work();
        self.flags.is_paused.store(false, SeqCst);
        self.thread.thread().unpark();
        result
    }
}

impl Drop for StallWatch {
    fn drop(&mut self) {
        self.flags.is_over.store(true, SeqCst);
        self.thread.thread().unpark();
    }
}
