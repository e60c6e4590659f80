//! Turns addresses into what a person reads: frames, statics and heap blocks.

pub mod blocks;
pub mod frames;
mod names;
pub mod roles;
mod statics;

use causal_engine::event::{StackTrace, StdOperation};
use causal_engine::report::{self, Frame, Place, words};

use crate::abi::{AsyncRole, FrameFlags};

/// The program, as the engine's reports ask about it.
pub struct Sources;

impl report::ProgramInfo for Sources {
    fn frames(&self, stack_trace: StackTrace) -> Box<dyn Iterator<Item = Frame>> {
        Box::new(frames::walk(stack_trace).map(convert))
    }

    fn memory(&self, address: usize) -> Option<String> {
        memory(address)
    }

    fn object_start(&self, address: usize) -> Option<usize> {
        let in_static = statics::containing(address).map(|(_, offset)| offset);
        Some(address - in_static.or_else(|| Some(blocks::containing(address)?.offset))?)
    }

    fn operation(&self, stack_trace: StackTrace) -> Option<StdOperation> {
        super::operation::of_frames(frames::records(stack_trace)).map(|found| found.operation)
    }

    fn is_in_executor(&self, stack_trace: StackTrace) -> bool {
        roles::are_executors(frames::records(stack_trace))
    }

    fn ends_a_local(&self, stack_trace: StackTrace) -> bool {
        frames::has_flags(stack_trace.site, FrameFlags::END_OF_LOCAL)
    }

    fn unchecked_function(&self) -> Option<&str> {
        super::unchecked_code::first()
    }

    fn chose_the_ordering(&self, stack_trace: StackTrace) -> bool {
        let chooser = frames::walk(stack_trace).find(|frame| {
            frame.crate_name != "core" && !frames::CAUSAL_CRATES.contains(&&*frame.crate_name)
        });
        chooser.is_some_and(|frame| !frames::is_std(&frame))
    }
}

fn convert(frame: crate::protocol::Frame) -> Frame {
    let is_of_a_dependencys_macro = frame.file.contains("/registry/src/");
    let is_in_workspace = !frames::is_std(&frame)
        && (!frame.file.starts_with('/')
            || frame.crate_name == super::program::settings().target && !is_of_a_dependencys_macro);
    let has_role = |role| !is_in_workspace && frame.role == Some(role);
    Frame {
        is_standard: frames::is_std(&frame),
        is_executors: has_role(AsyncRole::Executor),
        is_helper: has_role(AsyncRole::Helper) || has_role(AsyncRole::Primitive),
        is_in_workspace,
        is_inlined: frame.inlined,
        function: frame.function,
        crate_name: frame.crate_name,
        place: Place { file: frame.file, line: frame.line, column: frame.column },
    }
}

pub fn memory(address: usize) -> Option<String> {
    let part =
        |offset: usize| if offset == 0 { String::new() } else { format!("byte {offset} of ") };
    if let Some((name, offset)) = statics::containing(address) {
        return Some(format!("{}the static `{name}`", part(offset)));
    }
    let block = blocks::containing(address)?;
    let at = words::at(StackTrace { path: block.allocated, ..StackTrace::default() });
    let size = words::counted(block.size as u64, "byte");
    Some(format!("{}a heap block of {size}, allocated{at}", part(block.offset)))
}
