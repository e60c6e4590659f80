//! The platforms that have no contexts.

use std::convert::Infallible;
use std::ffi::c_void;
use std::ops::Range;

use super::run::{Pause, Routine};
use crate::sys::thread::KernelThread;

/// This type has no value. The field is private, so that callers get no warning of unreachable code.
#[derive(Clone)]
pub struct Context(Infallible);

pub fn is_supported() -> bool {
    false
}

pub fn is_inside() -> bool {
    false
}

pub fn current_donor() -> Option<(KernelThread, Range<usize>)> {
    None
}

pub fn suspend() {}

pub fn interrupt(_: KernelThread) {}

impl Context {
    pub fn new(_stack_size: usize) -> Option<Context> {
        None
    }

    pub fn stack_size(&self) -> usize {
        match self.0 {}
    }

    pub fn memory(&self) -> Range<usize> {
        match self.0 {}
    }

    /// # Safety
    /// There is no value to call this on.
    pub unsafe fn prepare(&self, _: Routine, _: *mut c_void) {}

    /// # Safety
    /// There is no value to call this on.
    pub unsafe fn resume(&self) -> Pause {
        match self.0 {}
    }

    /// # Safety
    /// There is no value to call this on.
    pub unsafe fn migrate(&self) -> KernelThread {
        match self.0 {}
    }

    /// # Safety
    /// There is no value to call this on.
    pub unsafe fn retire(&self) {}
}

/// There is no way to switch stacks here, so `work` runs on the caller's, and is given false.
pub fn on_spare_stack(work: impl FnOnce(bool)) {
    work(false)
}
