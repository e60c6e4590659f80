//! The tests of `intern`. They are kept apart because its whole file is also compiled under loom.

use super::intern::{Interner, Key};

#[derive(Clone, Copy, PartialEq, Eq)]
struct Number(u32);

impl Key for Number {
    fn digest(&self) -> u64 {
        self.0.into()
    }
}

#[test]
fn an_interned_key_keeps_its_number_while_the_tables_grow() {
    let interner = Interner::<Number, 4>::new();
    for _ in 0..2 {
        (1..5000).for_each(|key| assert_eq!(interner.intern(&Number(key)), key));
    }
}
