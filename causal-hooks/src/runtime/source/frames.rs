//! Reads the tables of source locations that the instrumenter left in the program.

use std::ffi::CStr;
use std::iter;
use std::path::Path;

use causal_engine::event::{Site, StackTrace};

use super::{names, statics};
use crate::abi::{AsyncRole, FrameFlags, STD_CRATES, SiteRecord};
use crate::protocol::Frame;
use crate::runtime::program;

pub const CAUSAL_CRATES: [&str; 2] = ["causal", "causal_engine"];

/// The callers of a test's function, `main`, or a thread's closure.
const STACK_BASES: [&str; 2] =
    ["__rust_begin_short_backtrace", "causal::runner::whole_program::run_test"];

/// A [`SiteRecord`] inside its table.
#[derive(Clone, Copy)]
struct RecordPtr(*const SiteRecord);

impl RecordPtr {
    /// A `longjmp` over instrumented frames can leave anything in place of a site.
    fn at(site: Site) -> Option<RecordPtr> {
        let pointer = site.code_address()? as *const SiteRecord;
        let is_loaded = statics::loaded_object(pointer.addr()).is_some();
        let record = (is_loaded && pointer.is_aligned()).then_some(RecordPtr(pointer))?;
        record.get().flags.has(FrameFlags::NONE).then_some(record)
    }

    fn get(self) -> SiteRecord {
        // SAFETY: the pointer is aligned, in a loaded object, and any bytes are a record.
        unsafe { *self.0 }
    }

    fn text(self, back: usize) -> &'static CStr {
        // SAFETY: a record's offsets lead to C strings in its own table.
        unsafe { CStr::from_ptr(self.0.byte_sub(back).cast()) }
    }

    fn inlined_at(self) -> Option<RecordPtr> {
        let back = self.get().inlined_at as usize;
        (back != 0).then(|| RecordPtr(self.0.wrapping_byte_sub(back)))
    }

    fn frame(self, workspace_root: &Path) -> Frame {
        let SiteRecord { function, file, line, column, inlined_at, .. } = self.get();
        let crate_name = self.text(function as usize);
        let symbol = self.text(function as usize - crate_name.count_bytes() - 1);
        let file = self.text(file as usize).to_string_lossy();
        // std's files lie under the hash of the compiler's commit, which tells a reader nothing.
        let in_std = file.strip_prefix("/rustc/").and_then(|rest| rest.split_once('/'));
        let file = Path::new(in_std.map_or(&*file, |(_, path)| path));
        let mut file = file.strip_prefix(workspace_root).unwrap_or(file).display().to_string();
        if crate_name == c"rust_out" && program::settings().doctest.as_ref() == Some(&file) {
            // Rustdoc gives the file's name to the program that it writes, whose lines differ.
            file = format!("<doctest in {file}>");
        }
        Frame {
            function: names::readable(&symbol.to_string_lossy()),
            crate_name: crate_name.to_string_lossy().into_owned(),
            file,
            line,
            column: column.into(),
            inlined: inlined_at != 0,
            role: AsyncRole::of(&self.get()),
        }
    }
}

/// The stack at `stack_trace`, innermost first, down to the test's function or `main`.
pub fn stack(stack_trace: StackTrace) -> Vec<Frame> {
    walk(stack_trace).collect()
}

/// The frames of [`stack`], each of which is read only when it is asked for.
pub fn walk(stack_trace: StackTrace) -> impl Iterator<Item = Frame> {
    chain(stack_trace)
        .map(|record| record.frame(&program::settings().workspace_root))
        .filter(|frame| frame.line != 0)
        .take_while(|frame| !STACK_BASES.iter().any(|base| frame.function.ends_with(base)))
}

/// The records of the frames at `stack_trace`, innermost first.
pub fn records(stack_trace: StackTrace) -> impl Iterator<Item = SiteRecord> {
    chain(stack_trace).map(RecordPtr::get)
}

fn chain(stack_trace: StackTrace) -> impl Iterator<Item = RecordPtr> {
    let sites =
        iter::once(stack_trace.site).chain(stack_trace.path.callers()).filter_map(RecordPtr::at);
    sites.flat_map(|record| iter::successors(Some(record), |record| record.inlined_at()))
}

pub fn has_flags(site: Site, flags: FrameFlags) -> bool {
    RecordPtr::at(site).is_some_and(|record| record.get().flags.has(flags))
}

/// Whether the frame is std's, or one of the fronts that annotated tests put before std.
pub fn is_std(frame: &Frame) -> bool {
    STD_CRATES.contains(&frame.crate_name.as_str())
        || CAUSAL_CRATES.contains(&frame.crate_name.as_str())
        || frame.file.starts_with("/rust/deps/")
}

/// The frame to blame: the innermost one outside std.
pub fn leading(stack: &[Frame]) -> Option<&Frame> {
    stack.iter().find(|frame| !is_std(frame)).or(stack.first())
}
