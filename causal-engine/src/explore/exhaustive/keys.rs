//! The keys in `Settled::tracked` that are no hashes. Tokens hold them, so their numbers stay.

/// A try has failed on a lock which another thread takes in an idle iteration. Then no iteration that takes a lock is idle.
pub const LOCKS_ARE_TRIED: u64 = 1;
/// The clock is read after a loop has begun. Then no iteration that takes time is idle.
pub const CLOCK_IS_READ: u64 = 2;
/// An atomic on which a thread has waited has writes with no order between them. Then no read becomes an attempt.
pub const WRITES_ARE_UNORDERED: u64 = 3;
/// Receives and read locks may commute. Every search has this key, and the tokens of older releases lack it.
pub const STEPS_COMMUTE: u64 = 4;
/// Some step depends on when a message is received. Then every receive is an event.
pub const RECEIVES_ARE_EVENTS: u64 = 5;
/// Some step depends on the order of the readers of an `RwLock`. Then each such lock is one location.
pub const READERS_ARE_ORDERED: u64 = 6;

const READER: u64 = 7 << 32;

/// The key that says that the thread with the hash `path`, which has 32 bits, reads an `RwLock`.
pub fn reader(path: u64) -> u64 {
    READER | path
}

pub fn is_reader(key: u64) -> bool {
    key >> 32 == READER >> 32
}
