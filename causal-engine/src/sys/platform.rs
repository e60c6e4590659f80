//! The platform that the program is on: its pages, whether an emulator runs it, and what to say if it has no whole programs.

use std::ffi::OsStr;
use std::fs;
use std::process::Command;
use std::sync::LazyLock;

/// Why a whole program cannot be built on this platform, and the way around that.
pub const ONLY_LINUX: &str = cfg_select! {
    target_os = "macos" => {
        "whole programs need Linux\nhelp: run the tests in a Linux container, as with \
         `docker run --rm -v \"$PWD\":/src -w /src rust cargo test`; \
         \"On a Mac\" in Causal's docs/systems.md has the details"
    }
    _ => { "whole programs are built on, and for, x86_64 and aarch64 Linux with glibc" }
};

/// The size of the kernel's pages, which on aarch64 is 4, 16 or 64 KiB.
#[cfg(unix)]
pub fn page_size() -> usize {
    // SAFETY: it only reads what the kernel passed to the process.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// The command that starts `program` through `runner`, which is cargo's setting of that name. With no words it starts directly.
pub fn command_under(runner: &[String], program: impl AsRef<OsStr>) -> Command {
    let Some((first, arguments)) = runner.split_first() else { return Command::new(program) };
    let mut command = Command::new(first);
    command.args(arguments).arg(program);
    command
}

/// Whether an emulator such as `qemu-aarch64` runs this program. That answers for `/proc/self/exe` with the program, and
/// leaves a thread's own link to the kernel, which names the emulator.
pub fn is_emulated() -> bool {
    static IS_EMULATED: LazyLock<bool> = LazyLock::new(|| {
        let links = ["/proc/self/exe", "/proc/thread-self/exe"].map(fs::read_link);
        matches!(links, [Ok(program), Ok(running)] if program != running)
    });
    super::errno::keeping_errno(|| *IS_EMULATED)
}
