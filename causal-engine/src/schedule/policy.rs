//! The choices that an execution leaves open, and the trait that makes them.

use std::any::Any;
use std::ops::Range;
use std::time::Duration;

use super::assumption::Assumption;
use crate::detect::{AtomicAccess, Checkpoint, Effect, Moment};
use crate::event::{Event, SiteHash, StackTrace};

/// Makes the choices of one execution. A new kind of search is a new implementation, in `explore`.
pub trait Policy: Send {
    fn needs(&self) -> Needs {
        Needs::default()
    }

    /// Threads are numbered from 0, in the order of these calls.
    fn add_thread(&mut self, _parent: Option<usize>) {}

    /// `None`, or an option that the choice does not allow, takes the default.
    fn choose(&mut self, decision: &Decision<'_>) -> Option<usize>;

    fn observe(&mut self, _thread: usize, _: Observation<'_>) {}

    /// Whether `thread` is in an iteration that has had no effect so far.
    fn watches_writes(&self, _thread: usize) -> bool {
        false
    }

    /// The state to which `thread` must return, if the iteration that it has just ended is taken back.
    fn take_rewind(&mut self, _thread: usize) -> Option<Checkpoint> {
        None
    }

    /// How much time has passed for `thread`, while the policy keeps the clocks.
    fn elapsed(&self, _thread: usize) -> Option<Duration> {
        None
    }

    /// The value of the atomic at `address` that a futex wait of `thread` is to compare with, if
    /// that may not be the latest.
    fn futex_value(&self, _thread: usize, _address: usize) -> Option<u64> {
        None
    }

    /// What `word` held in the state of its primitive that the step of `thread` sees, if it has changed since.
    fn earlier_value(&self, _thread: usize, _word: usize) -> Option<u64> {
        None
    }

    /// `thread` is about to access a word inside an operation of std's. The address of the operation's primitive
    /// is zero if it has none.
    fn touch(&mut self, _thread: usize, _: &Event, _primitive: usize, _: Moment<'_>) -> Touch {
        Touch::default()
    }

    /// What the search is to learn from the execution.
    fn feedback(&mut self) -> Option<Box<dyn Any + Send>> {
        None
    }
}

/// What a graph makes of an access inside an operation of std's.
#[derive(Clone, Copy, Default)]
pub struct Touch {
    /// Other code uses the word too, so the access must be a step of its own.
    pub is_step: bool,
    pub follows_unordered_write: bool,
}

#[derive(Clone, Copy, Default)]
pub struct Needs {
    /// Whether the policy wants sleeping threads among the candidates.
    pub sleepers: bool,
    /// Whether it wants those with a long timeout too, in an execution that is isolated.
    pub long_timeouts: bool,
    /// Whether it wants `Observation::Access`, or for a graph `Observation::Mutation`.
    pub accesses: bool,
    /// Whether it builds a graph, with a memory model and clocks of its own.
    pub graph: bool,
}

/// A thread is about to begin an iteration.
pub struct LoopHead {
    pub site: SiteHash,
    /// The stack pointer of the loop's function, or zero in annotated code, whose loops make no call that could
    /// recurse.
    pub frame: usize,
    /// False if the iteration is not to be compared with the last, as the thread has just entered the loop.
    pub is_repeat: bool,
    /// A hash of the locals that the loop assigns and that are live at its head.
    pub locals: u64,
    /// The memory in which a write does not outlast an iteration, unless `locals` shows it.
    pub scratch: Vec<Range<usize>>,
}

/// What a thread has done, beside its decisions. Those from `Arrival` on matter only to a graph.
#[derive(Clone, Copy)]
pub enum Observation<'a> {
    /// The thread has got the turn for this step.
    Step(&'a Event, SiteHash),
    /// The same, for a step in an executor's own code.
    ExecutorStep(&'a Event, SiteHash),
    /// The thread polls the async task that has this site.
    Poll(SiteHash),
    /// A plain read or write.
    Access(&'a Event, SiteHash),
    /// The thread has reached this step, or is about to block in it.
    Arrival(&'a Event, SiteHash, Moment<'a>),
    /// The thread has made an atomic operation or a fence.
    Completion(Moment<'a>),
    /// The thread has ended the wait of this other one.
    Woke(usize),
    Slept(Duration),
    /// The thread has ended.
    Finished,
    /// The thread's last step dropped the last owner of an `Arc`.
    LastOwner,
    /// The thread's step is about to change its primitive, whose `word` holds `old`.
    Change {
        word: usize,
        old: u64,
    },
    /// The thread has freed the memory from the first address up to the second.
    Freed(usize, usize),
    /// The thread may have changed memory that another thread can read.
    Mutation,
    /// The thread has read memory that another thread can write.
    Read,
    /// The thread is about to enter this loop of annotated code.
    LoopEntry(SiteHash),
    LoopHead(&'a LoopHead, &'a Checkpoint),
    /// The thread writes from the first address up to the second, while the policy `watches_writes`.
    Write(usize, usize),
    /// The thread has changed a count of an `Arc`. This is the product of the count's address and the change.
    Recount(u64),
    /// The thread did something else that may outlast an iteration.
    Effect,
    Assumes(Assumption, StackTrace),
    /// The thread did what no graph can express. The words follow "it", and say what to change.
    Unmodelled(&'static str),
}

pub struct Decision<'a> {
    /// The thread that is running.
    pub thread: usize,
    /// Counts that thread's decisions, including those with one option. Replay tokens hold it.
    pub number: u32,
    /// False where a loom model has asked for the default.
    pub is_exploring: bool,
    pub choice: Choice<'a>,
}

#[derive(Clone, Copy)]
pub enum Choice<'a> {
    /// Which thread runs after step number `step`. By default the running one goes on; if it
    /// `yields` or cannot run, the next in round-robin order does.
    Thread { step: u64, yields: bool, candidates: &'a [Candidate] },
    /// How many stores are newer than the one that the access reads, or that a store goes right
    /// after. The default is 0, and the options are below `count`.
    Store { access: &'a AtomicAccess<'a>, count: usize },
    /// Which of this many waiters is woken. The default is 0, the oldest.
    Waiter(usize),
    /// Whether a weak compare-exchange fails whatever the value: 1 if so, and by default 0.
    SpuriousFailure,
    /// Whether a wait blocks, which is the default, or ends at once: see [`Wakeup`].
    Wakeup { may_be_spurious: bool, may_time_out: bool },
    /// The seed of the kernel's random bytes. The default is 0.
    Entropy,
    /// Which of this many freed blocks an allocation gets, counted from 1. The default is 0, a new one.
    Address(usize),
    /// A choice of an executor's. The default is 0, which leaves it to the executor.
    Task { choice: TaskChoice, site: SiteHash },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TaskChoice {
    /// For how many turns a ready task is put back in its queue: see [`TaskChoice::TURNS`].
    HoldBack,
    /// Whether a task's cooperative budget runs out, so that it yields.
    Yield,
    /// How much time passes. Option 1 is 2 ms, and each further one is four times as much.
    Delay,
    /// Which of this many numbers a `select!` draws.
    Branch(usize),
}

impl TaskChoice {
    /// tokio looks at its timers and at the test's own future after 61 polls, which the last two outlast.
    pub const TURNS: [u32; 8] = [1, 2, 3, 4, 8, 16, 70, 200];

    /// How many options there are beside the default.
    pub fn options(self) -> usize {
        match self {
            TaskChoice::HoldBack => TaskChoice::TURNS.len(),
            TaskChoice::Yield => 1,
            // The last is about nine hours.
            TaskChoice::Delay => 13,
            TaskChoice::Branch(count) => count,
        }
    }
}

/// The options of `Choice::Wakeup`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wakeup {
    Spurious = 1,
    TimedOut = 2,
}

impl Choice<'_> {
    pub(super) fn allows(self, option: usize) -> bool {
        match self {
            Choice::Thread { candidates, .. } => candidates.iter().any(|it| it.thread == option),
            Choice::Store { access, count } => {
                let splits_update = || option > 0 && (access.is_update)(option - 1);
                option < count && !(matches!(access.effect, Effect::Store(_)) && splits_update())
            }
            Choice::Waiter(count) => option < count,
            Choice::SpuriousFailure => option < 2,
            Choice::Wakeup { may_be_spurious, may_time_out } => {
                [true, may_be_spurious, may_time_out].get(option) == Some(&true)
            }
            Choice::Entropy => true,
            Choice::Address(count) => option <= count,
            Choice::Task { choice, .. } => option <= choice.options(),
        }
    }
}

/// A thread that can run.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub thread: usize,
    /// What its next operation acts on.
    pub object: usize,
    pub site: SiteHash,
    pub waited: u64,
    /// Whether that operation changes anything.
    pub acts: bool,
    /// Whether that operation and the last are parts of one call into an async runtime.
    pub continues_call: bool,
    /// If it is chosen, time jumps to its deadline, and it overtakes the threads that could run.
    pub is_asleep: bool,
}
