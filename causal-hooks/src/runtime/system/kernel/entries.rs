//! The ways into the kernel.

use std::ffi::{c_int, c_long};

use causal_engine::sys::{self, errno};

use super::call::{Syscall, SyscallResult};
use crate::abi::{Activation, SiteRecord};
use crate::runtime::calls::{self, at_call_site};
use crate::runtime::processor::numbers;

/// What the kernel has returned, for a function of libc's that has returned `result`.
#[inline(always)]
fn outcome_of(result: isize) -> SyscallResult {
    if result == -1 { -errno::get() as SyscallResult } else { result }
}

/// Runs `real`, which fails as libc does, as the system call `number`.
///
/// # Safety
/// The arguments are valid for that call.
#[inline(always)]
unsafe fn through_libc(
    number: c_long,
    arguments: [usize; 6],
    real: impl Fn([usize; 6]) -> isize,
) -> isize {
    let real = |arguments| outcome_of(real(arguments));
    // SAFETY: the caller vouches for the arguments.
    let make = |site| unsafe { Syscall { number, arguments, site, real: &real }.make() };
    match sys::keeping_errno(|| at_call_site(make)) {
        error @ -4095..0 => {
            errno::set(-error as c_int);
            -1
        }
        result => result,
    }
}

/// Wraps functions whose parameters begin as those of a system call do. All of them travel in
/// registers, so passing on six is right for any number.
macro_rules! wrap_through_libc {
    ($($result:ty { $($($name:ident)|+ => $number:ident,)* })*) => {$($($(
        const _: () = {
            #[unsafe(export_name = concat!("__wrap_", stringify!($name)))]
            unsafe extern "C" fn wrapper(
                a: usize, b: usize, c: usize, d: usize, e: usize, f: usize,
            ) -> isize {
                // SAFETY: the program's own call.
                unsafe {
                    let real: unsafe extern "C" fn(usize, ...) -> $result =
                        std::mem::transmute(std::hint::black_box(libc::$name as *const ()));
                    let real = |[a, b, c, d, e, f]: [usize; 6]| real(a, b, c, d, e, f) as isize;
                    through_libc(numbers::$number, [a, b, c, d, e, f], real)
                }
            }
        };
    )+)*)*};
}

wrap_through_libc! {
    c_long {
        read | pread | pread64 => SYS_read,
        recv | recvfrom => SYS_recvfrom,
        readv | preadv | preadv64 | preadv2 | preadv64v2 => SYS_readv,
        recvmsg => SYS_recvmsg,
        write | pwrite | pwrite64 => SYS_write,
        send | sendto => SYS_sendto,
        writev | pwritev | pwritev64 | pwritev2 | pwritev64v2 => SYS_writev,
        sendmsg => SYS_sendmsg,
        sendfile | sendfile64 => SYS_sendfile,
        splice | copy_file_range => SYS_splice,
        tee => SYS_tee,
        vmsplice => SYS_vmsplice,
        readlink => SYS_readlink,
        readlinkat => SYS_readlinkat,
        mmap | mmap64 => SYS_mmap,
        mremap => SYS_mremap,
        msgrcv | mq_receive | mq_timedreceive => SYS_msgrcv,
    }
    c_int {
        recvmmsg => SYS_recvmmsg,
        sendmmsg => SYS_sendmmsg,
        accept | accept4 => SYS_accept,
        // Only the descriptor counts in these two.
        eventfd_read => SYS_accept,
        eventfd_write => SYS_vmsplice,
        flock | lockf => SYS_flock,
        fcntl => SYS_fcntl,
        ftruncate | ftruncate64 | fallocate | fallocate64 => SYS_ftruncate,
        close => SYS_close,
        dup2 | dup3 => SYS_dup2,
        shutdown => SYS_shutdown,
        listen => SYS_listen,
        connect => SYS_connect,
        bind => SYS_bind,
        socket => SYS_socket,
        inotify_add_watch => SYS_inotify_add_watch,
        sched_yield => SYS_sched_yield,
        nanosleep => SYS_nanosleep,
        clock_gettime => SYS_clock_gettime,
        pipe | pipe2 => SYS_pipe,
        socketpair => SYS_socketpair,
        epoll_ctl => SYS_epoll_ctl,
        timerfd_settime => SYS_timerfd_settime,
        kill | pthread_kill | sigqueue => SYS_kill,
        alarm | setitimer | timer_settime => SYS_alarm,
        pause | sigsuspend | sigwait | sigwaitinfo | sigtimedwait => SYS_pause,
        semop | semctl | msgsnd | mq_send | mq_timedsend => SYS_semop,
        poll => SYS_poll,
        epoll_wait | epoll_pwait => SYS_epoll_wait,
        ppoll => SYS_ppoll,
        select | pselect => SYS_select,
        wait | waitpid | wait4 => SYS_wait4,
        waitid => SYS_waitid,
        open | open64 => SYS_open,
        openat | openat64 => SYS_openat,
        stat | stat64 | lstat | lstat64 | access => SYS_stat,
        statx | faccessat => SYS_statx,
        creat | creat64 | mkfifo => SYS_creat,
        symlinkat => SYS_symlinkat,
        mkdir | rmdir | unlink => SYS_unlink,
        unlinkat | mkdirat => SYS_unlinkat,
        rename | link | symlink => SYS_rename,
        renameat | renameat2 | linkat => SYS_renameat,
        munmap => SYS_munmap,
    }
}

