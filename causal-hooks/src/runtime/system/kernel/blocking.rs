//! Calls that may block, under a schedule.
//!
//! While only the program's own threads can make a descriptor ready, a thread waits for it in the
//! scheduler and looks again after each of their calls. That replays exactly, and its timeout is
//! virtual. Otherwise it blocks for real while the others run.

use std::ffi::{c_int, c_short};
use std::os::fd::RawFd;
use std::time::Duration;

use causal_engine::event::{Event, EventKind};
use causal_engine::schedule::{self, Count, Wait, WaitTarget, WakeReason};

use super::call::{Syscall, SyscallResult};
use super::classify::SyscallKind::{self, *};
use super::network;
use crate::runtime::processor::numbers;
use crate::runtime::role;
use crate::runtime::system::{process, threads, time};
use causal_engine::{detect, sys};

/// The key of every wait for a descriptor.
pub fn key() -> usize {
    static KEY: u8 = 0;
    (&raw const KEY).addr()
}

impl Syscall<'_> {
    /// # Safety
    /// The arguments are valid for the call.
    pub(super) unsafe fn make_in_schedule(self, kind: SyscallKind) -> SyscallResult {
        let event_kind = match kind {
            Map { .. } | Unmap(..) | Remap { .. } => {
                threads::wait_for_exiting_thread();
                return self.make_in_kernel();
            }
            Input(..) | Poll { .. } | Select | Await => EventKind::Receive,
            _ => EventKind::Send,
        };
        let event = Event::new(event_kind, self.site, key());
        schedule::point(event);
        let directly = || {
            // The waiters are woken before the call, which may block until one of them has run.
            schedule::wake(key(), Count::All);
            self.make_in_kernel()
        };
        let outside = || schedule::outside(event, || self.make_in_kernel());
        // SAFETY: the caller vouches for the arguments.
        unsafe {
            match kind {
                Input(from, _) => self.transfer(event, from, libc::POLLIN),
                Output(to, _) => {
                    let outcome = self.transfer(event, to, libc::POLLOUT);
                    network::deliver(to);
                    outcome
                }
                Poll { timeout, in_milliseconds } => self.poll(event, timeout, in_milliseconds),
                Select | Await => outside(),
                Connect { address } if !network::is_ours(address) => {
                    process::expose();
                    outside()
                }
                Bind { socket, address } => {
                    let outcome = directly();
                    network::note_bind(socket, address, outcome == 0);
                    outcome
                }
                Expose => {
                    process::expose();
                    directly()
                }
                Name { changes: true, .. } => {
                    process::note_side_effect();
                    directly()
                }
                _ => directly(),
            }
        }
    }

    /// Whether this is an `epoll_wait` with no timeout, which only a thread or a signal handler of the process can end.
    pub(super) fn awaits_only_own_input(self) -> bool {
        let timeout = self.arguments[3];
        let is_endless = match self.number {
            numbers::SYS_epoll_wait | libc::SYS_epoll_pwait => (timeout as c_int) < 0,
            number => number == libc::SYS_epoll_pwait2 && timeout == 0,
        };
        is_endless && !schedule::may_have_outside_input()
    }

    fn transfer(self, event: Event, descriptor: RawFd, ready: c_short) -> SyscallResult {
        let flags = match self.number {
            libc::SYS_recvmsg | libc::SYS_sendmsg => self.arguments[2],
            libc::SYS_recvfrom | libc::SYS_sendto => self.arguments[3],
            _ => 0,
        };
        let blocks = flags as c_int & libc::MSG_DONTWAIT == 0 && is_blocking(descriptor);
        let attempt = || {
            (!blocks || is_ready(descriptor, ready)).then(|| {
                if blocks {
                    // A large write may block all the same, until one of the waiters has run.
                    schedule::wake(key(), Count::All);
                }
                self.make_in_kernel()
            })
        };
        let timeout = blocks.then(|| network::timeout(descriptor, ready)).flatten();
        let again = -libc::EAGAIN as SyscallResult;
        let outcome = self.retry(event, timeout, attempt).unwrap_or(again);
        if outcome != again {
            schedule::wake(key(), Count::All);
        }
        outcome
    }

    /// # Safety
    /// The argument at `at` is a number of milliseconds, or else null or a time.
    unsafe fn poll(self, event: Event, at: usize, in_milliseconds: bool) -> SyscallResult {
        let (mut at_once, mut zero) = (self.arguments, libc::timespec { tv_sec: 0, tv_nsec: 0 });
        let given = self.arguments[at];
        let timeout = match in_milliseconds {
            true => u64::try_from(given as c_int).ok().map(Duration::from_millis),
            // SAFETY: the caller vouches for it.
            false => unsafe { time::duration(given as *const _) },
        };
        at_once[at] = if in_milliseconds { 0 } else { (&raw mut zero).expose_provenance() };
        let attempt = || Some((self.real)(at_once)).filter(|&ready| ready != 0);
        self.retry(event, timeout, attempt).unwrap_or(0)
    }

    /// Repeats `attempt`, which does not block, until it has an outcome or the time is up.
    fn retry(
        self,
        event: Event,
        timeout: Option<Duration>,
        attempt: impl Fn() -> Option<SyscallResult>,
    ) -> Option<SyscallResult> {
        let deadline = timeout.and_then(|timeout| schedule::now().checked_add(timeout));
        let mut wait = Wait { wanted: WaitTarget::Input, ..Wait::on(event).until(deadline) };
        let mut may_wait = true;
        loop {
            let outcome = attempt();
            // A timer may have expired in real time while the schedule's clock stood still.
            outcome.inspect(|_| schedule::catch_up_with_real_time());
            if outcome.is_some() || deadline.is_some_and(|end| schedule::now() >= end) {
                return outcome;
            }
            if !may_wait || process::is_exposed() || !schedule::is_scheduled() {
                return Some(schedule::outside(event, || self.make_in_kernel()));
            }
            may_wait = schedule::wait(&wait, || true) != WakeReason::ByDeadline;
            // A carried program has no signal handlers, or it would have been given up.
            let has_handlers =
                || !schedule::is_carried() && detect::unobserved(sys::has_signal_handlers);
            // No thread can go on, and in a search's own process there is none outside the schedule.
            let is_in_vain =
                !may_wait && role::is_child() && self.awaits_only_own_input() && !has_handlers();
            wait.wanted = if is_in_vain { WaitTarget::OwnInput } else { WaitTarget::Input };
            may_wait |= is_in_vain;
        }
    }
}

fn is_blocking(descriptor: RawFd) -> bool {
    // SAFETY: the kernel checks the descriptor. Its error has every flag set.
    unsafe { libc::fcntl(descriptor, libc::F_GETFL) & libc::O_NONBLOCK == 0 }
}

fn is_ready(descriptor: RawFd, events: c_short) -> bool {
    // SAFETY: it is given one entry.
    unsafe { libc::poll(&mut libc::pollfd { fd: descriptor, events, revents: 0 }, 1, 0) != 0 }
}
