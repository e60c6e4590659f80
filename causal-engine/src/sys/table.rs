//! Concurrent tables for statics, off the hot path.

use std::hash::{BuildHasherDefault, DefaultHasher, Hash};
use std::sync::LazyLock;

use dashmap::DashMap;

pub type Table<K, V> = LazyLock<DashMap<K, V, BuildHasherDefault<DefaultHasher>>>;

/// Its hasher and its size are fixed, so that first use needs no random bytes and reads no file.
pub const fn table<K: Eq + Hash, V>() -> Table<K, V> {
    LazyLock::new(|| DashMap::with_hasher_and_shard_amount(BuildHasherDefault::new(), 16))
}

/// It costs next to nothing if the table has never been used.
pub fn clear_table<K: Eq + Hash, V>(table: &Table<K, V>) {
    LazyLock::get(table).inspect(|table| table.clear());
}
