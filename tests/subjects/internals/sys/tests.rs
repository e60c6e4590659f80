use super::hash_cache::HashCache;
use super::intern::{Interner, Key};
use crate::shared::both;

impl Key for u32 {
    fn digest(&self) -> u64 {
        0
    }
}

#[causal::test]
fn clean_a_key_gets_one_number() {
    let interner = Interner::<u32, 2>::new();
    let intern = |key| {
        let number = interner.intern(&key);
        // SAFETY: the number came from this interner.
        assert_eq!(unsafe { interner.get(number) }, key);
        number
    };
    let ((seven, eight), seven_again) = both(|| (intern(7), intern(8)), || intern(7));
    assert!(seven == seven_again && seven != eight);
}

/// With two places, each insertion moves the other's entry.
#[causal::test]
fn clean_a_cached_number_leads_to_its_key() {
    let (interner, cache) = (Interner::<u32, 2>::new(), HashCache::<2>::new());
    let add = |key: u32| _ = cache.insert(key.into(), interner.intern(&key));
    // SAFETY: each number in the cache came from this interner.
    let find = |key: u32| cache.get(key.into()).map(|number| unsafe { interner.get(number) });
    let ((), found) = both(|| add(7), || (add(9), find(7)).1);
    assert!(found.is_none_or(|key| key == 7));
}
