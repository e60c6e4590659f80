//! Notices what a carried child cannot undo or get past: a system call with lasting effects, and a
//! context that makes no step. A seccomp filter stops such a call before it is made, whoever makes it.
//! An emulator has no seccomp, so there the processor's module traps each call, and the same filter is run on it.

use std::os::fd::{AsRawFd, RawFd};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::{fs, io, mem, ptr};

use causal_engine::schedule::Carrier;
use causal_engine::sys::{context, platform, set_handler};

use crate::runtime::processor::numbers::*;
use crate::runtime::processor::trap_system_calls;

/// Takes the reason, as the end of a sentence.
type GiveUp = fn(&str) -> !;

static WATCHED: OnceLock<(Arc<Carrier>, GiveUp)> = OnceLock::new();

const SIGNAL_STACK: usize = 256 << 10;
const BETWEEN_LOOKS: timeval = timeval { tv_sec: 1, tv_usec: 0 };

/// These calls change nothing, or only what a rollback puts right.
const HARMLESS: [c_long; 45] = [
    SYS_epoll_pwait2,
    SYS_sched_getaffinity,
    SYS_gettid,
    SYS_getpid,
    SYS_getppid,
    SYS_getcpu,
    SYS_sched_yield,
    SYS_brk,
    SYS_getrandom,
    SYS_clock_gettime,
    SYS_clock_getres,
    SYS_gettimeofday,
    SYS_time,
    SYS_membarrier,
    SYS_rt_sigreturn,
    SYS_exit_group,
    SYS_uname,
    SYS_sysinfo,
    SYS_getuid,
    SYS_geteuid,
    SYS_getgid,
    SYS_getegid,
    SYS_stat,
    SYS_lstat,
    SYS_fstat,
    SYS_statfs,
    SYS_fstatfs,
    SYS_newfstatat,
    SYS_statx,
    SYS_readlink,
    SYS_readlinkat,
    SYS_getcwd,
    SYS_access,
    SYS_faccessat,
    SYS_faccessat2,
    SYS_poll,
    SYS_ppoll,
    SYS_epoll_create1,
    SYS_epoll_wait,
    SYS_epoll_pwait,
    SYS_eventfd2,
    SYS_pipe2,
    SYS_socketpair,
    SYS_getsockopt,
    SYS_getrusage,
];
/// These calls are harmless on the standard streams, the search's socket, and what the schedule has opened.
const ON_A_DESCRIPTOR: [c_long; 15] = [
    SYS_preadv2,
    SYS_pwritev2,
    SYS_preadv,
    SYS_write,
    SYS_ftruncate,
    SYS_read,
    SYS_readv,
    SYS_writev,
    SYS_pread64,
    SYS_sendto,
    SYS_recvfrom,
    SYS_lseek,
    SYS_getdents64,
    SYS_epoll_ctl,
    SYS_shutdown,
];
/// These calls are harmless only on what the schedule has opened.
const ON_ITS_OWN_DESCRIPTOR: [c_long; 4] = [SYS_close_range, SYS_close, SYS_ioctl, SYS_fcntl];
/// These calls are harmless if the argument at an index, under a mask, has a value.
const WITH_AN_ARGUMENT: [(c_long, u32, c_int, c_int); 11] = [
    (SYS_futex, 1, 0x7f, FUTEX_WAKE),
    (SYS_sigaltstack, 0, -1, 0),
    (SYS_fcntl, 1, -1, F_GETFL),
    (SYS_fcntl, 1, -1, F_GETFD),
    (SYS_fcntl, 1, -1, F_DUPFD),
    (SYS_fcntl, 1, -1, F_DUPFD_CLOEXEC),
    (SYS_madvise, 2, -1, MADV_HUGEPAGE),
    (SYS_ioctl, 1, -1, TCGETS as c_int),
    // From glibc 2.42, `tcgetattr` asks with this one.
    (SYS_ioctl, 1, -1, TCGETS2 as c_int),
    (SYS_ioctl, 1, -1, TIOCGWINSZ as c_int),
    (SYS_openat, 2, O_ACCMODE | O_CREAT | O_TRUNC, O_RDONLY),
];

extern "C" fn on_system_call(_: c_int, info: *mut siginfo_t, _: *mut c_void) {
    /// The offset of `si_syscall`.
    const OFFSET: usize = 24;
    // SAFETY: the kernel passes the record of a `SIGSYS`.
    refuse(unsafe { info.byte_add(OFFSET).cast::<c_int>().read() }.into())
}

