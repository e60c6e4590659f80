//! One access to some of eight aligned bytes, in one word.

use crate::clock::{Count, Epoch, Slot};

const PLAIN: u8 = 1;
const WRITES: u8 = 2;
/// It touches the bytes themselves.
const BYTES: u8 = 4;
/// It is an access to a whole value, which may have cells inside.
const VALUE: u8 = 8;

/// Each bit is a way to conflict, so a kind subsumes any whose bits it includes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AccessKind(u8);

impl AccessKind {
    pub const ATOMIC_READ: AccessKind = AccessKind(BYTES);
    pub const ATOMIC_WRITE: AccessKind = AccessKind(BYTES | WRITES);
    pub const READ: AccessKind = AccessKind(BYTES | PLAIN);
    pub const WRITE: AccessKind = AccessKind(BYTES | PLAIN | WRITES);
    /// A shared reference to a value that may have cells inside. Kept at its first byte only.
    pub const BORROW: AccessKind = AccessKind(VALUE);
    /// A write of the whole of such a value.
    pub const REPLACE: AccessKind = AccessKind(BYTES | PLAIN | WRITES | VALUE);

    /// For use as a generic constant.
    pub(crate) const fn bits(self) -> u8 {
        self.0
    }

    #[inline(always)]
    pub(crate) fn from_bits(bits: u8) -> AccessKind {
        AccessKind(bits)
    }

    #[inline(always)]
    pub fn writes(self) -> bool {
        self.0 & WRITES != 0
    }

    /// Whether it is neither atomic nor a borrow.
    #[inline(always)]
    pub(crate) fn is_plain(self) -> bool {
        self.0 & PLAIN != 0
    }

    #[inline(always)]
    pub fn is_atomic(self) -> bool {
        self.0 & (BYTES | PLAIN) == BYTES
    }

    #[inline(always)]
    pub(crate) fn subsumes(self, other: AccessKind) -> bool {
        // Two borrows may be of different types.
        self.0 & other.0 == other.0 && self.0 != VALUE
    }

    /// Whether a repeat of such an access needs no check unless the first is marked `CONFLICTED`.
    /// The other kinds can conflict with borrows, where sizes and types decide.
    #[inline(always)]
    pub(crate) fn is_renewable(self) -> bool {
        self.0 & VALUE == 0 && self.0 & (PLAIN | WRITES) != PLAIN | WRITES
    }

    /// For a borrow this is only the first test; sizes and types decide.
    #[inline(always)]
    pub(crate) fn may_conflict(self, other: AccessKind) -> bool {
        let both = self.0 | other.0;
        both & (PLAIN | WRITES) == PLAIN | WRITES
    }
}

/// Some of the eight bytes, one bit each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Bytes(pub u8);

impl Bytes {
    pub const ALL: Bytes = Bytes(u8::MAX);

    /// `offset + length` is at most 8.
    #[inline(always)]
    pub fn span(offset: usize, length: usize) -> Bytes {
        Bytes((((1u32 << length) - 1) << offset) as u8)
    }
}

const BYTE_BITS: u64 = 0xff;
/// A conflicting access came after it, or raced with it.
const CONFLICTED: u64 = 1 << 8;
/// Its thread may have repeated it since; the latest count and context are in the repeat table.
const DEFERRED: u64 = 1 << 9;
const COUNT_SHIFT: u32 = 10;
const SLOT_SHIFT: u32 = 42;
const KIND_SHIFT: u32 = 60;
const COUNT_BITS: u64 = (1 << SLOT_SHIFT) - (1 << COUNT_SHIFT);

const EPOCH_BITS: u64 = (1 << KIND_SHIFT) - (1 << COUNT_SHIFT);

/// How many threads can be alive, or finished with their slots not yet reusable, at one time.
pub(crate) const SLOTS: usize = 1 << (KIND_SHIFT - SLOT_SHIFT);

/// From the top: kind, slot, count, two flags, and its bytes. With no bytes it is vacant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Record(pub u64);

impl Record {
    pub const VACANT: Record = Record(0);

