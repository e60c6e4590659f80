//! Runs a random program with each of its operations on a line of its own, so that a report can name it.

use std::sync::atomic::Ordering;

use causal::sync::atomic::{AtomicU8, fence};
use causal::sync::{Mutex, RwLock, mpsc};
use causal::thread::{self, ScopedJoinHandle};
use causal_engine::detect;
use causal_engine::event::Site;

use crate::differential::program::{Block, OBJECTS, Operation, Program};

#[derive(Clone, Debug)]
pub struct Step {
    pub line: u32,
    /// The line after those of its block.
    pub end: u32,
    /// The operation, with its block moved to `block`.
    pub operation: Operation,
    pub block: Vec<Step>,
    /// A lock to hold around it, which leaves the register and the lock's count alone.
    pub hold: Option<Operation>,
    /// A thread to join before it.
    pub join: Option<usize>,
}

/// The steps of each thread. Those of the first include its join of the last.
pub fn number(program: &Program) -> Option<Vec<Vec<Step>>> {
    fn steps(block: &Block, next: &mut u32) -> Vec<Step> {
        let step = |operation: &Operation| {
            let (mut operation, line) = (operation.clone(), std::mem::replace(next, *next + 1));
            let block = steps(&operation.block_mut().map(std::mem::take).unwrap_or_default(), next);
            Step { line, end: *next, operation, block, hold: None, join: None }
        };
        block.iter().map(step).collect()
    }
    let mut next = FIRST_LINE;
    let mut threads = Vec::from_iter(program.threads.iter().map(|block| steps(block, &mut next)));
    let join = Some(threads.len() - 1);
    threads[0].extend(
        steps(&program.after_first_join, &mut next).into_iter().map(|it| Step { join, ..it }),
    );
    (next - FIRST_LINE <= LINES.len() as u32).then_some(threads)
}

#[derive(Default)]
struct Objects {
    cells: [u64; OBJECTS],
    atomics: [AtomicU8; OBJECTS],
    mutexes: [Mutex<u8>; OBJECTS],
    rwlocks: [RwLock<u8>; OBJECTS],
}

struct Thread<'a> {
    objects: &'a Objects,
    sender: &'a mpsc::Sender<u8>,
    receiver: Option<mpsc::Receiver<u8>>,
    register: u8,
    /// If there are any, only the plain accesses on these lines are made.
    only: &'a [u32],
}

pub fn run(threads: &[Vec<Step>], only: &[u32]) {
    let (objects, (sender, receiver)) = (&Objects::default(), mpsc::channel());
    let (sender, mut receiver) = (&sender, Some(receiver));
    let new_thread = |receiver| Thread { objects, sender, receiver, register: 0, only };
    let mut ended = Vec::new();
    thread::scope(|scope| {
        let mut handles: Vec<Option<ScopedJoinHandle<'_, Thread<'_>>>> = vec![None];
        for (number, steps) in threads.iter().enumerate().skip(1) {
            let mut child = new_thread(receiver.take_if(|_| number + 1 == threads.len()));
            // The receiver outlives every thread, since its drop would order them.
            handles.push(Some(scope.spawn(move || {
                child.run(steps);
                child
            })));
        }
        let mut main = new_thread(None);
        for step in &threads[0] {
            ended.extend(step.join.and_then(|it| handles[it].take()).map(|it| it.join().unwrap()));
            main.run(std::slice::from_ref(step));
        }
        ended.extend(handles.into_iter().flatten().map(|it| it.join().unwrap()));
    });
}

impl Thread<'_> {
    fn run(&mut self, steps: &[Step]) {
        for step in steps {
            let Objects { mutexes, rwlocks, .. } = self.objects;
            let _held = match step.hold {
                Some(Operation::Lock(it, _)) => (Some(mutexes[it].lock()), None, None),
                Some(Operation::ReadLock(it, _)) => (None, Some(rwlocks[it].read()), None),
                Some(Operation::WriteLock(it, _)) => (None, None, Some(rwlocks[it].write())),
                _ => (None, None, None),
            };
            LINES[(step.line - FIRST_LINE) as usize](self, step);
        }
    }

    #[track_caller]
    fn perform(&mut self, step: &Step) {
        let Objects { cells, atomics, mutexes, rwlocks } = self.objects;
        let is_made = self.only.is_empty() || self.only.contains(&step.line);
        let address = |cell: usize| (&raw const cells[cell]).addr();
        match step.operation {
            Operation::Read(cell) if is_made => detect::read(address(cell), 8, Site::caller()),
            Operation::Write(cell) if is_made => detect::write(address(cell), 8, Site::caller()),
            Operation::Load(at, order) => self.register = atomics[at].load(order),
            Operation::Store(at, value, order) => atomics[at].store(value, order),
            Operation::Add(at, order) => self.register = atomics[at].fetch_add(1, order),
            Operation::Swap(at, to, order) => self.register = atomics[at].swap(to, order),
            Operation::Exchange { atomic, from, to, success, failure } => {
                self.register = atomics[atomic]
                    .compare_exchange(from, to, success, failure)
                    .unwrap_or_else(|it| it)
            }
            Operation::Fence(order) => fence(order),
            Operation::Lock(lock, _) => self.run_counted(&mut mutexes[lock].lock().unwrap(), step),
            Operation::WriteLock(lock, _) => {
                self.run_counted(&mut rwlocks[lock].write().unwrap(), step)
            }
            Operation::ReadLock(lock, _) => {
                let held = rwlocks[lock].read().unwrap();
                self.register = *held;
                self.run(&step.block);
            }
            Operation::Send(value) => self.sender.send(value).unwrap(),
            Operation::Receive => self.register = self.receiver.as_ref().unwrap().recv().unwrap(),
            Operation::IfRegisterIs(value, _) if self.register == value => self.run(&step.block),
            Operation::IfRegisterIs(..) | Operation::Read(_) | Operation::Write(_) => {}
        }
    }

    fn run_counted(&mut self, count: &mut u8, step: &Step) {
        self.register = std::mem::replace(count, *count + 1);
        self.run(&step.block);
    }
}

impl Step {
    /// The ordering that a report means by a load, a store or a read-modify-write here.
    pub fn ordering(&mut self, is_load: bool) -> &mut Ordering {
        use Operation::{Add, Exchange, Load, Store, Swap};
        match (&mut self.operation, is_load) {
            (Exchange { failure, .. }, true) => failure,
            (
                Load(_, it)
                | Store(_, _, it)
                | Add(_, it)
                | Swap(_, _, it)
                | Exchange { success: it, .. },
                _,
            ) => it,
            other => panic!("{other:?} has no ordering to advise"),
        }
    }
}

const FIRST_LINE: u32 = line!() + 2;
const LINES: [fn(&mut Thread<'_>, &Step); 32] = [
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
    |thread, step| thread.perform(step),
];