#[expect(non_upper_case_globals, reason = "the kernel's names")]
fn refuse(number: c_long) -> ! {
    let what = match number {
        SYS_futex | SYS_nanosleep | SYS_clock_nanosleep => "blocks where the scheduler cannot see",
        SYS_openat | SYS_mkdir | SYS_mkdirat | SYS_unlink | SYS_unlinkat | SYS_rename
        | SYS_renameat => "changes a file",
        SYS_socket => "opens a socket",
        SYS_mmap | SYS_munmap | SYS_mprotect => "changes its memory map",
        SYS_clone | SYS_clone3 | SYS_vfork => "starts a process",
        SYS_rt_sigaction | SYS_rt_sigprocmask | SYS_tgkill => "deals with signals",
        _ => "has an effect that cannot be undone",
    };
    WATCHED.wait().1(&format!("it {what} (system call {number})"))
}

extern "C" fn on_timer(_: c_int, _: *mut siginfo_t, _: *mut c_void) {
    static LAST: AtomicU64 = AtomicU64::new(u64::MAX);
    let (carrier, give_up) = WATCHED.wait();
    carrier.request_look();
    let beats = if context::is_inside() { carrier.beats() } else { u64::MAX };
    if LAST.swap(beats, Relaxed) == beats && context::is_inside() {
        give_up("a thread made no step for a second");
    }
}

/// Call on the carrier, before the snapshot. Returns the lowest descriptor that a schedule can open.
pub fn prepare(carrier: Arc<Carrier>, give_up: GiveUp) -> Result<RawFd, String> {
    WATCHED.get_or_init(|| (carrier, give_up));
    let stack = stack_t {
        ss_sp: vec![0_u8; SIGNAL_STACK].leak().as_mut_ptr().cast(),
        ss_flags: 0,
        ss_size: SIGNAL_STACK,
    };
    let timer = itimerval { it_interval: BETWEEN_LOOKS, it_value: BETWEEN_LOOKS };
    // SAFETY: the stack is never freed, and the handlers have the signature that their flags ask for.
    // With a stack in place, std makes none for each context.
    unsafe {
        sigaltstack(&stack, ptr::null_mut());
        for (signal, handler) in
            [(SIGSYS, on_system_call as *const ()), (SIGALRM, on_timer as *const ())]
        {
            set_handler(signal, handler as usize, SA_SIGINFO | SA_ONSTACK | SA_RESTART);
        }
        syscall(SYS_setitimer, ITIMER_REAL, &timer, 0);
    }
    let open = |error: io::Error| format!("its descriptors are unknown: {error}");
    let names = fs::read_dir("/proc/self/fd").map_err(open)?.flatten().map(|it| it.file_name());
    let highest = names.filter_map(|name| name.to_str()?.parse::<RawFd>().ok()).max().unwrap_or(0);
    // The gaps are filled, as the kernel gives out the lowest number.
    loop {
        let filler = fs::File::open("/dev/null").map_err(open)?;
        if filler.as_raw_fd() > highest {
            // SAFETY: it closes nothing. An old kernel lacks the call.
            let can_close = unsafe { syscall(SYS_close_range, u32::MAX, u32::MAX, 0) } == 0;
            return can_close
                .then_some(filler.as_raw_fd())
                .ok_or_else(|| "the kernel is older than 5.9".to_owned());
        }
        mem::forget(filler);
    }
}

/// A filter loads a call's number from offset 0, and the low half of each argument from this offset on.
const FIRST_ARGUMENT: u32 = 16;
const LOAD: u32 = BPF_LD | BPF_W | BPF_ABS;

fn filter(socket: u32, first_free: u32) -> Vec<sock_filter> {
    let instruction =
        |code: u32, k: u32, (jt, jf): (u8, u8)| sock_filter { code: code as u16, jt, jf, k };
    let number = instruction(LOAD, 0, (0, 0));
    let argument = |index: u32| instruction(LOAD, FIRST_ARGUMENT + 8 * index, (0, 0));
    let jump = |test: u32, value: u32, skips| instruction(BPF_JMP | test | BPF_K, value, skips);
    let [allow, trap] =
        [SECCOMP_RET_ALLOW, SECCOMP_RET_TRAP].map(|it| instruction(BPF_RET | BPF_K, it, (0, 0)));
    let mut program = vec![number];
    // A rule that does not allow the call leaves its number loaded for the next.
    let mut rule = |call: c_long, tests: &[sock_filter]| {
        program.push(jump(BPF_JEQ, call as u32, (0, tests.len() as u8 + 2)));
        program.extend(tests.iter().chain([&allow, &number]));
    };
    let is_own = jump(BPF_JGE, first_free, (0, 1));
    for call in ON_A_DESCRIPTOR {
        rule(call, &[argument(0), jump(BPF_JGT, 2, (0, 2)), jump(BPF_JEQ, socket, (1, 0)), is_own]);
    }
    ON_ITS_OWN_DESCRIPTOR.into_iter().for_each(|call| rule(call, &[argument(0), is_own]));
    HARMLESS.into_iter().for_each(|call| rule(call, &[]));
    for (call, index, mask, value) in WITH_AN_ARGUMENT {
        let mask = instruction(BPF_ALU | BPF_AND | BPF_K, mask.cast_unsigned(), (0, 0));
        rule(call, &[argument(index), mask, jump(BPF_JEQ, value.cast_unsigned(), (0, 1))]);
    }
    program.push(trap);
    program
}

