//! The bytes of a place, and the ways to touch them.

use super::types::{IsCell, IsContainer, IsCopy, IsInline, IsPlain, IsPointer, Size};
use crate::access::{self, At, TypeName};

/// Records a copy or move out of a place.
#[inline(always)]
pub fn load<T>(place: *const T, at: At) {
    access::read(place as usize, const { size_of::<T>() }, at);
}

/// Records an assignment to a place, or an exclusive borrow of it.
///
/// # Safety
///
/// If `T` is unsized, it must be sound to borrow the place.
#[inline(always)]
pub unsafe fn store<T: ?Sized + Size<A>, A>(place: *const T, _: A, at: At) {
    // SAFETY: the caller's promise.
    let size = unsafe { T::of(place) };
    access::write(place as *const () as usize, size, TypeName::of::<T>(), at);
}

/// Records the read of a pointer that a place leads through. Returns false for any other type.
///
/// # Safety
///
/// As for [`store`].
#[inline(always)]
pub unsafe fn through_pointer<T, A, B>(place: *const T, _: (A, B), at: At) -> bool
where
    T: ?Sized + Size<A> + IsPointer<B>,
{
    if T::YES {
        // SAFETY: the caller's promise.
        access::read(place as *const () as usize, unsafe { T::of(place) }, at);
    }
    T::YES
}

/// Records what finding an element reads of one of std's sequences. Returns false for any other type.
///
/// # Safety
///
/// As for [`store`].
#[inline(always)]
pub unsafe fn through_container<T, A, B, C>(place: *const T, _: (A, B, C), at: At) -> bool
where
    T: ?Sized + Size<A> + IsContainer<B> + IsInline<C>,
{
    if const { <T as IsContainer<B>>::YES && !<T as IsInline<C>>::YES } {
        // SAFETY: the caller's promise.
        access::read(place as *const () as usize, unsafe { T::of(place) }, at);
    }
    <T as IsContainer<B>>::YES
}

/// How much of a value lies inside `UnsafeCell`s.
#[derive(Clone, Copy)]
enum Cells {
    None,
    Unknown,
    All,
}

/// The bytes of a place, with what is known of its type.
#[derive(Clone, Copy)]
pub struct Extent {
    pub(super) address: usize,
    pub(super) size: usize,
    pub(super) ty: TypeName,
    pub(super) needs_drop: bool,
    cells: Cells,
}

/// Measures a place.
///
/// # Safety
///
/// If `T` is unsized, it must be sound to borrow the place.
#[inline(always)]
pub unsafe fn extent<T, A, B, C, D>(place: *const T, _: (A, B, C, D)) -> Extent
where
    T: ?Sized + Size<A> + IsCopy<B> + IsPlain<C> + IsCell<D>,
{
    let cells = const {
        if <T as IsCopy<B>>::YES || <T as IsPlain<C>>::YES {
            Cells::None
        } else if <T as IsCell<D>>::YES {
            Cells::All
        } else {
            Cells::Unknown
        }
    };
    // SAFETY: the caller's promise.
    let size = unsafe { T::of(place) };
    let (address, needs_drop) =
        (place as *const () as usize, const { std::mem::needs_drop::<T>() });
    Extent { address, size, ty: TypeName::of::<T>(), needs_drop, cells }
}

impl Extent {
    /// Records `&place`, which reads every byte outside a cell.
    #[inline(always)]
    pub fn share(self, at: At) {
        match self.cells {
            Cells::None => access::read(self.address, self.size, at),
            Cells::Unknown => access::borrow(self.address, self.size, self.ty, at),
            Cells::All => {}
        }
    }

    /// Records `&mut place`.
    #[inline(always)]
    pub fn write(self, at: At) {
        access::write(self.address, self.size, self.ty, at);
    }

    /// Records a read of some part of the place, which only a write of all of it is sure to meet.
    #[inline(always)]
    pub fn glance(self, at: At) {
        access::borrow(self.address, self.size, self.ty, at);
    }
}
