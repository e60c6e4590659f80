//! Says where a thread was when it crashed.

use super::length::is_full;
use super::page::Section;
use super::place::{self, Place};
use super::stack;
use crate::event::StackTrace;

impl Section {
    /// Adds the place and the stack of the calling thread, which is in the handler of a crash. Where the whole program
    /// is instrumented they are those at `stack_trace`, and otherwise they come from debug information.
    pub fn at_crash(self, stack_trace: StackTrace, label: String) -> Section {
        let frames = match place::program() {
            Some(program) => program.frames(stack_trace).collect(),
            None => place::frames_of_caller(),
        };
        let own = frames.iter().find(|frame| frame.is_in_workspace);
        let own = own.or_else(|| frames.iter().find(|frame| !frame.is_standard));
        let place: Option<Place> = own.map(|frame| frame.place.clone());
        self.at(place, label).note(stack::list(frames, is_full()))
    }
}
