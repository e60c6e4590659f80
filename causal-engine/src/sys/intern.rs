//! Gives each distinct value a small number for the life of the process. Lookups take no lock.
//!
//! No node ever moves. Once a table of buckets is full, new nodes go into a larger one, and a lookup tries each.

use std::alloc::Layout;
use std::ptr;
use std::sync::Mutex;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::arena;
use super::mutex::lock;
use super::output::fatal;

pub trait Key: Copy + Eq + Send + Sync + 'static {
    /// A cheap digest; the table spreads it.
    fn digest(&self) -> u64;
}

/// A node of a bucket's list. It is never changed or freed once published.
struct Interned<K> {
    key: K,
    id: u32,
    next: *const Interned<K>,
}

pub struct Interner<K: Key, const BUCKETS: usize> {
    buckets: [AtomicPtr<Interned<K>>; BUCKETS],
    /// Table `n` has `size_of_table(n)` buckets.
    larger_tables: [AtomicPtr<AtomicPtr<Interned<K>>>; 9],
    /// Chunk `n` has room for the nodes numbered `2^n..2^(n + 1)`.
    chunks: [AtomicPtr<Interned<K>>; 32],
    /// The last number given out. Numbers start at 1.
    last: Mutex<u32>,
}

impl<K: Key, const BUCKETS: usize> Interner<K, BUCKETS> {
    pub const fn new() -> Self {
        Interner {
            buckets: [const { AtomicPtr::new(ptr::null_mut()) }; BUCKETS],
            larger_tables: [const { AtomicPtr::new(ptr::null_mut()) }; 9],
            chunks: [const { AtomicPtr::new(ptr::null_mut()) }; 32],
            last: Mutex::new(0),
        }
    }

    #[inline(always)]
    pub fn intern(&self, key: &K) -> u32 {
        self.intern_or_alias(key, || None)
    }

    /// For a new key, `alias` may name an existing number that is to stand for it.
    #[inline(always)]
    pub fn intern_or_alias(&self, key: &K, alias: impl FnOnce() -> Option<u32>) -> u32 {
        match self.find(key) {
            Some(id) => id,
            None => self.insert(*key, alias()),
        }
    }

    fn size_of_table(table: usize) -> usize {
        BUCKETS << (2 * table + 2)
    }

    /// The bucket of `key` in each table, the largest last.
    #[inline(always)]
    fn buckets_of(&self, key: &K) -> impl Iterator<Item = &AtomicPtr<Interned<K>>> {
        let spread = key.digest().wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let index = move |size: usize| (spread >> (64 - size.trailing_zeros())) as usize;
        let larger = self.larger_tables.iter().enumerate().map_while(move |(table, link)| {
            let first = link.load(Acquire);
            // SAFETY: a table has that many buckets, and is never freed.
            (!first.is_null()).then(|| unsafe { &*first.add(index(Self::size_of_table(table))) })
        });
        std::iter::once(&self.buckets[index(BUCKETS)]).chain(larger)
    }

    #[inline(always)]
    fn find(&self, key: &K) -> Option<u32> {
        self.buckets_of(key).find_map(|bucket| Self::find_in(bucket, key))
    }

    /// # Safety
    /// `id` came from this interner.
    pub unsafe fn get(&self, id: u32) -> K {
        let chunk = self.chunks[id.ilog2() as usize].load(Acquire);
        // SAFETY: the node was written before its number was given out.
        unsafe { (*chunk.add(id as usize - (1 << id.ilog2()))).key }
    }

    #[inline(always)]
    fn find_in(bucket: &AtomicPtr<Interned<K>>, key: &K) -> Option<u32> {
        let mut next = bucket.load(Acquire).cast_const();
        // SAFETY: a published node is complete, immutable and never freed.
        while let Some(node) = unsafe { next.as_ref() } {
            if node.key == *key {
                return Some(node.id);
            }
            next = node.next;
        }
        None
    }

    #[cold]
    fn insert(&self, key: K, alias: Option<u32>) -> u32 {
        let mut last = lock(&self.last);
        if let Some(id) = self.find(&key) {
            return id;
        }
        *last = last.checked_add(1).unwrap_or_else(|| fatal("too many distinct call sites"));
        let (chunk, first) = (&self.chunks[last.ilog2() as usize], 1 << last.ilog2());
        if *last == first {
            let layout = Layout::array::<Interned<K>>(first as usize).expect("fits in memory");
            chunk.store(arena::SPARSE.allocate(layout).cast(), Release);
        }
        for (table, link) in self.larger_tables.iter().enumerate() {
            // The table before it has two nodes a bucket.
            if *last as usize == Self::size_of_table(table) / 2 {
                let layout = Layout::array::<AtomicPtr<Interned<K>>>(Self::size_of_table(table));
                link.store(arena::SPARSE.allocate(layout.expect("fits in memory")).cast(), Release);
            }
        }
        let bucket = self.buckets_of(&key).last().expect("there is a first table");
        let id = alias.unwrap_or(*last);
        // SAFETY: the chunk has room for this number, which only this call has.
        let node = unsafe {
            let node = chunk.load(Relaxed).add((*last - first) as usize);
            node.write(Interned { key, id, next: bucket.load(Relaxed) });
            node
        };
        bucket.store(node, Release);
        id
    }
}
