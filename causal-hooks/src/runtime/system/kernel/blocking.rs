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

use super::call::{Call, Outcome};
use super::classify::SyscallKind;
use super::network;
use crate::runtime::system::{process, threads, time};

type Real<'a> = &'a dyn Fn([usize; 6]) -> Outcome;

/// What all threads that wait for a descriptor wait on.
pub fn key() -> usize {
    static KEY: u8 = 0;
    (&raw const KEY).addr()
}

impl Call {
    /// # Safety
    /// The arguments are valid for the call.
    pub(super) unsafe fn make_in_schedule(
        self,
        kind_of_call: SyscallKind,
        real: Real<'_>,
    ) -> Outcome {
        let kind = match kind_of_call {
            SyscallKind::Map { .. } | SyscallKind::Unmap(..) | SyscallKind::Remap { .. } => {
                threads::wait_for_exiting_thread();
                return real(self.arguments);
            }
            SyscallKind::Input(..)
            | SyscallKind::Poll { .. }
            | SyscallKind::Select
            | SyscallKind::Await => EventKind::Receive,
            _ => EventKind::Send,
        };
        let event = Event::new(kind, self.site, key());
        schedule::point(event);
        let directly = || {
            // Before the call, which may block until one of them has run.
            schedule::wake(key(), Count::All);
            real(self.arguments)
        };
        let outside = || schedule::outside(event, || real(self.arguments));
        // SAFETY: the caller vouches for the arguments.
        unsafe {
            match kind_of_call {
                SyscallKind::Input(from, _) => self.transfer(event, from, libc::POLLIN, real),
                SyscallKind::Output(to, _) => {
                    let outcome = self.transfer(event, to, libc::POLLOUT, real);
                    network::deliver(to);
                    outcome
                }
                SyscallKind::Poll { timeout, in_milliseconds } => {
                    self.poll(event, (timeout, in_milliseconds), real)
                }
                SyscallKind::Select | SyscallKind::Await => outside(),
                SyscallKind::Connect { address } if !network::is_ours(address) => {
                    process::expose();
                    outside()
                }
                SyscallKind::Bind { socket, address } => network::bind(socket, address, directly),
                SyscallKind::Expose => {
                    process::expose();
                    directly()
                }
                SyscallKind::Name { changes: true, .. } => {
                    process::note_side_effect();
                    directly()
                }
                _ => directly(),
            }
        }
    }

    fn transfer(self, event: Event, descriptor: RawFd, ready: c_short, real: Real<'_>) -> Outcome {
        let flags = match self.number {
            libc::SYS_recvmsg | libc::SYS_sendmsg => self.arguments[2],
            libc::SYS_recvfrom | libc::SYS_sendto => self.arguments[3],
            _ => 0,
        };
        let blocks = flags as c_int & libc::MSG_DONTWAIT == 0 && is_blocking(descriptor);
        let attempt = || {
            (!blocks || is_ready(descriptor, ready)).then(|| {
                if blocks {
                    // A large write may block all the same, until one of them has run.
                    schedule::wake(key(), Count::All);
                }
                real(self.arguments)
            })
        };
        let timeout = blocks.then(|| network::timeout(descriptor, ready)).flatten();
        let again = -libc::EAGAIN as Outcome;
        let outcome = self.retry(event, timeout, attempt, real).unwrap_or(again);
        if outcome != again {
            schedule::wake(key(), Count::All);
        }
        outcome
    }

    /// # Safety
    /// The argument at `at` is a number of milliseconds, or else null or a time.
    unsafe fn poll(
        self,
        event: Event,
        (at, in_milliseconds): (usize, bool),
        real: Real<'_>,
    ) -> Outcome {
        let (mut at_once, mut zero) = (self.arguments, libc::timespec { tv_sec: 0, tv_nsec: 0 });
        let given = self.arguments[at];
        let timeout = match in_milliseconds {
            true => u64::try_from(given as c_int).ok().map(Duration::from_millis),
            // SAFETY: the caller vouches for it.
            false => unsafe { time::duration(given as *const _) },
        };
        at_once[at] = if in_milliseconds { 0 } else { (&raw mut zero).expose_provenance() };
        let attempt = || Some(real(at_once)).filter(|&ready| ready != 0);
        self.retry(event, timeout, attempt, real).unwrap_or(0)
    }

    /// Repeats `attempt`, which does not block, until it has an outcome or the time is up.
    fn retry(
        self,
        event: Event,
        timeout: Option<Duration>,
        attempt: impl Fn() -> Option<Outcome>,
        real: Real<'_>,
    ) -> Option<Outcome> {
        let deadline = timeout.and_then(|timeout| schedule::now().checked_add(timeout));
        let wait = Wait { wanted: WaitTarget::Input, ..Wait::on(event).until(deadline) };
        let mut may_wait = true;
        loop {
            let outcome = attempt();
            // A timer may have expired in real time while the schedule's clock stood still.
            outcome.inspect(|_| schedule::catch_up_with_real_time());
            if outcome.is_some() || deadline.is_some_and(|end| schedule::now() >= end) {
                return outcome;
            }
            if !may_wait || process::is_exposed() || !schedule::is_scheduled() {
                return Some(schedule::outside(event, || real(self.arguments)));
            }
            may_wait = schedule::wait(&wait, || true) != WakeReason::ByDeadline;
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
