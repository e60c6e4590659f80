//! The end of a local variable whose address has escaped, which is a write to it.
//!
//! Another thread can know the address only if this one has synchronised while the variable was live. If it has not, the
//! write is left out: it would about double the accesses of unoptimised code.

use std::arch::global_asm;

use causal_engine::detect;

use crate::abi::{Activation, NOT_LIVE, SiteRecord};
use crate::runtime::calls::enter;
use crate::runtime::operation::unless_start_or_end;
use crate::runtime::processor;

// Stable Rust cannot export a thread-local.
global_asm!(
    ".pushsection .tbss.__causal_synchronisations,\"awT\",@nobits",
    ".globl __causal_synchronisations",
    ".type __causal_synchronisations,@tls_object",
    ".p2align 3",
    "__causal_synchronisations: .zero 8",
    ".popsection",
);

#[unsafe(no_mangle)]
fn causal_note_synchronisation() {
    processor::increment_local!("__causal_synchronisations");
}

/// `at_start` and `now` are the thread's counts of synchronisations.
#[unsafe(no_mangle)]
extern "C" fn __causal_end_local(
    address: usize,
    size: usize,
    at_start: u64,
    now: u64,
    site: *const SiteRecord,
    caller: *const Activation,
) {
    if at_start != now && at_start != NOT_LIVE {
        write(address, size, site, caller);
    }
}

#[inline(never)]
fn write(address: usize, size: usize, site: *const SiteRecord, caller: *const Activation) {
    detect::access_at::<true>(address, size, || unless_start_or_end(enter(site, caller)));
}
