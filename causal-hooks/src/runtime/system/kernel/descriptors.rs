//! Which writes a read of a descriptor may depend on.
//!
//! A file, a pipe and a pair of sockets each carry their own order. Any other socket or device
//! may be fed by any write, through the network or another process. That can hide a race between
//! threads that use unrelated connections, but cannot invent one.

use std::ffi::{CStr, c_char};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::mem;
use std::os::fd::RawFd;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use causal_engine::{detect, schedule, sys};

use crate::runtime::role;
use crate::runtime::system::event_sets::EventSetKey;
use crate::runtime::system::process;

/// The pipes and pairs of sockets that no other process can have, by the inode of each end.
static PAIRS: sys::Table<EventSetKey, EventSetKey> = sys::table();

fn status(descriptor: RawFd) -> Option<libc::stat> {
    // SAFETY: zeroes are a valid `stat`, and the kernel checks the descriptor.
    unsafe {
        let mut status = mem::zeroed();
        (libc::fstat(descriptor, &mut status) == 0).then_some(status)
    }
}

fn inode(status: &libc::stat) -> EventSetKey {
    EventSetKey::Inode { device: status.st_dev, number: status.st_ino }
}

/// The event set that a read of `descriptor` acquires from.
pub fn feeding(descriptor: RawFd) -> Option<EventSetKey> {
    key_of(&status(descriptor)?)
}

/// The event sets that a write to `descriptor` releases to.
pub fn fed_by(descriptor: RawFd) -> impl Iterator<Item = EventSetKey> {
    let status = status(descriptor);
    let key = status.as_ref().and_then(key_of);
    // Printing is no way to reach another thread, and only a child process relays what a file holds.
    let is_relayed = key.is_some()
        && !is_log(descriptor)
        && (process::has_children() || !status.as_ref().is_some_and(is_file));
    let own = key.filter(|&key| key != EventSetKey::Outside);
    own.into_iter().chain(is_relayed.then_some(EventSetKey::Outside))
}

fn is_file(status: &libc::stat) -> bool {
    matches!(status.st_mode & libc::S_IFMT, libc::S_IFREG | libc::S_IFDIR)
}

fn key_of(status: &libc::stat) -> Option<EventSetKey> {
    Some(match status.st_mode & libc::S_IFMT {
        _ if is_file(status) => inode(status),
        libc::S_IFIFO | libc::S_IFSOCK => {
            detect::unobserved(|| PAIRS.get(&inode(status)).map_or(EventSetKey::Outside, |it| *it))
        }
        // The memory devices, such as /dev/null and /dev/urandom, carry nothing.
        libc::S_IFCHR if libc::major(status.st_rdev) == 1 => return None,
        _ => EventSetKey::Outside,
    })
}

pub fn pair(ends: [RawFd; 2]) {
    if let [Some(first), Some(second)] = ends.map(|end| status(end).as_ref().map(inode)) {
        detect::unobserved(|| [first, second].map(|end| PAIRS.insert(end, first)));
    }
}

/// Call before `descriptor` joins an epoll set. Only the process itself can make an eventfd or a pair of its own ready.
pub fn note_watch(descriptor: RawFd) {
    let is_own = || {
        let link = std::fs::read_link(format!("/proc/self/fd/{descriptor}"));
        status(descriptor).is_some_and(|it| PAIRS.contains_key(&inode(&it)))
            || link.is_ok_and(|it| it.as_os_str() == "anon_inode:[eventfd]")
    };
    if !schedule::may_have_outside_input() && !detect::unobserved(is_own) {
        schedule::note_outside_input();
    }
}

/// A child process may be given any pipe, and relay what it reads to another.
pub fn share_all() {
    if !detect::is_busy() {
        detect::unobserved(|| PAIRS.clear());
    }
}

/// A file has many paths, but they all end with its name.
pub fn name(path: *const c_char) -> Option<EventSetKey> {
    // SAFETY: only the arguments of a call that the program makes get here.
    let path = (!path.is_null()).then(|| unsafe { CStr::from_ptr(path) })?;
    let name = path.to_bytes().rsplit(|&byte| byte == b'/').find(|part| !part.is_empty())?;
    Some(EventSetKey::Name(BuildHasherDefault::<DefaultHasher>::new().hash_one(name)))
}

static IS_LOG_REDIRECTED: AtomicBool = AtomicBool::new(false);

fn is_log(descriptor: RawFd) -> bool {
    [libc::STDOUT_FILENO, libc::STDERR_FILENO].contains(&descriptor)
}

/// Call before `descriptor` is closed or replaced.
pub fn note_close(descriptor: RawFd) {
    IS_LOG_REDIRECTED.fetch_or(is_log(descriptor), Relaxed);
}

/// Whether `descriptor` is the file in which a search collects the output. No write to that blocks or orders.
pub fn is_collected(descriptor: RawFd) -> bool {
    is_log(descriptor) && role::is_child() && !IS_LOG_REDIRECTED.load(Relaxed)
}

pub fn reset() {
    PAIRS.clear();
}
