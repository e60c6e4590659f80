//! Plain accesses, the beginnings of std's operations, and the entry points of a `#[global_allocator]`.

use std::ffi::{CStr, c_char};
use std::sync::atomic::Ordering::Relaxed;

use causal_engine::detect;
use causal_engine::event::{Site, StackTrace, StdOperation};
use causal_engine::report::words;
use causal_engine::sys;

use super::loops::{self, FOLLOWS_LOOPS};
use crate::abi::{Activation, SiteRecord};
use crate::protocol::Event;
use crate::runtime::calls::enter;
use crate::runtime::operation::{self, unless_start_or_end};
use crate::runtime::system::heap;
use crate::runtime::{events, hidden};

const READ: bool = false;
const WRITE: bool = true;

macro_rules! sized {
    ($($name:ident: $access:ident $size:literal,)*) => {$(
        #[unsafe(no_mangle)]
        extern "C" fn $name(address: usize, site: *const SiteRecord, caller: *const Activation) {
            if $access && FOLLOWS_LOOPS.load(Relaxed) {
                // SAFETY: the arguments are those of a callback.
                return unsafe { __causal_write(address, $size, site, caller) };
            }
            detect::access_at::<$access>(address, $size, || unless_start_or_end(enter(site, caller)));
        }
    )*};
}

sized! {
    __causal_read1: READ 1,
    __causal_read2: READ 2,
    __causal_read4: READ 4,
    __causal_read8: READ 8,
    __causal_read16: READ 16,
    __causal_read24: READ 24,
    __causal_read32: READ 32,
    __causal_write1: WRITE 1,
    __causal_write2: WRITE 2,
    __causal_write4: WRITE 4,
    __causal_write8: WRITE 8,
    __causal_write16: WRITE 16,
    __causal_write24: WRITE 24,
    __causal_write32: WRITE 32,
}

callbacks! {
    #[inline(never)]
    fn __causal_read(site, address: usize, size: usize) {
        detect::access_at::<READ>(address, size, || unless_start_or_end(site));
    }

    #[inline(never)]
    fn __causal_write(site, address: usize, size: usize) {
        loops::note_write(address..address.saturating_add(size), site);
        detect::access_at::<WRITE>(address, size, || unless_start_or_end(site));
    }

    fn __causal_read_each(site, start: usize, end: usize, size: usize) {
        unless_start_or_end(site).inspect(|&site| detect::access_each(READ, start..end, size, site));
    }

    fn __causal_write_each(site, start: usize, end: usize, size: usize) {
        loops::note_write(start..end, site);
        unless_start_or_end(site).inspect(|&site| detect::access_each(WRITE, start..end, size, site));
    }

    /// The program's own allocator has given out a block.
    fn __causal_allocated(site, address: usize, size: usize) {
        hidden::note_own_allocator();
        heap::allocated(address, size, size, site);
    }

    fn __causal_freeing(site, address: usize, size: usize) {
        heap::freeing(address, size, site);
    }

    /// A function of std's that is an operation of the model begins.
    fn __causal_begin_operation(site) {
        if operation::begin(site).is_some_and(|call| call.operation == StdOperation::Panic) {
            crate::runtime::search::panicking(site);
        }
    }

    /// The program is about to run an intrinsic that touches memory in a way that Causal does not know.
    fn __causal_unknown_intrinsic(site, name: *const c_char) {
        static SEEN: sys::Table<Site, ()> = sys::table();
        detect::unobserved(|| {
            if SEEN.insert(site, ()).is_none() {
                // SAFETY: the instrumenter passes a C string.
                let name = unsafe { CStr::from_ptr(name) }.to_string_lossy().into_owned();
                events::send(&Event::UnknownIntrinsic { name, place: words::at(StackTrace::at(site)) });
            }
        });
    }
}
