//! An execution graph, as one run leaves it to the next. It holds no address and no value.

use crate::explore::numbers::{Reader, groups, push_list};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    /// A read with no write after it.
    #[default]
    Load,
    /// The read of a read-modify-write, whose `Update` is next in its thread.
    Exclusive,
    /// A read that found a mutex held, or was all of an idle iteration. Its thread waits for a newer store.
    Attempt,
    /// A read whose source is fixed, and which has yet to show whether it writes.
    Open,
    Store,
    Update,
    /// Only `SeqCst` fences are events.
    Fence,
}

impl Kind {
    const ALL: [Kind; 7] = {
        use Kind::*;
        [Load, Exclusive, Attempt, Open, Store, Update, Fence]
    };

    pub fn is_write(self) -> bool {
        matches!(self, Kind::Store | Kind::Update)
    }

    pub fn is_read(self) -> bool {
        !self.is_write() && self != Kind::Fence
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Node {
    /// An index into `Graph::threads`.
    pub thread: usize,
    pub kind: Kind,
    pub is_seq_cst: bool,
    /// The option of a decision that came with it, such as a spurious failure.
    pub choice: Option<u8>,
    pub location: usize,
    /// A write's place in its location's order of stores, or that of a read's source. 0 is the initial value.
    pub rank: u32,
    /// The order in which events were added, which a revisit does not change.
    pub stamp: u32,
    /// Hashes of its site and its value, which show a test that is not deterministic. 0 is unchecked.
    pub checks: [u16; 2],
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    /// For each thread, a hash of its place among its ancestors' spawns.
    pub threads: Vec<u64>,
    /// The events, in an order in which they can run, with the open reads last. An `Update` runs with its read.
    pub nodes: Vec<Node>,
}

/// A location, a rank and a stamp each take this many bits.
const BITS: u32 = 21;
const UNDECIDED: u8 = u8::MAX;

impl Node {
    fn to_words(self) -> [u64; 2] {
        let [site, value] = self.checks.map(u64::from);
        let flags = self.kind as u64 | u64::from(self.is_seq_cst) << 7;
        let choice = u64::from(self.choice.unwrap_or(UNDECIDED) ^ UNDECIDED);
        [
            flags | choice << 8 | (self.thread as u64) << 16 | site << 32 | value << 48,
            u64::from(self.stamp)
                | u64::from(self.rank) << BITS
                | (self.location as u64) << (2 * BITS),
        ]
    }

    fn from_words([first, second]: [u64; 2]) -> Option<Node> {
        let field = |index: u32| (second >> (index * BITS)) as u32 & ((1 << BITS) - 1);
        Some(Node {
            thread: usize::from((first >> 16) as u16),
            kind: *Kind::ALL.get(first as usize & 0x7f)?,
            is_seq_cst: first & 0x80 != 0,
            choice: Some((first >> 8) as u8 ^ UNDECIDED).filter(|&it| it != UNDECIDED),
            location: field(2) as usize,
            rank: field(1),
            stamp: field(0),
            checks: [(first >> 32) as u16, (first >> 48) as u16],
        })
    }
}

/// The graph as numbers, which is how a token holds it and how it waits among the branches.
pub fn pack(threads: &[u64], nodes: impl Iterator<Item = Node>) -> Vec<u64> {
    let mut numbers = Vec::with_capacity(1 + threads.len() + 2 * nodes.size_hint().0);
    push_list(&mut numbers, threads.iter().copied());
    numbers.extend(nodes.flat_map(Node::to_words));
    numbers
}

/// How many events a packed graph has.
pub fn events_in(numbers: &[u64]) -> usize {
    numbers.first().map_or(0, |&threads| (numbers.len() - 1 - threads as usize) / 2)
}

impl Graph {
    /// No numbers are the empty graph.
    pub fn read(numbers: &[u64]) -> Option<Graph> {
        let mut reader = Reader(numbers);
        let threads = if numbers.is_empty() { Vec::new() } else { reader.list()?.to_vec() };
        let nodes = groups(reader.0, Node::from_words)?;
        nodes.iter().all(|node| node.thread < threads.len()).then_some(Graph { threads, nodes })
    }
}
