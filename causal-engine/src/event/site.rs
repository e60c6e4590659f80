//! A place in the program, in one word.

use std::panic::Location;

/// A source location, or the address of an instruction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Site(usize);

impl Site {
    pub const UNKNOWN: Site = Site(0);

    #[track_caller]
    #[inline(always)]
    pub fn caller() -> Site {
        Site::from(Location::caller())
    }

    /// Locations are aligned, which leaves the low bit to mark code.
    #[inline(always)]
    pub fn code(address: usize) -> Site {
        Site(address << 1 | 1)
    }

    pub fn code_address(self) -> Option<usize> {
        (self.0 & 1 == 1).then_some(self.0 >> 1)
    }

    pub fn location(self) -> Option<&'static Location<'static>> {
        // SAFETY: every even value but zero came from a `&'static Location` in `from`.
        (self.0 & 1 == 0 && self.0 != 0).then(|| unsafe { &*(self.0 as *const Location<'static>) })
    }

    /// A site has at most 56 bits, as no system puts a program at a higher address.
    #[inline(always)]
    pub(crate) fn bits(self) -> u64 {
        self.0 as u64
    }

    /// # Safety
    /// `bits` came from `Site::bits`.
    #[inline(always)]
    pub(crate) unsafe fn from_bits(bits: u64) -> Site {
        Site(bits as usize)
    }
}

impl From<&'static Location<'static>> for Site {
    #[inline(always)]
    fn from(location: &'static Location<'static>) -> Site {
        Site(location as *const Location<'static> as usize)
    }
}
