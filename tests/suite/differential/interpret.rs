//! Runs a program once. The module around this one says whose threads, locks and cells to use.

use std::array::from_fn;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::sync::atomic::{AtomicU8, fence};
use super::sync::{Mutex, RwLock, mpsc};
use super::{Plain, thread};
use crate::differential::gaps::Gap;
use crate::differential::program::{Block, OBJECTS, Operation, Program};

pub struct Objects {
    pub cells: [Plain; OBJECTS],
    atomics: [AtomicU8; OBJECTS],
    markers: [AtomicU8; OBJECTS],
    mutexes: [Mutex<u8>; OBJECTS],
    rwlocks: [RwLock<u8>; OBJECTS],
    mended: Vec<Gap>,
}

struct Thread {
    objects: Arc<Objects>,
    sender: mpsc::Sender<u8>,
    receiver: Option<mpsc::Receiver<u8>>,
    register: u8,
}

pub fn run(program: &Program, mended: &[Gap]) -> Arc<Objects> {
    let objects = Arc::new(Objects {
        cells: from_fn(|_| Plain::default()),
        atomics: from_fn(|_| AtomicU8::new(0)),
        markers: from_fn(|_| AtomicU8::new(0)),
        mutexes: from_fn(|_| Mutex::new(0)),
        rwlocks: from_fn(|_| RwLock::new(0)),
        mended: mended.to_vec(),
    });
    let (sender, receiver) = mpsc::channel();
    let mut receiver = Some(receiver);
    let new_thread = |receiver| Thread {
        objects: objects.clone(),
        sender: sender.clone(),
        receiver,
        register: 0,
    };
    let mut handles = Vec::new();
    for (number, block) in program.threads.iter().cloned().enumerate().skip(1) {
        let mut child = new_thread(receiver.take_if(|_| number + 1 == program.threads.len()));
        // The channel's ends outlive every thread, since only Causal's order by disconnecting.
        handles.push(thread::spawn(move || {
            child.run(&block);
            child
        }));
    }
    let mut main = new_thread(None);
    main.run(&program.threads[0]);
    let _last = handles.pop().map(|handle| handle.join().unwrap());
    main.run(&program.after_first_join);
    handles.into_iter().for_each(|handle| drop(handle.join().unwrap()));
    objects
}

impl Objects {
    fn atomic(&self, index: usize) -> &AtomicU8 {
        if self.mended.contains(&Gap::SkippedSchedule) {
            _ = self.markers[index].compare_exchange(1, 1, Relaxed, Relaxed);
        }
        &self.atomics[index]
    }
}

impl Thread {
    fn run(&mut self, block: &Block) {
        block.iter().for_each(|operation| self.step(operation));
    }

    fn step(&mut self, operation: &Operation) {
        let objects = self.objects.clone();
        match *operation {
            Operation::Read(cell) => objects.cells[cell].read(),
            Operation::Write(cell) => objects.cells[cell].write(),
            Operation::Load(at, order) => self.register = objects.atomic(at).load(order),
            Operation::Store(at, value, order) => objects.atomic(at).store(value, order),
            Operation::Add(at, order) => self.register = objects.atomic(at).fetch_add(1, order),
            Operation::Swap(at, to, order) => self.register = objects.atomic(at).swap(to, order),
            Operation::Exchange { atomic, from, to, success, failure } => {
                let atomic = objects.atomic(atomic);
                let loads_first = objects.mended.contains(&Gap::FreshFailedExchange);
                self.register = match loads_first.then(|| atomic.load(failure)) {
                    Some(seen) if seen != from => seen,
                    _ => {
                        atomic.compare_exchange(from, to, success, failure).unwrap_or_else(|it| it)
                    }
                };
            }
            Operation::Fence(order) => fence(order),
            Operation::Lock(lock, ref block) => {
                self.run_counted(&mut objects.mutexes[lock].lock().unwrap(), block);
            }
            Operation::WriteLock(lock, ref block) => {
                self.run_counted(&mut objects.rwlocks[lock].write().unwrap(), block);
            }
            Operation::ReadLock(lock, ref block) => {
                let held = objects.rwlocks[lock].read().unwrap();
                self.register = *held;
                self.run(block);
            }
            Operation::Send(value) => self.sender.send(value).unwrap(),
            Operation::Receive => self.register = self.receiver.as_ref().unwrap().recv().unwrap(),
            Operation::IfRegisterIs(value, ref block) if self.register == value => self.run(block),
            Operation::IfRegisterIs(..) => {}
        }
    }

    fn run_counted(&mut self, count: &mut u8, block: &Block) {
        self.register = *count;
        *count += 1;
        self.run(block);
    }
}
