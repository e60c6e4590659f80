//! Makes a system call, and tells the engine what it ordered and touched.

use std::ffi::CStr;

use causal_engine::event::{Event, EventKind};
use causal_engine::sys::context;
use causal_engine::{detect, schedule};

use super::call::{Call, Outcome};
use super::classify::SyscallKind;
use super::{blocking, descriptors, futex};
use crate::runtime::system::event_sets::{self, Object};
use crate::runtime::system::{getrandom, membarrier, names, process, time};
use crate::runtime::{operation, role};

impl Call {
    /// Makes the call through `real`, and tells the engine what it ordered and touched.
    ///
    /// # Safety
    /// The arguments are valid for the call.
    pub(super) unsafe fn make(self, real: impl Fn([usize; 6]) -> Outcome) -> Outcome {
        let is_scheduled = schedule::is_scheduled();
        // SAFETY: the caller vouches for the arguments.
        unsafe {
            if is_scheduled && let Some(outcome) = self.simulate() {
                return outcome;
            }
            if futex::NUMBERS.contains(&self.number) {
                return self.futex_in_the_kernel(&real);
            }
            let Some(kind_of_call) = SyscallKind::of(self.number, self.arguments) else {
                return real(self.arguments);
            };
            if detect::is_busy() {
                let outcome = real(self.arguments);
                if let SyscallKind::Output(..) = kind_of_call {
                    // A signal handler may be writing to a pipe.
                    schedule::wake_later(blocking::key());
                }
                return outcome;
            }
            match kind_of_call {
                SyscallKind::Close(descriptor) => descriptors::note_close(descriptor),
                SyscallKind::Name { path, .. }
                    if let Some(give_up) = role::GIVE_UP.get()
                        && !path.is_null()
                        && names::describes_threads(CStr::from_ptr(path)) =>
                {
                    give_up("it reads about its threads in /proc")
                }
                SyscallKind::Output(to, data) if descriptors::is_collected(to) => {
                    data.for_each(usize::MAX, |start, size| detect::read(start, size, self.site));
                    return real(self.arguments);
                }
                _ => {}
            }
            self.before(kind_of_call);
            let outcome = match is_scheduled {
                true => self.make_in_schedule(kind_of_call, &real),
                false => real(self.arguments),
            };
            self.after(kind_of_call, outcome);
            outcome
        }
    }

    /// Answers the calls that a schedule keeps from the kernel.
    ///
    /// # Safety
    /// As for `make`.
    unsafe fn simulate(self) -> Option<Outcome> {
        let [a, b, c, ..] = self.arguments;
        // SAFETY: the caller vouches for the arguments.
        unsafe {
            match self.number {
                number if futex::NUMBERS.contains(&number) => return self.futex(),
                libc::SYS_getrandom => return getrandom::fill(a as _, b),
                libc::SYS_gettid => {
                    return context::current_donor().map(|it| it.0.number() as Outcome);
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

    fn send(self, objects: impl IntoIterator<Item = Object>) {
        objects
            .into_iter()
            .for_each(|object| event_sets::send(self.event(EventKind::Send), object));
    }

    fn receive(self, objects: impl IntoIterator<Item = Object>) {
        let event = self.event(EventKind::Receive);
        objects.into_iter().for_each(|object| event_sets::receive(event, object));
    }

    fn before(self, kind_of_call: SyscallKind) {
        match kind_of_call {
            SyscallKind::Output(to, data) => {
                data.for_each(usize::MAX, |start, size| detect::read(start, size, self.site));
                self.send(descriptors::fed_by(to));
            }
            SyscallKind::Copy { to, .. } | SyscallKind::Lock(to) | SyscallKind::Close(to) => {
                self.send(descriptors::fed_by(to));
            }
            SyscallKind::Connect { .. } | SyscallKind::Announce | SyscallKind::Expose => {
                self.send([Object::Outside])
            }
            SyscallKind::Barrier => membarrier::barrier(self.site),
            SyscallKind::Map { is_shared: true, .. } => process::note_shared_mapping(),
            SyscallKind::Name { path, changes: true } => self.send(descriptors::name(path)),
            SyscallKind::Unmap(start, size) | SyscallKind::Remap { start, size, .. } => {
                detect::free(start, size, self.site);
            }
            _ => {}
        }
    }

    /// # Safety
    /// As for `make`.
    unsafe fn after(self, kind_of_call: SyscallKind, outcome: Outcome) {
        if [libc::EAGAIN, libc::EINTR, libc::EFAULT].contains(&(-outcome as i32)) {
            return;
        }
        // An error orders too: it shows that the peer has closed, or the file was removed.
        match (kind_of_call, usize::try_from(outcome)) {
            (SyscallKind::Input(from, data), count) => {
                self.receive(descriptors::feeding(from));
                let count = count.unwrap_or(0);
                data.for_each(count, |start, size| detect::write(start, size, self.site));
            }
            (SyscallKind::Output(from, _), Err(_))
            | (SyscallKind::Copy { from, .. } | SyscallKind::Lock(from), _) => {
                self.receive(descriptors::feeding(from));
            }
            (SyscallKind::Poll { .. } | SyscallKind::Select, Ok(1..))
            | (SyscallKind::Connect { .. } | SyscallKind::Await, _) => {
                self.receive([Object::Outside])
            }
            (SyscallKind::Name { path, .. }, _) => self.receive(descriptors::name(path)),
            // SAFETY: the call has just stored two descriptors there.
            (SyscallKind::Pair(ends), Ok(_)) => descriptors::pair(unsafe { *ends }),
            (SyscallKind::Barrier, Ok(_)) => membarrier::barrier(self.site),
            (
                SyscallKind::Map { size, .. } | SyscallKind::Remap { new_size: size, .. },
                Ok(start),
            ) => {
                detect::forget(start..start.saturating_add(size.next_multiple_of(4096)));
            }
            _ => {}
        }
    }
}
