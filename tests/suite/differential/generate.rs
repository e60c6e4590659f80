//! Seeded random programs.
//!
//! Operations drawn one by one nearly always race. So a program starts as a chain of threads that
//! hand a cell along, by means that may or may not order them, and then gains random operations.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

use fastrand::Rng;

use super::gaps;
use super::program::Operation::{self, *};
use super::program::{Block, OBJECTS, Program};

const LOADS: &[Ordering] = &[Relaxed, Acquire, Acquire, SeqCst];
const STORES: &[Ordering] = &[Relaxed, Release, Release, SeqCst];
const UPDATES: &[Ordering] = &[Relaxed, Acquire, Release, AcqRel, AcqRel, SeqCst];
const FENCES: &[Ordering] = &[Acquire, Release, AcqRel, SeqCst];

pub fn program(seed: u64) -> Program {
    let mut generator = Generator(Rng::with_seed(seed));
    std::iter::repeat_with(|| generator.program(3)).find(gaps::are_avoided_by).unwrap()
}

/// A program that loom need not be able to run, and whose chain may be longer.
pub fn long_program(seed: u64) -> Program {
    Generator(Rng::with_seed(seed)).program(5)
}

struct Generator(Rng);

impl Generator {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.0.usize(..choices.len())]
    }

    fn one_in(&mut self, odds: u8) -> bool {
        self.0.u8(..odds) == 0
    }

    fn program(&mut self, most_threads: usize) -> Program {
        let count = self.0.usize(2..=most_threads);
        // From the last thread to the first, since each holds what follows its handover.
        let (mut threads, mut rest) = (Vec::new(), vec![self.access(0)]);
        for sender in (0..count - 1).rev() {
            let object = if self.one_in(3) { 0 } else { sender % OBJECTS };
            let (hand_over, take_over) = self.handover(object, sender + 2 == count, rest);
            threads.insert(0, take_over);
            let access = (sender == 0 || self.one_in(2)).then(|| self.access(0));
            rest = access.into_iter().chain(hand_over).collect();
        }
        threads.insert(0, rest);
        if count > 2 && threads[count - 1][0] == Receive {
            // The thread before it may never come to its handover.
            threads[count - 2].push(Send(0));
        }
        for _ in 0..self.0.usize(..=5) {
            let thread = self.0.usize(..count);
            self.insert(&mut threads[thread], thread + 1 < count, false);
        }
        // Any thread but the receiver may be the main one.
        self.0.shuffle(&mut threads[..count - 1]);
        let after_first_join = self.one_in(4).then(|| self.access(0)).into_iter().collect();
        Program { threads, after_first_join }
    }

    fn access(&mut self, cell: usize) -> Operation {
        if self.one_in(3) { Read(cell) } else { Write(cell) }
    }

    /// What one thread does to pass the cell on, and what the next does to come to `rest`.
    fn handover(&mut self, object: usize, is_to_last: bool, rest: Block) -> (Block, Block) {
        let when = |value, rest| IfRegisterIs(value, rest);
        match self.0.u8(..8) {
            0 => (vec![Lock(object, vec![])], vec![Lock(object, vec![]), when(1, rest)]),
            1 if self.one_in(2) => {
                (vec![WriteLock(object, vec![])], vec![ReadLock(object, vec![]), when(1, rest)])
            }
            1 => (vec![WriteLock(object, vec![])], vec![WriteLock(object, vec![]), when(1, rest)]),
            2 if is_to_last => (vec![Send(1)], vec![Receive, when(1, rest)]),
            _ => {
                let value = self.0.u8(1..=2);
                let release = self.one_in(3).then(|| Fence(self.pick(&FENCES[1..])));
                let acquire = self.one_in(3).then(|| Fence(self.pick(&[Acquire, AcqRel])));
                let write = match self.one_in(2) {
                    true => Store(object, value, self.pick(STORES)),
                    false => self.update(object, 0, value),
                };
                let read = match self.one_in(3) {
                    true => self.update(object, value, 3),
                    false => Load(object, self.pick(LOADS)),
                };
                let take_over = [read].into_iter().chain(acquire).chain([when(value, rest)]);
                (release.into_iter().chain([write]).collect(), take_over.collect())
            }
        }
    }

    fn update(&mut self, atomic: usize, from: u8, to: u8) -> Operation {
        let success = self.pick(UPDATES);
        match self.0.u8(..3) {
            0 => Add(atomic, success),
            1 => Swap(atomic, to, success),
            _ => {
                let acquires = !matches!(success, Relaxed | Release) && self.one_in(2);
                let failure = if acquires { Acquire } else { Relaxed };
                Exchange { atomic, from, to, success, failure }
            }
        }
    }

    /// Adds one operation somewhere in `block`.
    fn insert(&mut self, block: &mut Block, may_send: bool, is_locked: bool) {
        let at = self.0.usize(..=block.len());
        if let Some(operation) = block.get_mut(at).filter(|_| self.one_in(2)) {
            let is_locked = is_locked || !matches!(operation, IfRegisterIs(..));
            if let Some(inner) = operation.block_mut() {
                return self.insert(inner, may_send, is_locked);
            }
        }
        let (object, value) =
            (self.0.usize(..OBJECTS).min(self.0.usize(..OBJECTS)), self.0.u8(..3));
        let operation = match self.0.u8(..12) {
            0 => self.access(object),
            1 => IfRegisterIs(value, vec![self.access(object)]),
            2 if !is_locked => Lock(object, vec![self.access(1)]),
            3 if !is_locked => ReadLock(object, vec![self.access(1)]),
            4 if !is_locked => WriteLock(object, vec![self.access(1)]),
            5 if may_send => Send(value),
            6 | 7 => Store(object, value, self.pick(STORES)),
            8 => Fence(self.pick(FENCES)),
            9 => Load(object, self.pick(LOADS)),
            _ => self.update(object, value, value + 1),
        };
        block.insert(at, operation);
    }
}
