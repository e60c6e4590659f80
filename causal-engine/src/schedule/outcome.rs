//! The options of one execution and its outcome, as plain data.

use std::any::Any;
use std::time::Duration;

use crate::clock::ThreadId;
use crate::detect::Snapshot;
use crate::event::{Event, EventKind, StackTrace, ThreadInfo};
use crate::futures::AsyncTask;

/// A decision that differs from the default, which is to let the running thread go on, then to
/// take the threads in turn, and to read the latest store.
///
/// It is counted within its own thread, so it keeps its meaning when others are left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Deviation {
    pub thread: u32,
    pub decision: u32,
    pub choice: u32,
}

impl Deviation {
    /// This stands in place of a thread, for the one decision on random bytes. Which thread makes it may depend on
    /// what earlier schedules left in statics.
    pub const ENTROPY: u32 = u32::MAX;
}

/// What, beside its plan, decides the course of an execution.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Rules {
    /// With a limit, the policy decides every step, and one more is a livelock. Without one, see `long`.
    pub max_steps: Option<u64>,
    /// Whether stores become visible as time passes.
    pub has_periods: bool,
    /// Whether a weak compare-exchange can fail spuriously before a second thread has started.
    pub fails_when_alone: bool,
    /// Whether sleepers can overtake, stores go out of order, waits end spuriously, and random bytes vary.
    pub is_varied: bool,
    /// Whether the execution has the further steps and choices of an exhaustive search: see `mode`.
    pub is_exhaustive: bool,
    /// Whether freed addresses come back, and an exhaustive search has steps for `Weak`s, poisoning and the tokens that
    /// waits take.
    pub has_every_step: bool,
    /// Whether a whole program's threads are contexts, which gives it other addresses.
    pub is_carried: bool,
    /// Whether the test's own failure counts in an unusual execution too.
    pub is_strict: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct ExecutionOptions {
    pub rules: Rules,
    /// Whether the schedule lasts until all threads have finished. Otherwise it ends with its first, as a process does.
    pub waits_for_all: bool,
    /// Whether to give threads outside the schedule time to end what looks like a deadlock.
    pub waits_for_external: bool,
    /// Whether the schedule may end while a thread is in code that the scheduler cannot stop.
    pub may_leave_running: bool,
    /// Whether the detector sees the ordering even in code that the scheduler cannot stop.
    pub sees_all_ordering: bool,
    /// Whether it has a process of its own, so that an abort ends nothing else.
    pub is_isolated: bool,
    /// Whether its panics go unprinted.
    pub is_quiet: bool,
    /// Whether to fill in `Outcome::switches`.
    pub logs_switches: bool,
}

pub struct Outcome {
    pub ending: Ending,
    pub course: Course,
    /// See `Policy::feedback`.
    pub feedback: Option<Box<dyn Any + Send>>,
    pub switches: Vec<Switch>,
}

/// How an execution went, as far as a search needs to know.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Course {
    pub steps: u64,
    /// A hash of the threads and kinds of all the steps. Lines are left out, so that edits can move them.
    pub fingerprint: u32,
    /// Following these repeats the schedule.
    pub deviations: Vec<Deviation>,
    /// False if a thread ran while another was in code that the scheduler cannot see.
    pub is_exact: bool,
    /// Whether the same ending would take seconds to reach again.
    pub is_slow_to_repeat: bool,
    /// Whether a sleep or a timeout ended.
    pub has_timed_out: bool,
    /// Whether a thread slept, or waited with a timeout.
    pub has_deadlines: bool,
    /// Whether a thread or an async task was held up as it hardly ever is in a real run: a sleeper overtook it, or an
    /// executor's choice was changed. A test may rightly assert that a long sleep outlasts a short task, so unless
    /// the rules are strict only a race or a deadlock counts then.
    pub is_unusual: bool,
    /// Whether the test has failed, and that did not count.
    pub has_excused_failure: bool,
    /// How many threads had not finished.
    pub left_behind: usize,
}

#[derive(Clone, Debug)]
pub enum Ending {
    Finished,
    Deadlock(Vec<StalledThread>),
    /// The step limit was reached, or progress stopped.
    Livelock(Vec<StalledThread>),
    /// No thread can go on, and some are blocked where the scheduler cannot see.
    Stuck(Vec<StalledThread>),
    /// The execution was ended from outside while it could still go on. That is no fault.
    Cut(Vec<StalledThread>),
}

/// What a blocked thread waits for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum WaitTarget {
    /// The object of its event.
    #[default]
    Object,
    /// The end of this thread.
    Thread(ThreadId),
    /// The end of the threads of a scope.
    Scope,
    /// Something that may also come from outside the schedule. The wait ends, as if by its
    /// deadline, when no other thread can go on.
    Input,
    /// Input that only a thread of the process can give.
    OwnInput,
}

/// A thread of a schedule that could not end.
#[derive(Clone, Debug)]
pub struct StalledThread {
    pub snapshot: Snapshot,
    /// The thread's last step.
    pub event: Event,
    /// `None` if it was not blocked in sight of the scheduler.
    pub wanted: Option<WaitTarget>,
}

/// A thread switch or another choice that a report lists.
#[derive(Clone, Debug)]
pub struct Switch {
    pub thread: ThreadInfo,
    pub task: Option<AsyncTask>,
    pub kind: EventKind,
    pub stack_trace: StackTrace,
    pub step: SwitchKind,
}

#[derive(Clone, Debug)]
pub enum SwitchKind {
    /// The running thread could have gone on, but this one ran.
    Preempted(ThreadInfo),
    /// The running thread yielded, spun, blocked or finished, and this one ran.
    GaveWay(ThreadInfo),
    /// The thread read the store this many before the latest.
    ReadOlder(usize),
    /// The thread put its store before this many that ran earlier.
    StoredEarlier(usize),
    FailedSpuriously,
    WokeSpuriously,
    TimedOut,
    /// The thread's allocation got the address of a freed block.
    ReusedAddress,
    /// The running thread could have gone on, but was held up until this one's sleep had ended.
    Overtaken(ThreadInfo),
    /// The async task was ready, and was put back in its queue this many times.
    HeldBack(u32),
    RanOutOfBudget,
    PickedBranch,
    /// This much time passed at once.
    Delayed(Duration),
}
