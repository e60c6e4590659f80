//! Stops a process before each of its system calls, under an emulator that has no seccomp.
//!
//! Every instruction is one aligned word, so a scan of the loaded code finds each `svc`. That becomes an undefined
//! instruction, whose signal handler checks the call and then makes it. An emulator notices a write to code by itself.

use std::ffi::{CStr, OsStr, c_int, c_long, c_void};
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::{io, ptr, slice};

use causal_engine::sys::platform::page_size;
use causal_engine::sys::processor::{BEFORE_OWN_SYSTEM_CALL, system_call};
use causal_engine::sys::set_handler;
use libc::{Elf64_Ehdr, Elf64_Shdr};

/// `svc` with any operand has these bits under this mask.
const SYSTEM_CALL: u32 = 0xd400_0001;
const SYSTEM_CALL_MASK: u32 = 0xffe0_001f;
/// `udf` with an operand that no compiler uses.
const TRAP: u32 = 0x0000_ca05;

static CHECK: OnceLock<fn(c_long, [usize; 6])> = OnceLock::new();

/// From now on `check` gets the number and the arguments of each system call, which is made if it returns. Every other
/// thread must stay parked. After an error the process is fit only to end.
pub fn trap_system_calls(check: fn(c_long, [usize; 6])) -> io::Result<()> {
    let mut calls = Vec::new();
    for (path, base) in loaded_objects() {
        for code in sections_of_code(&File::open(path)?, base)? {
            let is_call = |pair: &&[u32]| {
                pair[1] & SYSTEM_CALL_MASK == SYSTEM_CALL && pair[0] != BEFORE_OWN_SYSTEM_CALL
            };
            calls.extend(
                code.windows(2)
                    .filter(is_call)
                    .map(|pair| (&raw const pair[1]).expose_provenance()),
            );
        }
    }
    CHECK.get_or_init(|| check);
    // SAFETY: the handler has the signature that the flags ask for. Each address is that of an instruction, in a private
    // mapping of code, and no other thread runs it.
    unsafe {
        // `check` may itself make system calls, as it ends the process.
        let flags = libc::SA_SIGINFO | libc::SA_ONSTACK | libc::SA_NODEFER;
        set_handler(libc::SIGILL, on_trap as *const () as usize, flags);
        let (page, as_code) = (page_size(), libc::PROT_READ | libc::PROT_EXEC);
        for address in calls {
            let protect = |access: c_int| {
                system_call(
                    libc::SYS_mprotect,
                    [address / page * page, page, access as usize, 0, 0, 0],
                )
            };
            if let error @ ..0 = protect(as_code | libc::PROT_WRITE) {
                return Err(io::Error::from_raw_os_error(-error as c_int));
            }
            ptr::with_exposed_provenance_mut::<u32>(address).write_volatile(TRAP);
            protect(as_code);
        }
    }
    Ok(())
}

extern "C" fn on_trap(_: c_int, _: *mut libc::siginfo_t, state: *mut c_void) {
    // SAFETY: the kernel passes the registers of the thread, which has just fetched the instruction. A call that passes the check
    // is one that the thread was about to make.
    unsafe {
        let registers = &mut (*state.cast::<libc::ucontext_t>()).uc_mcontext;
        if *ptr::with_exposed_provenance::<u32>(registers.pc as usize) != TRAP {
            // The instruction is the program's own, so this is a crash.
            system_call(libc::SYS_exit_group, [128 + libc::SIGILL as usize, 0, 0, 0, 0, 0]);
        }
        let (number, arguments) = (
            registers.regs[8] as c_long,
            std::array::from_fn(|index| registers.regs[index] as usize),
        );
        CHECK.wait()(number, arguments);
        registers.regs[0] = system_call(number, arguments) as u64;
        registers.pc += size_of::<u32>() as u64;
    }
}

/// The file and the base address of the executable and of each library. The kernel's own library only reads clocks and
/// returns from signals, and has no file.
fn loaded_objects() -> Vec<(PathBuf, usize)> {
    unsafe extern "C" fn add(
        object: *mut libc::dl_phdr_info,
        _: usize,
        objects: *mut c_void,
    ) -> c_int {
        // SAFETY: the loader passes an object with its name, and the argument from below.
        let (name, base, objects) = unsafe {
            (
                CStr::from_ptr((*object).dlpi_name).to_bytes(),
                (*object).dlpi_addr as usize,
                &mut *objects.cast::<Vec<(PathBuf, usize)>>(),
            )
        };
        match name {
            b"" => objects.push(("/proc/self/exe".into(), base)),
            b"linux-vdso.so.1" => {}
            _ => objects.push((OsStr::from_bytes(name).into(), base)),
        }
        0
    }
    let mut objects = Vec::<(PathBuf, usize)>::new();
    // SAFETY: `add` takes this argument.
    unsafe { libc::dl_iterate_phdr(Some(add), (&raw mut objects).cast()) };
    objects
}

/// The code of the object in `file`, which is loaded at `base`. Its segments would not do, since they hold constants too.
/// The `elf` crate would need the whole file in memory, in every child.
fn sections_of_code(file: &File, base: usize) -> io::Result<Vec<&'static [u32]>> {
    const LOADED_CODE: u64 = (elf::abi::SHF_ALLOC | elf::abi::SHF_EXECINSTR) as u64;
    // SAFETY: both headers are only integers.
    let header: Elf64_Ehdr = unsafe { read(file, 0) }?;
    let mut code = Vec::new();
    for index in 0..u64::from(header.e_shnum) {
        // SAFETY: as above.
        let section: Elf64_Shdr =
            unsafe { read(file, header.e_shoff + index * u64::from(header.e_shentsize)) }?;
        if section.sh_flags & LOADED_CODE == LOADED_CODE {
            let start = ptr::with_exposed_provenance(base + section.sh_addr as usize);
            // SAFETY: the loader has mapped the section there, and instructions are aligned.
            code.push(unsafe {
                slice::from_raw_parts(start, section.sh_size as usize / size_of::<u32>())
            });
        }
    }
    if code.is_empty() {
        Err(io::Error::other("a library has no table of sections"))
    } else {
        Ok(code)
    }
}

/// # Safety
/// Any bytes are a `T`.
unsafe fn read<T>(file: &File, offset: u64) -> io::Result<T> {
    let mut bytes = vec![0; size_of::<T>()];
    file.read_exact_at(&mut bytes, offset)?;
    // SAFETY: the caller's promise, and there are that many bytes.
    Ok(unsafe { bytes.as_ptr().cast::<T>().read_unaligned() })
}
