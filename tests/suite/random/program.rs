//! Small random programs with loops and std's primitives.

use fastrand::Rng;

/// The atomics that any operation may use.
pub const ATOMICS: usize = 2;
/// A loop's counter stops here, so that a program has few outcomes.
pub const MOST_COUNTED: u32 = 3;

/// An operation that gives zero if it fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Query {
    Load {
        at: usize,
        acquires: bool,
    },
    /// It gives the mutex's data.
    Lock,
    TryLock,
    IsPoisoned,
    /// It gives the `RwLock`'s data.
    Read,
    TryRead,
    TryWrite,
    /// It gives the value of the `OnceLock`.
    Get,
    IsCompleted,
    /// They give the message, or `DISCONNECTED`.
    TryReceive,
    ReceiveTimeout,
    /// It gives 1 once the `Arc` has no owner.
    IsDropped,
    IsFinished(usize),
}

pub const DISCONNECTED: u32 = 99;

/// Where a loop keeps its count of failures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Counter {
    Local,
    Heap,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Ask(Query),
    /// At most this many times, until it succeeds. It gives how often it failed.
    Retry(Query, u32),
    /// Until it succeeds.
    Await(Query),
    /// The same, and it gives how often it failed.
    Count(Query, Counter),
    /// It waits for a value of 2, and gives up after 3 loads of 0. It gives whether it saw the 2.
    AwaitTwo(usize),
    /// Only one thread writes to an atomic that has stores.
    Store {
        at: usize,
        value: u32,
        releases: bool,
    },
    /// They add one and give the old value: by `fetch_add`, by a loop of weak exchanges, and by `try_update`.
    Add {
        at: usize,
        orders: bool,
    },
    AddByExchange {
        at: usize,
        orders: bool,
    },
    AddByUpdate {
        at: usize,
        orders: bool,
    },
    /// It adds one to a count behind a spin lock, and gives the old value.
    SpinLock,
    /// It adds one to the mutex's data and notifies all. It gives the old value, and 10 more if that was poisoned.
    Increment,
    Poison,
    /// They wait on the condition variable for data above zero, and give that.
    WaitWhile,
    WaitInLoop,
    /// One wait with a timeout. It gives twice the data, and 1 more if it timed out.
    WaitOnce,
    /// It adds one to the `RwLock`'s data, and gives the old value.
    Write,
    /// It gives the value that the `OnceLock` has in the end.
    Initialise(u32),
    /// It gives 1 if it ran the closure.
    CallOnce,
    /// They give 1, or 0 if the channel is full, or `DISCONNECTED`.
    Send(u32),
    TrySend(u32),
    Receive,
    DropSender,
    DropReceiver,
    /// It gives 1 to the leader.
    Barrier,
    /// It gives 1 to the last owner.
    DropOwner,
    /// It gives 1 if it succeeds, and drops the new owner again.
    Upgrade,
    DropWeak,
    GetMut,
    CountOwners,
    /// The first thread parks until a flag is set.
    Park,
    /// It sets that flag.
    Unpark,
}

#[derive(Clone, Debug)]
pub struct Program {
    /// The first starts the others, and joins them at its end.
    pub threads: Vec<Vec<Op>>,
    /// The channel's capacity, unless it is unbounded.
    pub capacity: Option<usize>,
}

/// What each thread's operations gave.
pub type Outcome = Vec<Vec<u32>>;

impl Op {
    pub fn query(self) -> Option<Query> {
        match self {
            Op::Ask(query) | Op::Retry(query, _) | Op::Await(query) | Op::Count(query, _) => {
                Some(query)
            }
            _ => None,
        }
    }

    pub fn needs_sender(self) -> bool {
        matches!(self, Op::Send(_) | Op::TrySend(_) | Op::DropSender)
    }

    pub fn needs_receiver(self) -> bool {
        matches!(self, Op::Receive | Op::DropReceiver)
            || matches!(self.query(), Some(Query::TryReceive | Query::ReceiveTimeout))
    }

    pub fn needs_owner(self) -> bool {
        matches!(self, Op::DropOwner | Op::GetMut)
    }

