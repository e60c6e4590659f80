//! Sockets under a schedule: which connections stay within the process, and their prompt delivery.

use std::ffi::{c_int, c_short};
use std::os::fd::RawFd;
use std::time::{Duration, Instant};
use std::{mem, thread};

use causal_engine::sys;
use libc::{IPPROTO_TCP, sockaddr, socklen_t};

use crate::runtime::system::process;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Endpoint {
    Port(u16),
    /// Any socket in the file system.
    Path,
}

static BOUND: sys::Table<Endpoint, ()> = sys::table();

/// # Safety
/// `address` is null, or the address of a socket.
unsafe fn endpoint(address: *const sockaddr) -> Option<Endpoint> {
    if address.is_null() {
        return None;
    }
    // SAFETY: each address starts with its family, and the port comes next in both kinds of IP.
    unsafe {
        match c_int::from(address.cast::<u16>().read_unaligned()) {
            libc::AF_UNIX => Some(Endpoint::Path),
            libc::AF_INET | libc::AF_INET6 => {
                Some(Endpoint::Port(address.cast::<u16>().add(1).read_unaligned()))
            }
            _ => None,
        }
    }
}

/// Whether the process itself listens at `address`.
///
/// # Safety
/// `address` is null, or the address of a socket.
pub unsafe fn is_ours(address: *const sockaddr) -> bool {
    // SAFETY: the caller vouches for it.
    unsafe { endpoint(address) }.is_some_and(|it| BOUND.contains_key(&it))
}

/// Call after `bind`. Notes where `socket` is bound.
///
/// # Safety
/// `address` is null, or the address of a socket.
pub unsafe fn note_bind(socket: RawFd, address: *const sockaddr, is_bound: bool) {
    // SAFETY: the caller vouches for `address`, and the kernel writes within the storage.
    unsafe {
        if endpoint(address) != Some(Endpoint::Port(0)) {
            process::note_side_effect();
        }
        let mut bound: libc::sockaddr_storage = mem::zeroed();
        let (mut length, bound) = (size_of_val(&bound) as socklen_t, (&raw mut bound).cast());
        if is_bound && libc::getsockname(socket, bound, &mut length) == 0 {
            endpoint(bound).map(|endpoint| BOUND.insert(endpoint, ()));
        }
    }
}

/// # Safety
/// Any bytes are a `T`.
unsafe fn option<T>(socket: RawFd, level: c_int, name: c_int) -> Option<T> {
    // SAFETY: the caller vouches for `T`, and the kernel writes within it.
    unsafe {
        let (mut value, mut length): (T, _) = (mem::zeroed(), size_of::<T>() as socklen_t);
        let error = libc::getsockopt(socket, level, name, (&raw mut value).cast(), &mut length);
        (error == 0).then_some(value)
    }
}

/// How long a blocking call waits for `socket` to be `ready`.
pub fn timeout(socket: RawFd, ready: c_short) -> Option<Duration> {
    let name = if ready == libc::POLLIN { libc::SO_RCVTIMEO } else { libc::SO_SNDTIMEO };
    // SAFETY: a `timeval` is two integers.
    let time: libc::timeval = unsafe { option(socket, libc::SOL_SOCKET, name) }?;
    let time = Duration::from_secs(time.tv_sec as u64) + Duration::from_micros(time.tv_usec as u64);
    (!time.is_zero()).then_some(time)
}

/// TCP holds data back until real time has passed, while virtual time would run on to a timeout.
/// So this sends what was just written to `socket`, as far as the peer has room.
pub fn deliver(socket: RawFd) {
    /// The longest wait for the data to leave, which exceeds the 200 ms for which TCP may delay an acknowledgement.
    const PATIENCE: Duration = Duration::from_millis(250);
    /// `SIOCOUTQ` counts the bytes that the peer has not acknowledged, and this request counts those not yet sent.
    const SIOCOUTQNSD: libc::Ioctl = 0x894B;
    let queued = |request| {
        let mut bytes: c_int = 0;
        // SAFETY: both requests write one integer.
        if unsafe { libc::ioctl(socket, request, &mut bytes) } == 0 { bytes } else { 0 }
    };
    // SAFETY: any bytes are an integer.
    let no_delay: Option<c_int> = unsafe { option(socket, IPPROTO_TCP, libc::TCP_NODELAY) };
    let Some(no_delay) = no_delay.filter(|_| !process::is_exposed() && queued(SIOCOUTQNSD) > 0)
    else {
        return;
    };
    let set = |value: c_int| {
        // SAFETY: it reads one integer.
        unsafe {
            libc::setsockopt(socket, IPPROTO_TCP, libc::TCP_NODELAY, (&raw const value).cast(), 4)
        };
    };
    set(1);
    let began = Instant::now();
    while (1..queued(libc::TIOCOUTQ)).contains(&queued(SIOCOUTQNSD)) && began.elapsed() < PATIENCE {
        thread::yield_now();
    }
    set(no_delay);
}
