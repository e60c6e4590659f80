//! Sorts system calls by what they mean for the order of threads.

use std::ffi::{c_char, c_int, c_long};
use std::os::fd::RawFd;

use super::buffers::Buffers;
use crate::runtime::processor::numbers::*;
use crate::runtime::system::membarrier;

#[derive(Clone, Copy)]
pub enum SyscallKind {
    /// Reads from a descriptor into the buffers.
    Input(RawFd, Buffers),
    /// Writes the buffers to a descriptor.
    Output(RawFd, Buffers),
    /// Moves data between two descriptors.
    Copy { from: RawFd, to: RawFd },
    /// Takes or drops a lock on a file.
    Lock(RawFd),
    /// Closes or replaces a descriptor, or changes the state of a socket.
    Close(RawFd),
    /// Reaches a peer, which may be outside the process. The address is null unless the peer is a socket.
    Connect { address: *const sockaddr },
    /// Gives a socket its address.
    Bind { socket: RawFd, address: *const sockaddr },
    /// Makes something that the world outside the process may wake a thread through.
    Expose,
    /// Makes a pipe, or two connected sockets.
    Pair(*const [c_int; 2]),
    /// Adds this descriptor to an epoll set, or changes or removes it there.
    Watch(RawFd),
    /// Waits for descriptors, and can be repeated. The timeout is the argument at this index.
    Poll { timeout: usize, in_milliseconds: bool },
    /// Waits for descriptors, once.
    Select,
    /// Waits for a process or a signal.
    Await,
    /// Looks a path up, and perhaps makes or removes it.
    Name { path: *const c_char, changes: bool },
    /// Makes every thread of the process pass a fence.
    Barrier,
    /// Maps memory. It is shared if another process may see writes to it.
    Map { size: usize, is_shared: bool },
    /// Unmaps the memory with this address and size.
    Unmap(usize, usize),
    /// Resizes a mapping, and may move it.
    Remap { start: usize, size: usize, new_size: usize },
}

impl SyscallKind {
    #[expect(non_upper_case_globals, reason = "the kernel's names")]
    pub fn of(number: c_long, [a, b, c, d, ..]: [usize; 6]) -> Option<SyscallKind> {
        use SyscallKind::*;
        let fd = a as RawFd;
        let name = |path: usize, changes| Name { path: path as *const c_char, changes };
        let creates = |flags: usize| flags as c_int & O_CREAT != 0;
        Some(match number {
            SYS_read | SYS_pread64 | SYS_recvfrom => Input(fd, Buffers::One(b, c)),
            SYS_readv | SYS_preadv | SYS_preadv2 => Input(fd, Buffers::Many(b, c as u32)),
            SYS_recvmsg => Input(fd, Buffers::Message(b)),
            SYS_recvmmsg | SYS_accept | SYS_accept4 => Input(fd, Buffers::None),
            SYS_write | SYS_pwrite64 | SYS_sendto => Output(fd, Buffers::One(b, c)),
            SYS_writev | SYS_pwritev | SYS_pwritev2 => Output(fd, Buffers::Many(b, c as u32)),
            SYS_sendmsg => Output(fd, Buffers::Message(b)),
            SYS_sendmmsg | SYS_vmsplice | SYS_ftruncate | SYS_fallocate => {
                Output(fd, Buffers::None)
            }
            SYS_sendfile => Copy { from: b as RawFd, to: fd },
            SYS_splice | SYS_copy_file_range => Copy { from: fd, to: c as RawFd },
            SYS_tee => Copy { from: fd, to: b as RawFd },
            SYS_flock => Lock(fd),
            SYS_fcntl if [F_SETLK, F_SETLKW, F_OFD_SETLK, F_OFD_SETLKW].contains(&(b as c_int)) => {
                Lock(fd)
            }
            SYS_close | SYS_close_range | SYS_shutdown | SYS_listen => Close(fd),
            SYS_dup2 | SYS_dup3 => Close(b as RawFd),
            SYS_connect => Connect { address: b as *const _ },
            SYS_bind => Bind { socket: fd, address: b as *const _ },
            SYS_socket if a as c_int != AF_UNIX && b as c_int & 0xf != SOCK_STREAM => Expose,
            SYS_timerfd_settime
            | SYS_inotify_add_watch
            | SYS_kill
            | SYS_tgkill
            | SYS_pidfd_send_signal
            | SYS_alarm
            | SYS_setitimer
            | SYS_timer_settime => Expose,
            SYS_pipe | SYS_pipe2 => Pair(a as *const _),
            SYS_socketpair => Pair(d as *const _),
            SYS_epoll_ctl => Watch(c as RawFd),
            SYS_io_uring_enter | SYS_semop | SYS_semtimedop | SYS_semctl | SYS_msgsnd
            | SYS_msgrcv | SYS_mq_timedsend | SYS_mq_timedreceive => {
                Connect { address: std::ptr::null() }
            }
            SYS_poll | SYS_ppoll => Poll { timeout: 2, in_milliseconds: number == SYS_poll },
            SYS_epoll_wait | SYS_epoll_pwait | SYS_epoll_pwait2 => {
                Poll { timeout: 3, in_milliseconds: number != SYS_epoll_pwait2 }
            }
            SYS_select | SYS_pselect6 => Select,
            SYS_wait4 | SYS_waitid | SYS_rt_sigtimedwait | SYS_rt_sigsuspend | SYS_pause => Await,
            SYS_open => name(a, creates(b)),
            SYS_openat => name(b, creates(c)),
            SYS_stat | SYS_lstat | SYS_access | SYS_readlink => name(a, false),
            // Its flags are behind a pointer, and most often create nothing. To take it as a change is safe.
            SYS_openat2 => name(b, true),
            SYS_statx | SYS_newfstatat | SYS_faccessat | SYS_faccessat2 | SYS_readlinkat => {
                name(b, false)
            }
            SYS_mkdir | SYS_rmdir | SYS_unlink | SYS_creat => name(a, true),
            SYS_symlinkat => name(c, true),
            SYS_mkdirat | SYS_unlinkat | SYS_rename | SYS_link | SYS_symlink => name(b, true),
            SYS_renameat | SYS_renameat2 | SYS_linkat => name(d, true),
            SYS_membarrier if membarrier::is_barrier(a) => Barrier,
            SYS_mmap => Map {
                size: b,
                is_shared: d as c_int & MAP_SHARED != 0 && c as c_int & PROT_WRITE != 0,
            },
            SYS_munmap => Unmap(a, b),
            SYS_mremap => Remap { start: a, size: b, new_size: c },
            _ => return None,
        })
    }
}