    pub fn needs_weak(self) -> bool {
        matches!(self, Op::Upgrade | Op::DropWeak | Op::CountOwners)
            || self.query() == Some(Query::IsDropped)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Primitive {
    Stores,
    Updates,
    SpinLock,
    Mutex,
    Condvar,
    RwLock,
    Once,
    Channel,
    Barrier,
    Arc,
    Park,
    Thread,
}

struct Generator {
    random: Rng,
    threads: usize,
    capacity: Option<usize>,
    /// The thread that receives, poisons, or makes the stores to the first atomic.
    special: usize,
    values: u32,
}

impl Generator {
    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.random.usize(..options.len())]
    }

    fn repeated(&mut self, query: Query) -> Op {
        match self.random.u8(..10) {
            0..4 => Op::Ask(query),
            4 | 5 => Op::Retry(query, self.random.u32(2..=4)),
            6 | 7 => Op::Await(query),
            _ => Op::Count(query, self.pick(&[Counter::Local, Counter::Heap])),
        }
    }

    fn either(&mut self, actions: &[Op], queries: &[Query]) -> Op {
        if self.random.bool() {
            return self.pick(actions);
        }
        let query = self.pick(queries);
        self.repeated(query)
    }

    fn op(&mut self, primitive: Primitive, thread: usize) -> Op {
        let (is_special, orders) = (thread == self.special, self.random.bool());
        self.values += 1;
        let value = self.values;
        match primitive {
            Primitive::Stores if is_special => {
                Op::Store { at: 0, value: self.random.u32(1..=2), releases: orders }
            }
            Primitive::Stores if self.random.u8(..6) == 0 => Op::AwaitTwo(0),
            Primitive::Stores => self.repeated(Query::Load { at: 0, acquires: orders }),
            Primitive::Updates => {
                let at = 1;
                let adds = [
                    Op::Add { at, orders },
                    Op::AddByExchange { at, orders },
                    Op::AddByUpdate { at, orders },
                ];
                self.either(&adds, &[Query::Load { at, acquires: orders }])
            }
            Primitive::SpinLock => Op::SpinLock,
            Primitive::Mutex if is_special && self.random.u8(..3) == 0 => Op::Poison,
            Primitive::Mutex => {
                self.either(&[Op::Increment], &[Query::Lock, Query::TryLock, Query::IsPoisoned])
            }
            Primitive::Condvar if is_special => Op::Increment,
            Primitive::Condvar => {
                self.pick(&[Op::WaitWhile, Op::WaitInLoop, Op::WaitOnce, Op::Increment])
            }
            // With a third thread, a try could fail because a writer waits, which std leaves to the system.
            Primitive::RwLock if self.threads > 2 => self.either(&[Op::Write], &[Query::Read]),
            Primitive::RwLock => {
                self.either(&[Op::Write], &[Query::Read, Query::TryRead, Query::TryWrite])
            }
            Primitive::Once => self
                .either(&[Op::Initialise(value), Op::CallOnce], &[Query::Get, Query::IsCompleted]),
            Primitive::Channel if is_special && self.random.u8(..6) == 0 => Op::DropReceiver,
            Primitive::Channel if is_special => {
                self.either(&[Op::Receive], &[Query::TryReceive, Query::ReceiveTimeout])
            }
            Primitive::Channel if self.capacity.is_some() && orders => Op::TrySend(value),
            Primitive::Channel => self.pick(&[Op::Send(value), Op::Send(value), Op::DropSender]),
            Primitive::Barrier => Op::Barrier,
            Primitive::Arc if self.random.u8(..6) == 0 => self.repeated(Query::IsDropped),
            Primitive::Arc => self.pick(&[
                Op::DropOwner,
                Op::DropOwner,
                Op::Upgrade,
                Op::DropWeak,
                Op::GetMut,
                Op::CountOwners,
            ]),
            Primitive::Park if thread == 0 => Op::Park,
            Primitive::Park => Op::Unpark,
            Primitive::Thread if thread == 0 => {
                let other = self.random.usize(1..self.threads);
                self.repeated(Query::IsFinished(other))
            }
            Primitive::Thread => self.op(Primitive::Updates, thread),
        }
    }
}

