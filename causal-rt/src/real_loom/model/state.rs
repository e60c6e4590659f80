//! The state of one execution, and of the exploration around it.

use std::cell::{Cell, RefCell, RefMut};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};

use super::objects::{EventSets, Locations, Locks, LoomAtomic, LoomCell, Memory, ThreadTable};
use crate::real_loom::statics::Snapshot;
use crate::real_loom::stop::{PoolKind, Stop, cannot_run};

/// Loom's clocks have 16 bits, and it does not check them.
const MAX_TICKS: usize = 60_000;
/// The first size of each `PoolKind`'s pool. The sizes are small, since every execution fills both pools.
const FIRST_POOL_SIZES: [usize; 2] = [16, 32];

/// What lasts from one execution to the next.
pub struct Run {
    pub statics: Snapshot,
    pub executions: AtomicU64,
    pub body_has_returned: AtomicBool,
    pub has_spawned: AtomicBool,
    pub adds_yields: AtomicBool,
    /// The size of the pool of each `PoolKind`.
    pool: [AtomicUsize; 2],
}

impl Run {
    pub fn new(statics: Snapshot) -> Run {
        Run {
            statics,
            executions: AtomicU64::new(0),
            body_has_returned: AtomicBool::new(false),
            has_spawned: AtomicBool::new(false),
            adds_yields: AtomicBool::new(false),
            pool: FIRST_POOL_SIZES.map(AtomicUsize::new),
        }
    }

    pub fn start_again_with_more(&self, kind: PoolKind) {
        let pool = &self.pool[kind as usize];
        pool.store(pool.load(Relaxed) * 2, Relaxed);
        self.executions.store(0, Relaxed);
    }

    pub fn start_again_with_yields(&self) {
        self.adds_yields.store(true, Relaxed);
        self.executions.store(0, Relaxed);
    }
}

/// Loom counts the making of an atomic or a cell as a write by its maker. A `const fn new` cannot
/// make one, and its first user is not its maker. So all are made before the first step.
#[derive(Default)]
pub(super) struct Pool {
    atomics: Vec<LoomAtomic>,
    cells: Vec<LoomCell>,
}

impl Pool {
    /// Returns an atomic that holds zero.
    pub fn atomic(&mut self) -> Rc<LoomAtomic> {
        Rc::new(self.atomics.pop().unwrap_or_else(|| Stop::OutOf(PoolKind::Atomics).raise()))
    }

    pub fn cell(&mut self) -> LoomCell {
        self.cells.pop().unwrap_or_else(|| Stop::OutOf(PoolKind::Cells).raise())
    }
}

#[derive(Default)]
pub(super) struct ExecutionState {
    pub pool: Pool,
    pub threads: ThreadTable,
    pub locations: Locations,
    pub locks: Locks,
    pub memory: Memory,
    pub event_sets: EventSets,
    /// The last thread clears this reference. After a failure the state is leaked, because the destructors of
    /// loom's objects would call into an execution that is gone.
    pub itself: Option<Rc<RefCell<ExecutionState>>>,
}

/// One of loom's threads, which acts for one of the test's.
pub struct Proxy {
    pub run: Arc<Run>,
    /// The thread's place in the order of spawning.
    pub(super) id: usize,
    state: Rc<RefCell<ExecutionState>>,
    ticks: Cell<usize>,
}

impl Proxy {
    pub(super) fn first(run: Arc<Run>) -> Proxy {
        let count = |kind: PoolKind| 0..run.pool[kind as usize].load(Relaxed);
        let pool = Pool {
            atomics: count(PoolKind::Atomics).map(|_| LoomAtomic::new(0)).collect(),
            cells: count(PoolKind::Cells).map(|_| LoomCell::new(())).collect(),
        };
        let state = Rc::new(RefCell::new(ExecutionState { pool, ..ExecutionState::default() }));
        state.borrow_mut().itself = Some(state.clone());
        Proxy { run, id: 0, state, ticks: Cell::new(0) }
    }

    pub(super) fn child(&self, id: usize) -> Proxy {
        Proxy { run: self.run.clone(), id, state: self.state.clone(), ticks: Cell::new(0) }
    }

    pub(super) fn state(&self) -> RefMut<'_, ExecutionState> {
        self.state.borrow_mut()
    }

    /// Counts what may advance this thread's clock in loom.
    pub(super) fn tick(&self, count: usize) {
        self.check_room_for(count);
        self.ticks.set(self.ticks.get() + count);
    }

    pub(super) fn check_room_for(&self, ticks: usize) {
        if ticks > MAX_TICKS - self.ticks.get() {
            cannot_run("a thread takes more steps, or touches more bytes, than loom can count");
        }
    }
}

/// Makes operations that cannot block part of the caller's last step: no thread runs in between.
pub(super) fn in_same_step<R>(operations: impl FnOnce() -> R) -> R {
    loom::stop_exploring();
    let result = operations();
    loom::explore();
    result
}
