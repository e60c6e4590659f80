//! The futex call. Under a schedule it is the scheduler's own wait and wake.

use std::ffi::c_int;
use std::sync::atomic::Ordering::Relaxed;

use causal_engine::detect::atomic::{self, Target};
use causal_engine::event::{Event, EventKind};
use causal_engine::schedule::{self, Blocked, Count, Wait, WaitTarget, WakeReason};
use libc::{FUTEX_CLOCK_REALTIME, FUTEX_PRIVATE_FLAG};

use super::call::{Call, Outcome};
use crate::runtime::role;
use crate::runtime::std_parts::Part;
use crate::runtime::system::{process, time};

impl Call {
    /// `None` for an operation that is left to the kernel.
    ///
    /// # Safety
    /// The arguments are valid for the call.
    pub(super) unsafe fn futex(self) -> Option<Outcome> {
        let [address, operation, value, timeout, ..] = self.arguments;
        let (operation, timeout) = (operation as c_int, timeout as *const libc::timespec);
        if operation & FUTEX_PRIVATE_FLAG == 0 && process::has_children() {
            return None;
        }
        let clock = match operation & FUTEX_CLOCK_REALTIME {
            0 => libc::CLOCK_MONOTONIC,
            _ => libc::CLOCK_REALTIME,
        };
        // SAFETY: the caller vouches for the timeout.
        let deadline = match operation & !(FUTEX_PRIVATE_FLAG | FUTEX_CLOCK_REALTIME) {
            libc::FUTEX_WAIT => {
                unsafe { time::duration(timeout) }.and_then(|it| schedule::now().checked_add(it))
            }
            libc::FUTEX_WAIT_BITSET => unsafe { time::deadline(clock, timeout) },
            libc::FUTEX_WAKE => return Some(self.wake(address, value as u32)),
            // Waiters are not told apart by their bits, and may be woken for no reason.
            libc::FUTEX_WAKE_BITSET if self.arguments[5] as u32 != u32::MAX => {
                return Some(self.wake(address, u32::MAX));
            }
            libc::FUTEX_WAKE_BITSET => return Some(self.wake(address, value as u32)),
            _ => return None,
        };
        let part = Part::at(self.site);
        let event = Event::new(EventKind::Wait, self.site, address).with_role(part.role());
        schedule::point(event);
        // SAFETY: the caller vouches for the futex.
        let futex = unsafe { Target::new(address as *mut u8, size_of::<u32>(), self.site) };
        let is_blocked =
            || schedule::futex_value(address).unwrap_or(futex.read()) as u32 == value as u32;
        // std's other waits would only begin again.
        let may_end_spuriously = matches!(part, Part::Foreign | Part::Condvar | Part::Park);
        let wait = Wait { may_end_spuriously, ..Wait::on(event).until(deadline) };
        Some(match schedule::wait(&wait, is_blocked) {
            WakeReason::Spurious if part == Part::Park => {
                // So would `park` on this platform, which promises no such thing. It gets a token.
                schedule::point(futex.event(EventKind::Update, Relaxed));
                atomic::update(futex, Relaxed, |_| 1);
                0
            }
            WakeReason::Early | WakeReason::Spurious => 0,
            WakeReason::ByDeadline => -libc::ETIMEDOUT as Outcome,
            WakeReason::NeverSlept => -libc::EAGAIN as Outcome,
        })
    }

    /// Makes a call that has no schedule.
    pub(super) fn futex_in_the_kernel(self, real: &impl Fn([usize; 6]) -> Outcome) -> Outcome {
        let [address, operation, _, timeout, ..] = self.arguments;
        let is_private =
            operation as c_int & FUTEX_PRIVATE_FLAG != 0 || !process::may_share_locks();
        let _blocked = match operation as c_int & !(FUTEX_PRIVATE_FLAG | FUTEX_CLOCK_REALTIME) {
            libc::FUTEX_WAIT | libc::FUTEX_WAIT_BITSET if timeout == 0 && is_private => Some(
                Blocked::begin(Event::new(EventKind::Wait, self.site, address), WaitTarget::Object),
            ),
            libc::FUTEX_WAKE | libc::FUTEX_WAKE_BITSET => {
                // The waiter may be in a schedule, and the caller a signal handler or another test's thread.
                schedule::wake_scheduled(address);
                None
            }
            _ => None,
        };
        real(self.arguments)
    }

    fn wake(self, address: usize, most: u32) -> Outcome {
        schedule::point(
            Event::new(EventKind::Notify, self.site, address).with_role(Part::at(self.site).role()),
        );
        let woken = match most {
            ..0x7fff_ffff => {
                (0..most).take_while(|_| schedule::wake(address, Count::One) > 0).count()
            }
            _ => schedule::wake(address, Count::All),
        };
        if !role::is_child() {
            // Beside `causal::check`, other tests' threads wait in the kernel for the same statics.
            // SAFETY: a wake touches no memory.
            unsafe {
                libc::syscall(
                    libc::SYS_futex,
                    address,
                    self.arguments[1],
                    most,
                    0,
                    0,
                    self.arguments[5],
                )
            };
        }
        woken.cast_signed()
    }
}
