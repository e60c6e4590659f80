//! Makes a system call, and tells the engine what it ordered and touched.

use std::ffi::CStr;

use causal_engine::event::{Event, EventKind};
use causal_engine::schedule::{Blocked, WaitTarget};
use causal_engine::sys::{context, platform};
use causal_engine::{detect, schedule};

use super::call::{Syscall, SyscallResult};
use super::classify::SyscallKind::{self, *};
use super::{blocking, descriptors, futex};
use crate::runtime::system::event_sets::{self, EventSetKey};
use crate::runtime::system::{getrandom, membarrier, names, process, time};
use crate::runtime::{operation, role};

impl Syscall<'_> {
    /// Makes the call, and tells the engine what it ordered and touched.
    ///
    /// # Safety
    /// The arguments are valid for the call.
    pub(super) unsafe fn make(self) -> SyscallResult {
        let is_scheduled = schedule::is_scheduled();
        // SAFETY: the caller vouches for the arguments.
        unsafe {
            if is_scheduled && let Some(outcome) = self.simulate() {
                return outcome;
            }
            if futex::NUMBERS.contains(&self.number) {
                return self.futex_without_schedule();
            }
            let Some(kind) = SyscallKind::of(self.number, self.arguments) else {
                return self.make_in_kernel();
            };
            if detect::is_busy() {
                let outcome = self.make_in_kernel();
                if let Output(..) = kind {
                    // A signal handler may be writing to a pipe.
                    schedule::wake_later(blocking::key());
                }
                return outcome;
            }
            match kind {
                Close(descriptor) => descriptors::note_close(descriptor),
                Name { path, .. }
                    if let Some(give_up) = role::GIVE_UP.get()
                        && !path.is_null()
                        && names::describes_threads(CStr::from_ptr(path)) =>
                {
                    give_up("it reads about its threads in /proc")
                }
                Output(to, data) if descriptors::is_collected(to) => {
                    data.for_each(usize::MAX, |start, size| detect::read(start, size, self.site));
                    return self.make_in_kernel();
                }
                _ => {}
            }
            self.before(kind);
            let outcome = match is_scheduled {
                true => self.make_in_schedule(kind),
                false => {
                    let blocked =
                        || Blocked::begin(self.event(EventKind::Receive), WaitTarget::OwnInput);
                    let _blocked = self.awaits_only_own_input().then(blocked);
                    self.make_in_kernel()
                }
            };
            self.after(kind, outcome);
            outcome
        }
    }

    /// Answers the calls that a schedule keeps from the kernel.
    ///
    /// # Safety
    /// The arguments are valid for the call.
    unsafe fn simulate(self) -> Option<SyscallResult> {
        let [a, b, c, ..] = self.arguments;
        // SAFETY: the caller vouches for the arguments.
        unsafe {
            match self.number {
                number if futex::NUMBERS.contains(&number) => return self.futex(),
                libc::SYS_getrandom => return getrandom::fill(a as _, b),
                libc::SYS_gettid => {
                    return context::current_donor().map(|it| it.0.number() as SyscallResult);
                }
                libc::SYS_sched_yield if operation::is_inside_step(self.site) => {}
                libc::SYS_sched_yield => schedule::point(self.event(EventKind::Yield)),
                libc::SYS_clock_gettime => *(b as *mut _) = time::read(a as _, self.site)?,
                libc::SYS_nanosleep => schedule::sleep(time::duration(a as _)?, self.site),
                libc::SYS_clock_nanosleep => time::sleep(a as _, b as _, c as _, self.site)?,
                _ => return None,
            }
        }
        Some(0)
    }

    fn event(self, kind: EventKind) -> Event {
        Event::new(kind, self.site, 0)
    }

    fn send(self, keys: impl IntoIterator<Item = EventSetKey>) {
        keys.into_iter().for_each(|key| event_sets::send(self.event(EventKind::Send), key));
    }

    fn receive(self, keys: impl IntoIterator<Item = EventSetKey>) {
        keys.into_iter().for_each(|key| event_sets::receive(self.event(EventKind::Receive), key));
    }

    fn before(self, kind: SyscallKind) {
        match kind {
            Output(to, data) => {
                data.for_each(usize::MAX, |start, size| detect::read(start, size, self.site));
                self.send(descriptors::fed_by(to));
            }
            Copy { to, .. } | Lock(to) | Close(to) => self.send(descriptors::fed_by(to)),
            Connect { .. } | Expose => self.send([EventSetKey::Outside]),
            Watch(descriptor) => {
                descriptors::note_watch(descriptor);
                self.send([EventSetKey::Outside]);
            }
            Barrier => membarrier::barrier(self.site),
            Map { is_shared: true, .. } => process::note_shared_mapping(),
            Name { path, changes: true } => self.send(descriptors::name(path)),
            Unmap(start, size) | Remap { start, size, .. } => {
                detect::free(start, size, self.site);
            }
            _ => {}
        }
    }

    /// # Safety
    /// The arguments are valid for the call.
    unsafe fn after(self, kind: SyscallKind, outcome: SyscallResult) {
        if [libc::EAGAIN, libc::EINTR, libc::EFAULT].contains(&(-outcome as i32)) {
            return;
        }
        // An error orders too: it shows that the peer has closed, or the file was removed.
        match (kind, usize::try_from(outcome)) {
            (Input(from, data), count) => {
                self.receive(descriptors::feeding(from));
                let count = count.unwrap_or(0);
                data.for_each(count, |start, size| detect::write(start, size, self.site));
            }
            (Output(from, _), Err(_)) | (Copy { from, .. } | Lock(from), _) => {
                self.receive(descriptors::feeding(from));
            }
            (Poll { .. } | Select, Ok(1..)) | (Connect { .. } | Await, _) => {
                self.receive([EventSetKey::Outside])
            }
            (Name { path, .. }, _) => self.receive(descriptors::name(path)),
            // SAFETY: the call has just stored two descriptors there.
            (Pair(ends), Ok(_)) => descriptors::pair(unsafe { *ends }),
            (Barrier, Ok(_)) => membarrier::barrier(self.site),
            (Map { size, .. } | Remap { new_size: size, .. }, Ok(start)) => {
                detect::forget(
                    start..start.saturating_add(size.next_multiple_of(platform::page_size())),
                );
            }
            _ => {}
        }
    }
}
