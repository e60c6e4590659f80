//! Lists a call stack, with the frames that are not the user's folded.

use super::length::is_full;
use super::place::{self, Frame};
use super::words::counted;
use crate::event::StackTrace;

/// The most crates that a line of folded frames names.
const CRATES_SHOWN: usize = 3;

/// Lists a stack if the whole program is instrumented. Otherwise the text is empty.
pub fn stack(stack_trace: StackTrace) -> String {
    list(place::frames(stack_trace).collect(), is_full())
}

/// A short list has the frames in the workspace, and the innermost one outside std, which made the event.
pub(super) fn list(mut frames: Vec<Frame>, is_full: bool) -> String {
    if let Some(last) = frames.iter().rposition(|frame| !frame.is_standard).filter(|_| !is_full) {
        frames.truncate(last + 1);
    }
    let maker = frames.iter().position(|frame| !frame.is_standard).unwrap_or(0);
    let is_shown = |index: usize| is_full || index == maker || frames[index].is_in_workspace;
    let mut lines = String::new();
    for run in Vec::from_iter(0..frames.len()).chunk_by(|&a, &b| !is_shown(a) && !is_shown(b)) {
        let (index, frame) = (run[0], &frames[run[0]]);
        let inlined = if frame.is_inlined { " (inlined)" } else { "" };
        lines += &match is_shown(index) {
            true => format!("\n{index:>3}: {}{inlined} at {}", frame.function, frame.place),
            false => format!("\n     ({})", folded(&frames[index..][..run.len()])),
        };
    }
    if lines.is_empty() { lines } else { format!("its stack:{lines}") }
}

/// Says whose `frames` are, and which function of theirs the frame below has called.
fn folded(frames: &[Frame]) -> String {
    let count = counted(frames.len() as u64, "frame");
    if frames.iter().any(|frame| frame.is_executors) {
        return format!("{count} of the executor");
    }
    let mut crates = Vec::new();
    for frame in frames.iter().rev() {
        let name = if frame.is_standard { "std" } else { &frame.crate_name };
        crates.extend((!crates.contains(&name)).then_some(name));
    }
    if crates.len() > CRATES_SHOWN {
        crates.splice(CRATES_SHOWN.., ["others"]);
    }
    let called = frames.last().map_or("", |frame| &frame.function);
    format!("{count} in {}, from {called}", crates.join(" and "))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::Place;

    fn frames(functions: &str) -> Vec<Frame> {
        let frame = |function: &str| {
            let crate_name = function.split("::").next().unwrap();
            Frame {
                function: function.into(),
                crate_name: crate_name.into(),
                place: Place { file: "a.rs".into(), line: 1, column: 0 },
                is_standard: crate_name == "core",
                is_in_workspace: crate_name == "app",
                ..Frame::default()
            }
        };
        functions.split(' ').map(frame).collect()
    }

    #[test]
    fn only_the_workspace_and_the_maker_of_the_event_are_shown() {
        let frames = frames("core::a core::b map::c core::d map::e app::f core::g");
        let short = "its stack:\n     (2 frames in std, from core::b)\n  2: map::c at a.rs:1\n     \
                     (2 frames in map and std, from map::e)\n  5: app::f at a.rs:1";
        assert_eq!(list(frames.clone(), false), short);
        assert_eq!(list(frames, true).matches(" at a.rs:1").count(), 7);
    }
}