/// Wraps functions that an older libc lacks, so that the runtime cannot refer to them. Each is just its system call, with
/// `$last` as the sixth argument.
macro_rules! wrap_as_system_call {
    ($($($name:ident)|+ => $number:ident($last:expr),)*) => {$($(
        const _: () = {
            #[unsafe(export_name = concat!("__wrap_", stringify!($name)))]
            unsafe extern "C" fn wrapper(a: usize, b: usize, c: usize, d: usize, e: usize) -> isize {
                // SAFETY: the program's own call.
                unsafe { __wrap_syscall(numbers::$number, a, b, c, d, e, $last) }
            }
        };
    )+)*};
}

/// The size of the kernel's set of signals.
const SIGNAL_SET: usize = 8;

wrap_as_system_call! {
    epoll_pwait2 => SYS_epoll_pwait2(SIGNAL_SET),
    close_range => SYS_close_range(0),
    fstatat | fstatat64 => SYS_newfstatat(0),
    openat2 => SYS_openat2(0),
    pidfd_send_signal => SYS_pidfd_send_signal(0),
    semtimedop => SYS_semtimedop(0),
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap_syscall(
    number: c_long,
    a: usize,
    b: usize,
    c: usize,
    d: usize,
    e: usize,
    f: usize,
) -> isize {
    // SAFETY: the program's own call. Arguments that it did not pass are read and not used.
    unsafe {
        let real = |[a, b, c, d, e, f]: [usize; 6]| libc::syscall(number, a, b, c, d, e, f);
        through_libc(number, [a, b, c, d, e, f], |arguments| real(arguments) as isize)
    }
}

/// Stands for inline assembly that is only the instruction for a system call.
#[unsafe(no_mangle)]
unsafe extern "C" fn __causal_syscall(
    number: c_long,
    a: usize,
    b: usize,
    c: usize,
    d: usize,
    e: usize,
    f: usize,
    site: *const SiteRecord,
    caller: *const Activation,
) -> SyscallResult {
    let (arguments, site) = ([a, b, c, d, e, f], calls::enter(site, caller));
    // The call goes through libc, where an emulator's sandbox sees it.
    // SAFETY: the program's own call.
    let real = |[a, b, c, d, e, f]: [usize; 6]| {
        outcome_of(unsafe { libc::syscall(number, a, b, c, d, e, f) } as isize)
    };
    // SAFETY: the program's own call.
    sys::keeping_errno(|| unsafe { Syscall { number, arguments, site, real: &real }.make() })
}
