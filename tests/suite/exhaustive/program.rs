//! Small random programs. Each write has a value of its own, so a value names its store.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

use fastrand::Rng;

use super::waits::{self, Wait};

pub const ATOMICS: usize = 2;
pub const MUTEXES: usize = 2;

#[derive(Clone, Copy, Debug)]
pub enum Op {
    Load(usize, Ordering),
    Store(usize, u32, Ordering),
    Swap(usize, u32, Ordering),
    Exchange {
        at: usize,
        expected: u32,
        new: u32,
        success: Ordering,
        failure: Ordering,
    },
    Fence(Ordering),
    Lock(usize),
    TryLock(usize),
    /// Nothing, if the `TryLock` before it failed.
    Unlock(usize),
    /// Skips the next operation if the thread's last read was of an initial value.
    SkipIfZero,
    Await(Wait),
}

#[derive(Clone, Debug)]
pub struct Program(pub Vec<Vec<Op>>);

/// All that a program can tell of its execution.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Outcome {
    /// For each thread. A `try_lock` gives 1 if it fails.
    pub reads: Vec<Vec<u32>>,
    pub last_values: [u32; ATOMICS],
    pub holders: [Vec<usize>; MUTEXES],
}

fn access(random: &mut Rng, next_value: &mut u32, strong: bool) -> Op {
    let mut pick = |list: &[Ordering]| {
        if strong && random.bool() { SeqCst } else { list[random.usize(..list.len())] }
    };
    let (load, store) = (pick(&[Relaxed, Acquire]), pick(&[Relaxed, Release]));
    let (update, fence) =
        (pick(&[Relaxed, Acquire, Release, AcqRel]), pick(&[Acquire, Release, SeqCst]));
    let (at, new) = (random.usize(..ATOMICS), *next_value);
    *next_value += 1;
    match random.u8(..12) {
        0..4 => Op::Load(at, load),
        4..8 => Op::Store(at, new, store),
        8 => Op::Swap(at, new, update),
        9 | 10 => Op::Exchange {
            at,
            expected: random.u32(..new) * u32::from(random.bool()),
            new,
            success: update,
            failure: load,
        },
        _ => Op::Fence(fence),
    }
}

impl Program {
    /// Threads block more often in these, since each holds one mutex over several accesses.
    pub fn with_long_sections(seed: u64) -> Program {
        let (random, mut next_value) = (&mut Rng::with_seed(seed), 1);
        let mut thread = |_| {
            let mut ops = Vec::from_iter(
                (0..random.usize(..4)).map(|_| access(random, &mut next_value, true)),
            );
            if random.u8(..4) > 0 {
                let start = random.usize(..=ops.len());
                ops.insert(random.usize(start..=ops.len()), Op::Unlock(0));
                ops.insert(start, Op::Lock(0));
            }
            ops
        };
        Program((0..4).map(&mut thread).collect())
    }

    /// Threads wait in loops in these. Most have few plain stores, so that the writes to an atomic have an order.
    pub fn with_waits(seed: u64) -> Program {
        let (random, mut next_value) = (&mut Rng::with_seed(seed), 1);
        let (threads, strong, writes) = (random.usize(2..=3), random.bool(), random.u8(..3));
        let mut thread = |thread: usize| {
            let mut ops = Vec::new();
            for _ in 0..random.usize(1..=[3, 2][threads - 2]) {
                let (least, wants_wait) = (random.u32(1..=next_value + 2), random.u8(..5) < 2);
                ops.extend(match (access(random, &mut next_value, strong), wants_wait) {
                    (Op::Load(at, order), true) if random.bool() => {
                        vec![Op::Await(Wait::Load { at, least, order })]
                    }
                    (Op::Load(first, order), true) => {
                        let fence = [Acquire, Release, SeqCst][random.usize(..3)];
                        vec![Op::Await(Wait::Both { first, least, order, fence })]
                    }
                    (Op::Store(at, new, release), true) => {
                        let order = [Relaxed, Acquire, Acquire, AcqRel][random.usize(..4)];
                        let inside = Op::Load(1 - at, Relaxed);
                        vec![
                            Op::Await(Wait::Take { at, order }),
                            inside,
                            Op::Store(at, new, release),
                        ]
                    }
                    (
                        Op::Swap(at, new, order) | Op::Exchange { at, new, success: order, .. },
                        true,
                    ) => {
                        vec![Op::Await(Wait::Replace { at, new, order })]
                    }
                    (Op::Store(at, new, order), _)
                        if writes == 0 || writes == 1 && at != thread =>
                    {
                        vec![Op::Swap(at, new, order)]
                    }
                    (op, _) => vec![op],
                });
            }
            ops
        };
        Program((0..threads).map(&mut thread).collect())
    }