    /// The part that all of a thread's records in one epoch share.
    #[inline(always)]
    pub fn at(epoch: Epoch) -> Record {
        Record((epoch.slot.0 as u64) << SLOT_SHIFT | (epoch.count.0 as u64) << COUNT_SHIFT)
    }

    #[inline(always)]
    pub fn with(self, kind: AccessKind, bytes: Bytes) -> Record {
        Record(self.0 | (kind.0 as u64) << KIND_SHIFT | bytes.0 as u64)
    }

    /// Changes nothing if it has that kind, but lets the compiler know.
    #[inline(always)]
    pub fn with_kind(self, kind: AccessKind) -> Record {
        Record(self.0 & ((1 << KIND_SHIFT) - 1) | (kind.0 as u64) << KIND_SHIFT)
    }

    #[inline(always)]
    pub fn epoch(self) -> Epoch {
        let slot = Slot((self.0 >> SLOT_SHIFT) as u32 & (SLOTS as u32 - 1));
        Epoch { slot, count: Count((self.0 >> COUNT_SHIFT) as u32) }
    }

    #[inline(always)]
    pub fn kind(self) -> AccessKind {
        AccessKind((self.0 >> KIND_SHIFT) as u8)
    }

    /// Orders records by kind, then slot.
    #[inline(always)]
    pub fn sort_key(self) -> u64 {
        self.0 >> SLOT_SHIFT
    }

    /// The least sort key of any later kind.
    pub fn next_kind_key(self) -> u64 {
        (self.sort_key() | (SLOTS as u64 - 1)) + 1
    }

    #[inline(always)]
    pub fn is_vacant(self) -> bool {
        self.0 & BYTE_BITS == 0
    }

    #[inline(always)]
    pub fn shared_bytes(self, other: Record) -> Bytes {
        Bytes((self.0 & other.0) as u8)
    }

    /// Whether recording `new` would add nothing. One marked `CONFLICTED` covers nothing, so that
    /// each further racing access is counted and each further site named.
    #[inline(always)]
    pub fn covers(self, new: Record) -> bool {
        self.0 & new.bits_to_cover() == new.0
    }

    /// The bits in which a record that covers this one equals it.
    #[inline(always)]
    fn bits_to_cover(self) -> u64 {
        EPOCH_BITS | CONFLICTED | self.0
    }

    /// Whether `new` stands for its kind and has all its bytes, and its count is the true one.
    #[inline(always)]
    pub fn is_within(self, new: Record) -> bool {
        self.0 & !new.0 & !(EPOCH_BITS | CONFLICTED) == 0 && new.kind().0 != VALUE
    }

    #[inline(always)]
    pub fn differs_only_in_bytes(self, other: Record) -> bool {
        (self.0 ^ other.0) & !BYTE_BITS == 0
    }

    #[inline(always)]
    pub fn with_bytes_of(self, other: Record) -> Record {
        Record(self.0 | other.0 & BYTE_BITS)
    }

    #[inline(always)]
    pub fn without(self, bytes: Bytes) -> Record {
        Record(self.0 & !(bytes.0 as u64))
    }

    /// Whether `new` is this very access made again by its slot, with no conflicting one between.
    #[inline(always)]
    pub fn is_repeated_by(self, new: Record) -> bool {
        (self.0 ^ new.0) & !COUNT_BITS == 0
    }

    #[inline(always)]
    pub fn conflicted(self) -> Record {
        Record(self.0 | CONFLICTED)
    }

    #[inline(always)]
    pub fn is_deferred(self) -> bool {
        self.0 & DEFERRED != 0
    }

    /// Whether `new` has no need of its latest count.
    #[inline(always)]
    pub fn stays_deferred_by(self, new: Record) -> bool {
        self.is_deferred() && !new.kind().may_conflict(self.kind())
    }

    #[inline(always)]
    pub fn deferred(self) -> Record {
        Record(self.0 | DEFERRED)
    }

    /// No longer deferred, and made at `count`.
    pub fn resolved_at(self, count: Count) -> Record {
        Record(self.0 & !(DEFERRED | COUNT_BITS) | (count.0 as u64) << COUNT_SHIFT)
    }
}
