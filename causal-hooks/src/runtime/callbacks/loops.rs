//! The heads of loops, and the calls and writes by which an iteration has an effect. See `instrument::heads` in
//! `causal-driver` for the other side.

use std::cell::Cell;
use std::ffi::{CStr, c_char};
use std::ops::Range;
use std::slice;
use std::sync::LazyLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use causal_engine::event::{Object, Site, SiteHash, StdOperation};
use causal_engine::random::{hash_bytes, mix};
use causal_engine::schedule::{self, Assumption, LoopHead, Observation};
use causal_engine::sys::processor;

use crate::abi::{LoopLocal, Visibility};
use crate::runtime::{operation, unchecked_code};

/// Instrumented code reads it at the head of each loop that may wait.
#[unsafe(export_name = "__causal_follows_loops")]
pub static FOLLOWS_LOOPS: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// Whether the search wants the thread's writes.
    static IS_WATCHED: Cell<bool> = const { Cell::new(false) };
}

#[unsafe(no_mangle)]
fn causal_follow_loops() {
    FOLLOWS_LOOPS.store(true, Relaxed);
}

callbacks! {
    /// `visit` is the loop's own word: zero as the loop is entered, and then one more than the thread's count of steps
    /// at its last head.
    fn __causal_loop_head(site, visit: &mut u64, frame: usize, locals: *const LoopLocal, count: usize) {
        let last = std::mem::replace(visit, schedule::steps_taken() + 1);
        // A loop that only computes is not worth the time. Its iterations count as one with the next that has a step.
        if last != *visit {
            // SAFETY: the instrumenter passes that many, each a local of the loop's function.
            let head = || unsafe { describe_head(site, frame, last != 0, slice::from_raw_parts(locals, count)) };
            schedule::note_loop_head(head).inspect(|&is_watched| IS_WATCHED.set(is_watched));
        }
    }

    /// The program runs an instruction or calls a function of libc's that may keep state.
    fn __causal_effect(_site) {
        if IS_WATCHED.take() {
            schedule::note(Observation::Effect);
        }
    }

    /// The program uses the function `name`, whose symbol is not Rust's. It may still be instrumented.
    fn __causal_foreign_function(site, visibility: &Visibility, name: *const c_char) {
        // SAFETY: the instrumenter passes a constant C string.
        let name = || unsafe { CStr::from_ptr(name) }.to_str().unwrap_or_default();
        if *visibility == Visibility::Unseen {
            unchecked_code::note(name);
        }
        if *visibility != Visibility::Seen && FOLLOWS_LOOPS.load(Relaxed) {
            if *visibility == Visibility::Unseen {
                schedule::assume(Assumption::ForeignCode(name()), site);
            }
            schedule::note(Observation::Effect);
        }
    }
}

/// `None` inside an operation of std's that keeps state which no step shows, such as a deadline.
///
/// # Safety
/// Each of `locals` is readable.
unsafe fn describe_head(
    site: Site,
    frame: usize,
    is_repeat: bool,
    locals: &[LoopLocal],
) -> Option<LoopHead> {
    let has_steps =
        |it: StdOperation| it == StdOperation::Wait || it.meaning().object == Object::EachWord;
    operation::at(site).is_none_or(|call| has_steps(call.operation)).then_some(())?;
    let (mut hash, mut scratch) = (0, vec![schedule::stack_below(frame)]);
    for &LoopLocal { start, size, role } in locals {
        if role & LoopLocal::HASHED != 0 {
            // SAFETY: the caller's promise. This code is compiled apart from the program, so any byte has some value here.
            hash = mix(hash, hash_bytes(unsafe { slice::from_raw_parts(start, size as usize) }));
        }
        scratch.extend(
            (role & LoopLocal::SCRATCH != 0).then(|| start.addr()..start.addr() + size as usize),
        );
    }
    Some(LoopHead { site: SiteHash::at(site), frame, is_repeat, locals: hash, scratch })
}

/// Call for each write.
#[inline(always)]
pub fn note_write(range: Range<usize>, site: Site) {
    // What an operation of std's writes to its primitive is told by its events.
    let is_the_programs = |start| is_in_a_frame(start) || operation::at(site).is_none();
    if IS_WATCHED.get() && !range.is_empty() && is_the_programs(range.start) {
        IS_WATCHED.set(schedule::note_write(range));
    }
}

/// libc keeps the executable's thread-locals at the top of each thread's stack, beside its control block.
fn is_in_a_frame(address: usize) -> bool {
    static SIZE_AND_ALIGNMENT: LazyLock<(usize, usize)> = LazyLock::new(|| {
        // SAFETY: the kernel gives the address and the count of the executable's program headers.
        let headers = unsafe {
            let (start, count) = (libc::getauxval(libc::AT_PHDR), libc::getauxval(libc::AT_PHNUM));
            slice::from_raw_parts(start as *const libc::Elf64_Phdr, count as usize)
        };
        let segment = headers.iter().find(|it| it.p_type == libc::PT_TLS);
        segment.map_or((0, 1), |it| (it.p_memsz as usize, it.p_align.max(1) as usize))
    });
    let (size, alignment) = *SIZE_AND_ALIGNMENT;
    schedule::is_on_own_stack(address)
        && !processor::executable_thread_locals(size, alignment).contains(&address)
}
