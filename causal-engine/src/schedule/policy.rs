//! The choices that an execution leaves open, and the trait that makes them.

/// Makes the choices of one execution. A new kind of search is a new implementation, in `explore`.
pub trait Policy: Send {
    /// Threads are numbered from 0, in the order of these calls.
    fn add_thread(&mut self) {}

    /// `None`, or an option that the choice does not allow, takes the default.
    fn choose(&mut self, decision: &Decision<'_>) -> Option<usize>;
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
    /// Which of this many stores a load reads. The default is 0, the latest.
    Store(usize),
    /// Which of this many waiters is woken. The default is 0, the oldest.
    Waiter(usize),
    /// Whether a weak compare-exchange fails spuriously: 1 if so, and by default 0.
    SpuriousFailure,
}

impl Choice<'_> {
    pub(super) fn allows(self, option: usize) -> bool {
        match self {
            Choice::Thread { candidates, .. } => candidates.iter().any(|it| it.thread == option),
            Choice::Store(count) | Choice::Waiter(count) => option < count,
            Choice::SpuriousFailure => option < 2,
        }
    }
}

/// A thread that can run.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub thread: usize,
    /// What its next operation acts on.
    pub object: usize,
    pub waited: u64,
    /// Whether that operation changes anything.
    pub acts: bool,
}
