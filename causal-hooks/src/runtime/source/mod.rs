//! Turns addresses into what a person reads: frames, statics and heap blocks.

pub mod blocks;
pub mod frames;
mod names;
mod statics;

use causal::embed::{self, Frame, Place, Spot, words};

/// The program, as the engine's reports ask about it.
pub struct Sources;

impl embed::Program for Sources {
    fn stack(&self, spot: Spot) -> Vec<Frame> {
        frames::walk(spot).map(convert).collect()
    }

    fn frames_to_the_user(&self, spot: Spot) -> Vec<Frame> {
        let mut frames = Vec::new();
        for frame in frames::walk(spot).map(convert) {
            let is_users = !frame.is_standard;
            frames.push(frame);
            if is_users {
                break;
            }
        }
        frames
    }

    fn memory(&self, address: usize) -> Option<String> {
        memory(address)
    }

    fn chose_the_ordering(&self, spot: Spot) -> bool {
        let mut stack = frames::stack(spot).into_iter();
        let chooser = stack.find(|frame| !["core", "causal"].contains(&&*frame.crate_name));
        chooser.is_some_and(|frame| !frames::is_std(&frame))
    }
}

fn convert(frame: crate::protocol::Frame) -> Frame {
    Frame {
        is_standard: frames::is_std(&frame),
        is_inlined: frame.inlined,
        function: frame.function,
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
    let at = words::at(Spot { path: block.allocated, ..Spot::default() });
    let size = words::counted(block.size as u64, "byte");
    Some(format!("{}a heap block of {size}, allocated{at}", part(block.offset)))
}