impl Program {
    pub fn random(seed: u64) -> Program {
        use Primitive::*;
        let all = [
            Stores, Updates, SpinLock, Mutex, Mutex, Condvar, RwLock, RwLock, Once, Channel,
            Channel, Channel, Barrier, Arc, Arc, Park, Thread,
        ];
        let mut random = Rng::with_seed(seed);
        let threads = if random.u8(..3) == 0 { 3 } else { 2 };
        let (capacity, special) =
            ([None, None, Some(0), Some(1)][random.usize(..4)], random.usize(..threads));
        let mut generator = Generator { random, threads, capacity, special, values: 0 };
        let (main, other) = (generator.pick(&all), generator.pick(&all));
        let flags = generator.pick(&[Stores, Updates]);
        let second = generator.pick(&[flags, flags, other]);
        let mut thread = |thread| {
            let mut ops = Vec::<Op>::new();
            for _ in 0..generator.random.usize(1..=5 - threads) {
                let primitive = generator.pick(&[main, main, second]);
                let op = generator.op(primitive, thread);
                let is_gone = |dropper: Op, is_needed: bool| is_needed && ops.contains(&dropper);
                let is_impossible = is_gone(Op::DropSender, op.needs_sender())
                    || is_gone(Op::DropReceiver, op.needs_receiver())
                    || is_gone(Op::DropOwner, op.needs_owner())
                    || is_gone(Op::DropWeak, op.needs_weak())
                    // In annotated code these have one site, and look like iterations of a loop that has no mark.
                    || matches!(op, Op::Count(..)) && ops.iter().any(|it| it.query().is_some())
                    // One wait in the source has only one spurious wakeup in a row.
                    || is_gone(Op::WaitOnce, op == Op::WaitOnce);
                ops.extend((!is_impossible).then_some(op));
            }
            ops
        };
        Program { threads: (0..threads).map(&mut thread).collect(), capacity }
    }

    /// Its waits on the condition variable expect no poison, and some programs would take seconds each.
    pub fn is_suitable(&self) -> bool {
        let count = |wanted: fn(&Op) -> bool| self.ops().filter(wanted).count();
        let waits = count(|op| matches!(op, Op::WaitWhile | Op::WaitInLoop | Op::WaitOnce));
        let cost = |op: Op| match op {
            Op::Count(Query::Read | Query::Lock, _) => 4,
            Op::Count(Query::TryLock, _) | Op::Await(Query::TryLock | Query::Lock) => 2,
            Op::Retry(Query::Read, times) => times,
            Op::WaitWhile | Op::WaitInLoop | Op::WaitOnce | Op::Await(Query::Read) => 2,
            Op::Write | Op::Increment => 1,
            _ if matches!(op.query(), Some(Query::Read | Query::TryRead | Query::TryWrite)) => 1,
            _ => 0,
        };
        let is_long = self.threads.len() > 2
            || self.ops().any(|op| op == Op::Count(Query::Read, Counter::Heap));
        (!is_long || self.ops().map(cost).sum::<u32>() <= 7 - self.threads.len() as u32)
            && waits * count(|op| *op == Op::Poison) == 0
            && count(|op| matches!(op, Op::Count(..))) <= 1
    }

    pub fn ops(&self) -> impl Iterator<Item = Op> {
        self.threads.iter().flatten().copied()
    }

    /// How many threads have an operation that `needs` a value of their own.
    pub fn holders(&self, needs: fn(Op) -> bool) -> usize {
        self.threads.iter().filter(|ops| ops.iter().any(|&op| needs(op))).count()
    }

    /// Whether the operation stands between `SeqCst` fences, as std gives it more order than it promises.
    pub fn is_fenced(&self, op: Op) -> bool {
        let is_plain_channel = self.capacity.is_none()
            && self.holders(Op::needs_sender) <= 1
            && self.ops().all(|op| op != Op::DropReceiver);
        (op.needs_sender() || op.needs_receiver()) && !is_plain_channel
            || op.needs_owner()
            || op.needs_weak()
            || matches!(op.query(), Some(Query::IsFinished(_)))
    }

    /// Whether each thread ends with such a fence.
    pub fn has_final_fences(&self) -> bool {
        self.ops().any(|op| matches!(op.query(), Some(Query::IsFinished(_))))
    }
}