    pub fn random(seed: u64) -> Program {
        let (random, mut next_value) = (&mut Rng::with_seed(seed), 1);
        let (threads, strong, has_locks) =
            (random.usize(2..=4), random.bool(), random.u8(..3) == 0);
        let mut sections_left = if has_locks { 4 } else { 0 };
        let mut thread = |_| {
            let mut ops = Vec::new();
            for index in 0..random.usize(1..=[4, 3, 2][threads - 2]) {
                let op = access(random, &mut next_value, strong);
                if sections_left > 0 && random.u8(..3) > 0 {
                    let mutex = random.usize(..=MUTEXES) % MUTEXES;
                    let take = if random.u8(..4) == 0 { Op::TryLock } else { Op::Lock };
                    ops.extend(
                        [Some(take(mutex)), random.bool().then_some(op), Some(Op::Unlock(mutex))]
                            .into_iter()
                            .flatten(),
                    );
                    sections_left -= 1;
                } else {
                    ops.extend(
                        (index > 0 && strong && random.u8(..5) == 0).then_some(Op::Fence(SeqCst)),
                    );
                    ops.extend((index > 0 && random.u8(..6) == 0).then_some(Op::SkipIfZero));
                    ops.push(op);
                }
            }
            ops
        };
        Program((0..threads).map(&mut thread).collect())
    }
}

/// Defines `run`, which runs a program on the threads, atomics and mutexes of `$root`.
macro_rules! interpreter {
    ($root:ident, $wait:expr) => {
        pub fn run(program: &Program) -> Outcome {
            use $root::sync::atomic::{AtomicU32, fence};
            let atomics = [(); ATOMICS].map(|()| AtomicU32::new(0));
            let shared = std::sync::Arc::new((
                atomics,
                [(); MUTEXES].map(|()| $root::sync::Mutex::new(Vec::new())),
            ));
            let spawn = |(thread, ops): (usize, Vec<Op>)| {
                let shared = shared.clone();
                $root::thread::spawn(move || {
                    let ((atomics, mutexes), mut ops) = (&*shared, ops.into_iter());
                    let (mut reads, mut guard) = (Vec::new(), None);
                    while let Some(op) = ops.next() {
                        match op {
                            Op::Load(at, order) => reads.push(atomics[at].load(order)),
                            Op::Store(at, value, order) => atomics[at].store(value, order),
                            Op::Swap(at, value, order) => {
                                reads.push(atomics[at].swap(value, order))
                            }
                            Op::Exchange { at, expected, new, success, failure } => {
                                reads.push(
                                    atomics[at]
                                        .compare_exchange(expected, new, success, failure)
                                        .unwrap_or_else(|it| it),
                                );
                            }
                            Op::Fence(order) => fence(order),
                            Op::Lock(at) => guard = mutexes[at].lock().ok(),
                            Op::TryLock(at) => {
                                guard = mutexes[at].try_lock().ok();
                                reads.push(guard.is_none().into());
                            }
                            Op::Unlock(_) => guard
                                .take()
                                .into_iter()
                                .for_each(|mut holders| holders.push(thread)),
                            Op::SkipIfZero if reads.last().is_none_or(|&it| it == 0) => {
                                _ = ops.next()
                            }
                            Op::SkipIfZero => {}
                            Op::Await(wait) => reads.extend($wait(atomics, wait)),
                        }
                    }
                    reads
                })
            };
            let threads = Vec::from_iter(program.0.iter().cloned().enumerate().map(spawn));
            Outcome {
                reads: threads.into_iter().map(|thread| thread.join().unwrap()).collect(),
                last_values: shared.0.each_ref().map(|atomic| atomic.load(Relaxed)),
                holders: shared.1.each_ref().map(|mutex| mutex.lock().unwrap().clone()),
            }
        }
    };
}

pub mod on_causal {
    use super::*;
    interpreter!(causal, waits::run);
}

pub mod on_loom {
    use super::*;
    interpreter!(loom, |_, wait| -> Vec<u32> { panic!("loom gets no program with {wait:?}") });
}
