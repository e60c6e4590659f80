//! Which location of the graph each address stands for in this run.

use super::builder::Builder;
use super::operation::Mismatch;
use super::thread::Class;
use crate::sys::IntegerMap;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Address {
    pub start: usize,
    pub class: Class,
    /// Which [part](super::readers) of an `RwLock` it is, or else zero.
    pub part: usize,
}

impl Address {
    pub fn whole(start: usize, class: Class) -> Address {
        Address { start, class, part: 0 }
    }
}

#[derive(Default)]
pub struct Addresses {
    locations: IntegerMap<Address, usize>,
    /// For each eight bytes, the atomics in them: their bytes as a mask, and their locations.
    words: IntegerMap<usize, Vec<(u8, usize)>>,
}

impl Addresses {
    pub fn find(&self, address: usize, class: Class) -> Option<usize> {
        self.locations.get(&Address::whole(address, class)).copied()
    }

    /// The location of an access, which the prefix may have `expected`. With an `initial` value, the
    /// address has a new atomic.
    pub fn bind(
        &mut self,
        builder: &mut Builder,
        address: Address,
        expected: Option<usize>,
        initial: Option<u64>,
    ) -> Result<usize, Mismatch> {
        let class = address.class;
        if let Some(&known) = self.locations.get(&address).filter(|_| initial.is_none()) {
            return if expected.is_none_or(|it| it == known) { Ok(known) } else { Err(Mismatch) };
        }
        let number = expected.unwrap_or_else(|| builder.new_location());
        let location = &mut builder.locations[number];
        if location.initial.replace(initial.unwrap_or(0)).is_some()
            || class == Class::Atomic && initial.is_none()
        {
            return Err(Mismatch);
        }
        (location.is_atomic, location.is_mutex) = (class == Class::Atomic, class == Class::Mutex);
        self.locations.insert(address, number);
        Ok(number)
    }

    /// Notes an atomic's bytes, and returns the location that last had some of them in another shape.
    pub fn overlap(&mut self, address: usize, size: usize, location: usize) -> Option<usize> {
        let bytes = (((1_u16 << size) - 1) << (address % 8)) as u8;
        let atomics = self.words.entry(address / 8).or_default();
        let other = atomics.iter().find(|it| it.0 & bytes != 0 && it.0 != bytes).map(|it| it.1);
        atomics.retain(|it| it.0 & bytes == 0);
        atomics.push((bytes, location));
        other
    }
}
