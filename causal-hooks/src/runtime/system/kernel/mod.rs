//! System calls, whether made through libc, `syscall`, or inline assembly.

mod blocking;
mod buffers;
pub mod descriptors;
mod entries;
mod futex;
mod meaning;
mod network;

use std::ffi::c_long;

use causal::embed::{self, Event, EventKind, Site, schedule};

use super::signals::{self, Object};
use super::{chance, time};
use meaning::Meaning;

/// A system call that the program is about to make.
#[derive(Clone, Copy)]
pub struct Call {
    number: c_long,
    arguments: [usize; 6],
    site: Site,
}

/// What the kernel returns: a negative number is an error's.
type Outcome = isize;

impl Call {
    /// Makes the call through `real`, and tells the engine what it ordered and touched.
    ///
    /// # Safety
    /// The arguments are valid for the call.
    unsafe fn make(self, real: impl Fn([usize; 6]) -> Outcome) -> Outcome {
        let is_scheduled = schedule::is_scheduled();
        // SAFETY: the caller vouches for the arguments.
        unsafe {
            if is_scheduled && let Some(outcome) = self.simulate() {
                return outcome;
            }
            let meaning = Meaning::of(self.number, self.arguments);
            let Some(meaning) = meaning.filter(|_| !embed::is_busy()) else {
                return real(self.arguments);
            };
            self.before(meaning);
            let outcome = match is_scheduled {
                true => self.make_in_schedule(meaning, &real),
                false => real(self.arguments),
            };
            self.after(meaning, outcome);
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
                libc::SYS_futex => return self.futex(),
                libc::SYS_getrandom => return Some(chance::fill(a as _, b) as Outcome),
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
        objects.into_iter().for_each(|object| signals::send(self.event(EventKind::Send), object));
    }

    fn receive(self, objects: impl IntoIterator<Item = Object>) {
        let event = self.event(EventKind::Receive);
        objects.into_iter().for_each(|object| signals::receive(event, object));
    }

    fn before(self, meaning: Meaning) {
        match meaning {
            Meaning::Output(to, data) => {
                data.for_each(usize::MAX, |start, size| embed::read(start, size, self.site));
                self.send(descriptors::fed_by(to));
            }
            Meaning::Copy { to, .. } | Meaning::Lock(to) | Meaning::Close(to) => {
                self.send(descriptors::fed_by(to));
            }
            Meaning::Connect { .. } | Meaning::Announce | Meaning::Expose => {
                self.send([Object::Outside])
            }
            Meaning::Name { path, changes: true } => self.send(descriptors::name(path)),
            Meaning::Unmap(start, size) | Meaning::Remap { start, size, .. } => {
                embed::free(start, size, self.site);
            }
            _ => {}
        }
    }

    /// # Safety
    /// As for `make`.
    unsafe fn after(self, meaning: Meaning, outcome: Outcome) {
        if [libc::EAGAIN, libc::EINTR, libc::EFAULT].contains(&(-outcome as i32)) {
            return;
        }
        // An error is news too: the peer has gone, or the file has.
        match (meaning, usize::try_from(outcome)) {
            (Meaning::Input(from, data), count) => {
                self.receive(descriptors::feeding(from));
                let count = count.unwrap_or(0);
                data.for_each(count, |start, size| embed::write(start, size, self.site));
            }
            (Meaning::Output(from, _), Err(_))
            | (Meaning::Copy { from, .. } | Meaning::Lock(from), _) => {
                self.receive(descriptors::feeding(from));
            }
            (Meaning::Poll { .. } | Meaning::Select, Ok(1..))
            | (Meaning::Connect { .. } | Meaning::Await, _) => self.receive([Object::Outside]),
            (Meaning::Name { path, .. }, _) => self.receive(descriptors::name(path)),
            // SAFETY: the call has just stored two descriptors there.
            (Meaning::Pair(ends), Ok(_)) => descriptors::pair(unsafe { *ends }),
            (Meaning::Map(size) | Meaning::Remap { new_size: size, .. }, Ok(start)) => {
                embed::forget(start..start.saturating_add(size.next_multiple_of(4096)));
            }
            _ => {}
        }
    }
}
