//! The only way from annotated code to the detector.

use std::panic::Location;

use causal_engine::event::Site;

use crate::backend::detect;

pub(crate) use causal_engine::event::TypeName;

/// Where in the user's source an access stands.
pub(crate) type At = &'static Location<'static>;

/// Records a read of every byte.
#[inline(always)]
pub(crate) fn read(address: usize, size: usize, at: At) {
    detect::read(address, size, Site::from(at));
}

/// Records a shared borrow of a value that may hold an `UnsafeCell`.
#[inline(always)]
pub(crate) fn borrow(address: usize, size: usize, ty: TypeName, at: At) {
    detect::borrow(address, size, ty, Site::from(at));
}

/// Records a write of whole values. It names their type even where that holds no cell, since
/// generic code elsewhere may have borrowed them without knowing so.
#[inline(always)]
pub(crate) fn write(address: usize, size: usize, ty: TypeName, at: At) {
    detect::replace(address, size, ty, Site::from(at));
}
