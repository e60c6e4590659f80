//! An access, as every path to shadow memory takes it.

use std::ops::Range;

use crate::event::{Site, TypeName};

#[derive(Clone, Copy)]
pub(crate) struct Access {
    pub address: usize,
    pub size: usize,
    /// The type of a whole value that annotated code borrows or replaces.
    pub ty: Option<TypeName>,
    pub site: Site,
}

impl Access {
    #[inline(always)]
    pub fn new(address: usize, size: usize, site: Site) -> Access {
        Access { address, size, ty: None, site }
    }

    #[inline(always)]
    pub fn range(self) -> Range<usize> {
        self.address..self.address.saturating_add(self.size)
    }
}
