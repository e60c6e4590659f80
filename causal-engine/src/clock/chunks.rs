//! The entries of a vector past its first few hundred, in chunks that vectors share.
//!
//! Only a test with that many threads at once, or that many which nothing waits for, has such entries. Each of its threads
//! then knows few of them, or much the same ones as the others. So an absent chunk takes no memory, and a shared one takes
//! no time in a join.

use std::sync::Arc;

use super::maximum::{Joined, maximise};

/// The entries in a chunk. A write to a shared chunk copies this many, which is one kilobyte.
const CHUNK: usize = 256;

/// A chunk that exists has an entry above zero.
type Chunk = Option<Arc<[u32; CHUNK]>>;

/// The last chunk in the list always exists.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Chunks(Vec<Chunk>);

impl Chunks {
    pub fn get(&self, index: usize) -> u32 {
        self.0.get(index / CHUNK).and_then(Option::as_ref).map_or(0, |chunk| chunk[index % CHUNK])
    }

    /// Sets an entry to `count`, which is above zero.
    pub fn set(&mut self, index: usize, count: u32) {
        self.widen(index / CHUNK + 1);
        let chunk = self.0[index / CHUNK].get_or_insert_with(|| Arc::new([0; CHUNK]));
        Arc::make_mut(chunk)[index % CHUNK] = count;
    }

    /// The number of entries that may be above zero.
    pub fn width(&self) -> usize {
        self.0.len() * CHUNK
    }

    pub fn join(&mut self, other: &Chunks) -> Joined {
        let mut joined = Joined { grew: false, knew_more: self.0.len() > other.0.len() };
        self.widen(other.0.len());
        for (ours, theirs) in self.0.iter_mut().zip(&other.0) {
            joined |= match (ours, theirs) {
                (ours, None) => Joined { grew: false, knew_more: ours.is_some() },
                (Some(ours), Some(theirs)) => join_chunks(ours, theirs),
                (ours, Some(_)) => {
                    ours.clone_from(theirs);
                    Joined { grew: true, knew_more: false }
                }
            };
        }
        joined
    }

    fn widen(&mut self, chunks: usize) {
        if self.0.len() < chunks {
            self.0.resize(chunks, None);
        }
    }
}

fn join_chunks(ours: &mut Arc<[u32; CHUNK]>, theirs: &Arc<[u32; CHUNK]>) -> Joined {
    if Arc::ptr_eq(ours, theirs) {
        return Joined { grew: false, knew_more: false };
    }
    let mut maximum = **ours;
    let joined = maximise(&mut maximum, &**theirs);
    if !joined.knew_more {
        // From now on the two vectors share the chunk.
        ours.clone_from(theirs);
    } else if joined.grew {
        *Arc::make_mut(ours) = maximum;
    }
    joined
}
