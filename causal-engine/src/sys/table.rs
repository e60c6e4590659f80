//! Concurrent tables for statics, off the hot path.
//!
//! They are built on std alone. The crates that offer one depend on crossbeam or parking_lot, which a
//! user may be testing, with features, `--cfg` flags and patches that would then reach the engine.

use std::borrow::Borrow;
use std::hash::{BuildHasher, BuildHasherDefault, Hash};
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard};

use super::integer_map::{IntegerHasher, IntegerMap};
use super::mutex::lock;

/// Each shard has a lock of its own, so that threads seldom contend.
const SHARDS: usize = 16;

/// A thread that holds a value of a table must not use that table again until it lets go.
pub struct Table<K, V> {
    shards: [Mutex<IntegerMap<K, V>>; SHARDS],
    /// Whether anything was ever inserted; a table that is never filled takes no lock.
    is_used: AtomicBool,
}

/// A value, whose shard stays locked until this is dropped.
pub struct LockedValue<'t, K, V> {
    value: NonNull<V>,
    _shard: MutexGuard<'t, IntegerMap<K, V>>,
}

/// A key that may have no value yet, with its shard locked.
pub struct LockedKey<'t, K, V> {
    key: K,
    shard: MutexGuard<'t, IntegerMap<K, V>>,
}

/// A table's hasher and size are fixed, so that first use needs no random bytes and reads no file.
pub const fn table<K, V>() -> Table<K, V> {
    Table {
        shards: [const { Mutex::new(IntegerMap::with_hasher(BuildHasherDefault::new())) }; SHARDS],
        is_used: AtomicBool::new(false),
    }
}

impl<K, V> Table<K, V> {
    pub fn is_used(&self) -> bool {
        self.is_used.load(Relaxed)
    }

    /// Clearing a table that has never been used takes no lock.
    pub fn clear(&self) {
        if self.is_used() {
            self.shards.iter().for_each(|shard| lock(shard).clear());
        }
    }

    fn shard<Q: Hash + ?Sized>(&self, key: &Q) -> &Mutex<IntegerMap<K, V>> {
        // The shard's own map uses the lowest and the highest bits of the same hash.
        let hash = BuildHasherDefault::<IntegerHasher>::new().hash_one(key);
        &self.shards[(hash >> 32) as usize % SHARDS]
    }
}

impl<K: Eq + Hash, V> Table<K, V> {
    pub fn entry(&self, key: K) -> LockedKey<'_, K, V> {
        if !self.is_used() {
            self.is_used.store(true, Relaxed);
        }
        LockedKey { shard: lock(self.shard(&key)), key }
    }

    /// Returns the value that the key had.
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        let LockedKey { key, mut shard } = self.entry(key);
        shard.insert(key, value)
    }

    pub fn get(&self, key: &K) -> Option<LockedValue<'_, K, V>> {
        let mut shard = self.is_used().then(|| lock(self.shard(key)))?;
        Some(LockedValue { value: shard.get_mut(key)?.into(), _shard: shard })
    }

    /// This never waits, and so may be called in a signal handler. Returns `None` if the shard is locked.
    pub fn try_get<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> Option<LockedValue<'_, K, V>>
    where
        K: Borrow<Q>,
    {
        let mut shard = self.shard(key).try_lock().ok()?;
        Some(LockedValue { value: shard.get_mut(key)?.into(), _shard: shard })
    }

    pub fn contains_key(&self, key: &K) -> bool {
        self.get(key).is_some()
    }

    pub fn remove<Q: Eq + Hash + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        lock(self.shard(key)).remove(key)
    }

    /// Lets `decide` change the value of `key`, and removes the value if it returns true.
    pub fn remove_if(&self, key: &K, decide: impl FnOnce(&mut V) -> bool) {
        let mut shard = lock(self.shard(key));
        if shard.get_mut(key).is_some_and(decide) {
            shard.remove(key);
        }
    }
}

impl<K: Clone, V: Clone> Table<K, V> {
    /// Copies the keys and their values, one shard at a time.
    pub fn iter(&self) -> impl Iterator<Item = (K, V)> {
        let copy = |(key, value): (&K, &V)| (key.clone(), value.clone());
        self.shards.iter().flat_map(move |shard| Vec::from_iter(lock(shard).iter().map(copy)))
    }
}

impl<'t, K: Eq + Hash, V> LockedKey<'t, K, V> {
    pub fn or_insert_with(self, make: impl FnOnce() -> V) -> LockedValue<'t, K, V> {
        let LockedKey { key, mut shard } = self;
        LockedValue { value: shard.entry(key).or_insert_with(make).into(), _shard: shard }
    }

    pub fn or_default(self) -> LockedValue<'t, K, V>
    where
        V: Default,
    {
        self.or_insert_with(V::default)
    }
}

impl<K, V> Deref for LockedValue<'_, K, V> {
    type Target = V;

    fn deref(&self) -> &V {
        // SAFETY: the value is in the locked shard, which nothing reads or changes but through `self`.
        unsafe { self.value.as_ref() }
    }
}

impl<K, V> DerefMut for LockedValue<'_, K, V> {
    fn deref_mut(&mut self) -> &mut V {
        // SAFETY: as in `deref`, and the pointer was made from a mutable reference.
        unsafe { self.value.as_mut() }
    }
}

#[cfg(test)]
mod tests {
    use std::thread;

    use super::*;

    #[test]
    fn threads_lose_no_update() {
        let counts = table::<u32, u32>();
        thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| (0..1000).for_each(|n| *counts.entry(n % 100).or_default() += 1));
            }
        });
        assert_eq!(Vec::from_iter(counts.iter().map(|(_, count)| count)), [40; 100]);
        counts.remove_if(&0, |count| *count == 40);
        assert!(!counts.contains_key(&0) && counts.remove(&1) == Some(40));
        counts.clear();
        assert_eq!(counts.iter().count(), 0);
    }

    #[test]
    fn a_held_value_is_not_waited_for() {
        let names = table::<String, u8>();
        let held = names.entry("one".to_owned()).or_insert_with(|| 1);
        assert!(names.try_get("one").is_none());
        drop(held);
        assert_eq!(names.try_get("one").as_deref(), Some(&1));
    }
}