/// From now on the calling thread can make only harmless calls.
pub fn enter(socket: RawFd, first_free: RawFd) -> Result<(), String> {
    static FILTER: OnceLock<Vec<sock_filter>> = OnceLock::new();
    let filter = FILTER.get_or_init(|| filter(socket.cast_unsigned(), first_free.cast_unsigned()));
    let check = |number, arguments| {
        if !allows(FILTER.wait(), number, arguments) {
            refuse(number)
        }
    };
    match platform::is_emulated() {
        true => trap_system_calls(check).map_err(|error| {
            format!("its emulator has no seccomp, and its calls cannot be trapped: {error}")
        }),
        false => install(filter.clone())
            .map_err(|error| format!("the system refused a seccomp filter: {error}")),
    }
}

/// Runs a program from [`filter`] on one call, as the kernel would.
fn allows(filter: &[sock_filter], number: c_long, arguments: [usize; 6]) -> bool {
    let (mut next, mut value) = (0, 0);
    loop {
        let sock_filter { code, jt, jf, k } = filter[next];
        let skipped = |holds: bool| usize::from(if holds { jt } else { jf });
        next += 1;
        match u32::from(code) {
            LOAD if k == 0 => value = number as u32,
            LOAD => value = arguments[(k - FIRST_ARGUMENT) as usize / 8] as u32,
            code if code == BPF_ALU | BPF_AND => value &= k,
            code if code == BPF_JMP | BPF_JEQ => next += skipped(value == k),
            code if code == BPF_JMP | BPF_JGT => next += skipped(value > k),
            code if code == BPF_JMP | BPF_JGE => next += skipped(value >= k),
            code => return code == BPF_RET && k == SECCOMP_RET_ALLOW,
        }
    }
}

fn install(mut filter: Vec<sock_filter>) -> io::Result<()> {
    let program = sock_fprog { len: filter.len() as u16, filter: filter.as_mut_ptr() };
    // SAFETY: both calls only restrict this thread, and the kernel copies the program.
    let is_installed = unsafe {
        let with = |flags: c_ulong| syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, &program);
        // The flag only spares the thread a slow mitigation, and gVisor refuses it.
        prctl(PR_SET_NO_NEW_PRIVS, 1_usize, 0_usize, 0_usize, 0_usize) == 0
            && (with(SECCOMP_FILTER_FLAG_SPEC_ALLOW) == 0 || with(0) == 0)
    };
    if is_installed { Ok(()) } else { Err(io::Error::last_os_error()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A filter that fails the system call `number` with `EINVAL`, if its second argument has a bit of `bits`.
    fn failing(number: c_long, bits: u32) -> Vec<sock_filter> {
        let instructions = [
            (BPF_LD | BPF_W | BPF_ABS, 0, 0),
            (BPF_JMP | BPF_JEQ | BPF_K, number as u32, 3),
            (BPF_LD | BPF_W | BPF_ABS, 24, 0),
            (BPF_JMP | BPF_JSET | BPF_K, bits, 1),
            (BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EINVAL as u32, 0),
            (BPF_RET | BPF_K, SECCOMP_RET_ALLOW, 0),
        ];
        instructions.map(|(code, k, jf)| sock_filter { code: code as u16, jt: 0, jf, k }).into()
    }

    #[test]
    fn the_filter_allows_only_what_a_rollback_undoes() {
        let (socket, first_free) = (5, 9);
        let filter = filter(socket, first_free);
        let allows = |number, [a, b, c]: [c_int; 3]| {
            allows(&filter, number, [a, b, c, 0, 0, 0].map(|it| it as usize))
        };
        assert_eq!([1, 4, 5, 9].map(|it| allows(SYS_write, [it, 0, 0])), [true, false, true, true]);
        assert_eq!([1, 5, 9].map(|it| allows(SYS_close, [it, 0, 0])), [false, false, true]);
        assert_eq!(
            [O_RDONLY | O_CLOEXEC, O_CREAT].map(|it| allows(SYS_openat, [0, 0, it])),
            [true, false]
        );
        assert!(allows(SYS_getpid, [0; 3]) && !allows(SYS_mmap, [0; 3]));
    }

    #[test]
    fn a_filter_is_installed_where_the_flag_for_speculation_is_refused() {
        let on_a_thread_of_its_own = || {
            install(failing(SYS_seccomp, SECCOMP_FILTER_FLAG_SPEC_ALLOW as u32)).unwrap();
            install(failing(SYS_getppid, 1)).unwrap();
            // SAFETY: the call ignores its arguments.
            assert_eq!(unsafe { syscall(SYS_getppid, 0, 1) }, -1);
        };
        std::thread::spawn(on_a_thread_of_its_own).join().unwrap();
    }
}
