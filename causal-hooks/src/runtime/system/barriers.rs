//! Barriers, libc's and std's. A round orders what came before it, and nothing that follows it.

use std::cell::Cell;
use std::ffi::c_int;
use std::sync::LazyLock;

use causal_engine::detect::{self, AsyncSet};
use causal_engine::event::{Event, EventKind};
use causal_engine::primitives::implementation;
use causal_engine::schedule::{self, Blocked, Count, Wait, WaitTarget};
use causal_engine::sys;

use super::process;
use crate::abi::{Activation, SiteRecord};
use crate::runtime::calls::{at_call_site, enter};
use crate::runtime::operation;

/// The barriers that a thread is inside, by address.
static BARRIERS: sys::Table<usize, Barrier> = sys::table();

#[derive(Default)]
struct Barrier {
    arrivals: usize,
    departures: usize,
    /// The time of all arrivals, and of those up to the end of the last full round.
    arrived: AsyncSet,
    completed: AsyncSet,
    /// Whether more threads use the barrier than a round takes, so the real rounds may differ from these.
    is_crowded: bool,
}

/// Returns how many threads had arrived before the caller.
fn arrive(event: Event, size: usize) -> usize {
    let mut barrier = BARRIERS.entry(event.object).or_default();
    barrier.is_crowded |=
        barrier.arrivals - barrier.departures >= size && barrier.arrivals.is_multiple_of(size);
    detect::send(event, &mut barrier.arrived);
    barrier.arrivals += 1;
    if barrier.arrivals.is_multiple_of(size) {
        barrier.completed = barrier.arrived.clone();
    }
    barrier.arrivals - 1
}

fn depart(event: Event) {
    BARRIERS.remove_if(&event.object, |barrier| {
        let time = if barrier.is_crowded { &barrier.arrived } else { &barrier.completed };
        detect::receive(event, time);
        barrier.departures += 1;
        barrier.departures == barrier.arrivals
    });
}

interpose! {|real|
    pthread_barrier_wait(barrier: *mut libc::pthread_barrier_t) => {
        // glibc's third word is the size of a round.
        let size = barrier.cast::<u32>().add(2).read().max(1) as usize;
        at_call_site(|site| wait(Event::new(EventKind::Barrier, site, barrier.addr()), size, real))
    },
}

fn wait(event: Event, size: usize, real: impl FnOnce() -> c_int) -> c_int {
    schedule::point(event);
    let end = (arrive(event, size) + 1).next_multiple_of(size);
    let is_open = || BARRIERS.get(&event.object).is_none_or(|it| it.arrivals >= end);
    let role = if !schedule::is_scheduled() {
        let is_private = !process::may_share_locks();
        let _blocked = is_private.then(|| Blocked::begin(event, WaitTarget::Object));
        real()
    } else if process::may_share_locks() && process::has_children() {
        schedule::outside(event, real)
    } else if is_open() {
        schedule::wake(event.object, Count::All);
        libc::PTHREAD_BARRIER_SERIAL_THREAD
    } else {
        while !is_open() {
            schedule::wait(&Wait::on(event), || true);
        }
        0
    };
    depart(event);
    role
}

thread_local!(static STD_BARRIER: Cell<usize> = const { Cell::new(0) });

/// Runs at the start of `Barrier::wait`, whose mutex would order a late leaver after an early one's return.
#[unsafe(no_mangle)]
unsafe extern "C" fn __causal_barrier_begin(
    barrier: *const usize,
    site: *const SiteRecord,
    caller: *const Activation,
) {
    /// The word that holds the size. One compiler laid out the runtime's `Barrier` and the program's.
    static SIZE_AT: LazyLock<usize> = LazyLock::new(|| {
        const MARK: usize = 0x5EED_BA22_1E25;
        let sample = std::sync::Barrier::new(MARK);
        // SAFETY: each word is within the sample, and a volatile read assumes nothing of padding.
        let is_mark = |&index: &usize| unsafe { (&raw const sample).cast::<usize>().add(index).read_volatile() } == MARK;
        (0..size_of_val(&sample) / size_of::<usize>())
            .find(is_mark)
            .unwrap_or_else(|| sys::fatal("std's Barrier has no size"))
    });
    // SAFETY: the program is calling a method of this barrier, whose size never changes.
    let size = unsafe { barrier.add(*SIZE_AT).read() }.max(1);
    STD_BARRIER.set(barrier.addr());
    let site = enter(site, caller);
    if let Some(call) = operation::at(site) {
        implementation::begin(call, site, || false);
        implementation::begin_on(call, barrier.addr(), site);
    }
    arrive(Event::new(EventKind::Barrier, site, barrier.addr()), size);
}

#[unsafe(no_mangle)]
extern "C" fn __causal_barrier_end(site: *const SiteRecord, caller: *const Activation) {
    depart(Event::new(EventKind::Barrier, enter(site, caller), STD_BARRIER.get()));
}

pub fn reset() {
    BARRIERS.clear();
}
