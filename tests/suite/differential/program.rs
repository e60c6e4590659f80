//! A small concurrent program. None can block for ever.

use std::fmt;
use std::sync::atomic::Ordering;

/// How many there are of each kind of object.
pub const OBJECTS: usize = 3;

/// An operation that yields a number puts it in its thread's one register.
#[derive(Clone, Debug, PartialEq)]
pub enum Operation {
    Read(usize),
    Write(usize),
    Load(usize, Ordering),
    Store(usize, u8, Ordering),
    Add(usize, Ordering),
    Swap(usize, u8, Ordering),
    Exchange {
        atomic: usize,
        from: u8,
        to: u8,
        success: Ordering,
        failure: Ordering,
    },
    Fence(Ordering),
    /// Yields how often the mutex was taken before.
    Lock(usize, Block),
    /// These two yield how often the lock was taken for writing before.
    ReadLock(usize, Block),
    WriteLock(usize, Block),
    Send(u8),
    /// Only the last thread receives, outside any block, and only what earlier threads send there.
    Receive,
    IfRegisterIs(u8, Block),
}

pub type Block = Vec<Operation>;

#[derive(Clone)]
pub struct Program {
    /// The first runs on the main thread, once it has spawned the others.
    pub threads: Vec<Block>,
    /// What the main thread does after it has joined the last thread, and before it joins the rest.
    pub after_first_join: Block,
}

impl Operation {
    pub fn block_mut(&mut self) -> Option<&mut Block> {
        use Operation::*;
        match self {
            Lock(_, it) | ReadLock(_, it) | WriteLock(_, it) | IfRegisterIs(_, it) => Some(it),
            _ => None,
        }
    }
}

/// Every operation in the order of the text.
pub fn flatten(block: &Block) -> Vec<Operation> {
    let with_contents = |mut operation: Operation| {
        let inner = operation.block_mut().map(std::mem::take).unwrap_or_default();
        [vec![operation], flatten(&inner)].concat()
    };
    block.iter().cloned().flat_map(with_contents).collect()
}

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (number, block) in self.threads.iter().enumerate() {
            writeln!(f, "  thread {number}: {block:?}")?;
        }
        writeln!(f, "  thread 0, after joining the last: {:?}", self.after_first_join)
    }
}
