//! The real memory of an atomic of any width.

use std::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64, Ordering};

use crate::detect::weak_memory::Effect;
use crate::event::{Event, EventKind, Operation, Order, Site, StackTrace};
use crate::shadow::{Access, Bytes, GRANULE};

/// An atomic, and the site that is using it. Values travel zero-extended.
#[derive(Clone, Copy)]
pub struct Target {
    pointer: *mut u8,
    /// The site, above the order, the flags and the size. As two words, a target is passed in registers.
    rest: u64,
}

const SIZE: u64 = 0xf;
/// No operation on it is to read an older store, so that none need be kept.
const STRONG: u64 = 0x10;
/// This operation reads or follows the latest store, though others may read older ones.
const LATEST: u64 = 0x20;
const ORDER_SHIFT: u32 = 6;
const SITE_SHIFT: u32 = 8;

macro_rules! on_real_atomic {
    ($target:ident, |$atomic:ident| $body:expr) => {
        on_real_atomic!($target, $atomic, $body, 8 AtomicU64, 4 AtomicU32, 1 AtomicU8)
    };
    ($target:ident, $atomic:ident, $body:expr, $($size:literal $type:ident),*) => {
        // SAFETY: the caller of `Target::new` vouched for the pointer and the size.
        unsafe {
            match $target.size() {
                $($size => {
                    let $atomic = &*($target.pointer as *const $type);
                    $body
                })*
                _ => {
                    let $atomic = &*($target.pointer as *const AtomicU16);
                    $body
                }
            }
        }
    };
}

#[allow(clippy::useless_conversion, reason = "one body serves every width")]
impl Target {
    /// # Safety
    /// While the result is in use, `pointer` is valid for atomic accesses of `size` bytes, which
    /// is 1, 2, 4 or 8, and is aligned to that.
    #[inline(always)]
    pub unsafe fn new(pointer: *mut u8, size: usize, site: Site) -> Target {
        Target { pointer, rest: site.bits() << SITE_SHIFT | size as u64 }
    }

    #[inline(always)]
    pub fn strong_if(self, is_strong: bool) -> Target {
        Target { rest: self.rest & !STRONG | if is_strong { STRONG } else { 0 }, ..self }
    }

    #[inline(always)]
    pub(crate) fn latest(self) -> Target {
        Target { rest: self.rest | LATEST, ..self }
    }

    #[inline(always)]
    pub(super) fn is_latest(self) -> bool {
        self.rest & LATEST != 0
    }

    /// Call at most once. Without it the order is the program's.
    #[inline(always)]
    pub(crate) fn with_order(self, order: Order) -> Target {
        Target { rest: self.rest | (order as u64) << ORDER_SHIFT, ..self }
    }

    #[inline(always)]
    pub(super) fn order(self) -> Order {
        match self.rest >> ORDER_SHIFT & 3 {
            0 => Order::Program,
            1 => Order::Std,
            2 => Order::Private,
            _ => Order::Disconnect,
        }
    }

    /// The same access to other memory.
    ///
    /// # Safety
    /// As for `new`.
    pub(crate) unsafe fn moved_to(self, pointer: *mut u8) -> Target {
        Target { pointer, ..self }
    }

    #[inline(always)]
    pub(super) fn is_strong(self) -> bool {
        self.rest & STRONG != 0
    }

    #[inline(always)]
    pub fn event(self, kind: EventKind, ordering: Ordering) -> Event {
        let event = Event::new(kind, self.site(), self.pointer as usize);
        Event { size: self.size(), ordering: Some(ordering), ..event }
    }

    #[inline(always)]
    pub(super) fn operation(self, kind: EventKind, ordering: Ordering) -> Operation {
        Operation { kind, stack_trace: StackTrace::at(self.site()), ordering: Some(ordering) }
    }

    #[inline(always)]
    pub(crate) fn address(self) -> usize {
        self.pointer as usize
    }

    #[inline(always)]
    pub(super) fn size(self) -> usize {
        (self.rest & SIZE) as usize
    }

    #[inline(always)]
    pub(crate) fn site(self) -> Site {
        // SAFETY: `new` stored the bits of a site, which fit.
        unsafe { Site::from_bits(self.rest >> SITE_SHIFT) }
    }

    #[inline(always)]
    pub(super) fn access(self) -> Access {
        Access::new(self.address(), self.size(), self.site())
    }

    /// The atomic's offset within its cell.
    #[inline(always)]
    pub(super) fn offset(self) -> u8 {
        (self.address() % GRANULE) as u8
    }

    #[inline(always)]
    pub(super) fn bytes(self) -> Bytes {
        Bytes::span(self.address() % GRANULE, self.size())
    }

    /// Cuts `value` to this atomic's width.
    #[inline(always)]
    pub fn truncate(self, value: u64) -> u64 {
        value & u64::MAX >> (64 - 8 * self.size())
    }

    #[inline(always)]
    pub fn read(self) -> u64 {
        on_real_atomic!(self, |atomic| atomic.load(Ordering::SeqCst).into())
    }

    #[inline(always)]
    pub fn write(self, value: u64, ordering: Ordering) {
        match ordering {
            Ordering::SeqCst => on_real_atomic!(self, |real| real.store(value as _, ordering)),
            _ => on_real_atomic!(self, |real| real.store(value as _, Ordering::Release)),
        }
    }

    #[inline(always)]
    pub(super) fn compare_exchange(self, old: u64, new: u64) -> Result<(), u64> {
        let order = Ordering::SeqCst;
        on_real_atomic!(self, |real| {
            real.compare_exchange(old as _, new as _, order, order).map(drop).map_err(u64::from)
        })
    }

    /// Makes the real access, to an atomic that held `old` just now. Returns the value that it has read, and the one
    /// that it has written. An update is a real read-modify-write, since threads that the engine does not follow may use the atomic too.
    #[inline(always)]
    pub(super) fn modify(
        self,
        mut old: u64,
        effect: Effect<'_>,
        ordering: Ordering,
    ) -> (u64, Option<u64>) {
        while let Some(new) = effect.result(old) {
            let outcome = match effect {
                Effect::Store(_) => {
                    self.write(new, ordering);
                    Ok(())
                }
                _ => self.compare_exchange(old, new),
            };
            let Err(actual) = outcome else { return (old, Some(new)) };
            old = actual;
        }
        (old, None)
    }
}
