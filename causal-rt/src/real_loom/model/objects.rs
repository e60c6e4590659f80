//! The loom objects that stand for a test's atomics, locks, memory, event sets and threads.

use std::any::Any;
use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::mem::ManuallyDrop;
use std::rc::Rc;
use std::time::Instant;

use causal_engine::event::{Event, LockMode, Site};
use loom::sync::mpsc::{Receiver, Sender};
use loom::sync::{Mutex, RwLock};
use loom::thread::{JoinHandle, Thread};

pub type LoomAtomic = loom::sync::atomic::AtomicU64;

pub type LoomCell = loom::cell::UnsafeCell<()>;

pub(super) struct Location {
    pub atomic: Rc<LoomAtomic>,
    pub size: usize,
    pub values: RefCell<Tickets>,
}

pub(super) struct Tickets {
    /// The value of each ticket, or `None` for an update whose result is not known yet.
    pub by_ticket: Vec<Option<u64>>,
    pub in_memory: u64,
}

#[derive(Default)]
pub(super) struct Locations(pub BTreeMap<usize, Rc<Location>>);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum LockKind {
    Mutex,
    RwLock,
}

#[derive(Default)]
pub(super) struct Pair {
    pub mutex: Mutex<()>,
    pub rwlock: RwLock<()>,
}

pub(super) struct HeldLock {
    pub address: usize,
    pub thread: usize,
    pub mode: LockMode,
    /// The guard borrows from `Locks::by_address`. It is leaked if the test leaks its own guard.
    pub guard: ManuallyDrop<Box<dyn Any>>,
}

#[derive(Default)]
pub(super) struct Locks {
    /// No lock is removed before the execution ends. A new lock at an old address comes after all that
    /// was done with the old one, so it learns nothing by taking its place.
    pub by_address: HashMap<usize, Rc<Pair>>,
    pub holds: Vec<HeldLock>,
}

/// A cell, with each thread's last read and last write of it. Those only word the report.
pub(super) struct TrackedCell {
    pub cell: LoomCell,
    pub last: [[Option<Event>; 2]; loom::MAX_THREADS],
}

/// A value's address, size and type.
pub(super) type Whole = (usize, usize, &'static str);

#[derive(Default)]
pub(super) struct Memory {
    pub bytes: BTreeMap<usize, TrackedCell>,
    /// A borrow of a value that may hold cells conflicts only with a write of all of that value.
    pub wholes: BTreeMap<Whole, TrackedCell>,
}

/// Names a release or a mailbox. One from an earlier execution names nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Name(pub(super) u64);

#[derive(Default)]
pub(super) struct EventSets {
    /// Each object that takes steps has one atomic, which is never stored to.
    pub markers: HashMap<usize, Rc<LoomAtomic>>,
    /// Each release's atomic is stored to once, so it carries one thread's past and nothing else.
    pub releases: HashMap<Name, Rc<LoomAtomic>>,
    /// Which thread comes after which release already.
    pub known: HashSet<(usize, Name)>,
    pub mailboxes: HashMap<Name, (Sender<()>, Receiver<()>)>,
}

/// One thread's recent reads and steps, from which a spin loop is recognised.
#[derive(Default)]
pub(super) struct SpinDetector {
    pub yields: usize,
    /// How often the thread has yielded since anything changed, or since it read something new.
    pub idle_yields: u32,
    /// The last value that each line read from each atomic, and how often it was read since the last yield.
    pub reads: HashMap<(Site, usize), (u64, u32)>,
    /// How many steps each line has taken on each object since another thread took one.
    pub steps: HashMap<(Site, usize), u32>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Status {
    #[default]
    Running,
    Locking(usize, LockMode),
    Joining(usize),
    /// The thread waits for a wake, or until the deadline.
    Waiting(Option<Instant>),
    Finished,
}

#[derive(Default)]
pub(super) struct Member {
    pub status: Status,
    pub spin_detector: SpinDetector,
    pub handle: Option<JoinHandle<()>>,
}

pub(super) struct ThreadTable {
    pub members: Vec<Member>,
    pub now: Instant,
    /// The waiting threads, oldest first. Each has the key that it waits on, its number and loom's handle.
    pub waiters: Vec<(usize, usize, Thread)>,
}

impl Default for ThreadTable {
    fn default() -> ThreadTable {
        ThreadTable { members: vec![Member::default()], now: Instant::now(), waiters: Vec::new() }
    }
}
