//! Decides whose code a report may advise changing.
//!
//! A dependency's atomics often connect two threads by chance, as the count of a shared buffer does. So a dependency is
//! blamed only if the user has asserted nothing with an `unsafe impl`, and if it made one of the accesses itself, or the
//! user's files that made them have no `unsafe` at all.

use std::cell::RefCell;
use std::collections::HashMap;

use super::orderings::{OrderingKey, ordering_calls};
use super::place::{self, Frame, Place};
use super::standard::{as_written, std_operation};
use crate::diagnose::{ProgramText, Race};
use crate::event::{EventKind, Operation, StackTrace, Strength};

pub(super) struct Blame {
    has_unsafe_impl: bool,
    has_unsafe_code: bool,
    /// The folders of the packages that made the accesses.
    packages: Vec<String>,
    /// The search for a chain asks about the same operations again and again.
    known: RefCell<HashMap<(StackTrace, EventKind), bool>>,
}

fn innermost(stack_trace: StackTrace) -> Option<Frame> {
    place::frames(stack_trace).find(|frame| !frame.is_standard)
}

fn package(place: &Place) -> &str {
    place.file.rsplit_once("/src/").map_or(&place.file, |(folder, _)| folder)
}

impl Blame {
    pub fn new(race: &Race, has_unsafe_impl: bool) -> Blame {
        let stack_traces = [race.earlier.stack_trace, race.later.stack_trace];
        let mut texts =
            stack_traces.iter().filter_map(|&it| Place::in_workspace(it)?.source_text());
        let makers = stack_traces.into_iter().filter_map(innermost);
        Blame {
            has_unsafe_impl,
            has_unsafe_code: texts.any(|text| text.contains("unsafe ")),
            packages: makers.map(|frame| package(&frame.place).to_owned()).collect(),
            known: RefCell::default(),
        }
    }

    fn decide(&self, operation: Operation) -> bool {
        if operation.ordering.is_some() && as_written(operation) != Some(operation) {
            return false;
        }
        let Some(frame) = innermost(operation.stack_trace).filter(|it| !it.is_in_workspace) else {
            return true;
        };
        let made_an_access = self.packages.iter().any(|it| it == package(&frame.place));
        passed_by_user(operation).is_some()
            || !self.has_unsafe_impl && (made_an_access || !self.has_unsafe_code)
    }
}

impl ProgramText for Blame {
    fn as_written(&self, operation: Operation) -> Option<Operation> {
        as_written(operation)
    }

    fn outer_kind(&self, operation: Operation) -> EventKind {
        std_operation(operation.stack_trace).map_or(operation.kind, |it| it.meaning().kind)
    }

    fn may_change(&self, operation: Operation) -> bool {
        let key = (operation.stack_trace, operation.kind);
        *self.known.borrow_mut().entry(key).or_insert_with(|| self.decide(operation))
    }
}

/// The call in which the ordering of `operation` is to be changed.
pub(super) fn call_to_change(operation: Operation) -> Option<(Place, OrderingKey)> {
    passed_by_user(operation)
        .or_else(|| ordering_calls(operation.stack_trace, operation.kind).into_iter().next())
}

/// The user's call whose text has the ordering of `operation`. It may be the call of a wrapper with an atomic operation's name.
fn passed_by_user(operation: Operation) -> Option<(Place, OrderingKey)> {
    const ATOMIC_CALLS: [&str; 7] =
        ["load", "store", "swap", "fetch_", "compare_", "update", "fence"];
    let (Operation { stack_trace, kind, .. }, ordering) =
        (operation, Strength::from(operation.ordering?).to_string());
    let frames = place::frames(stack_trace).filter(|frame| !frame.is_standard);
    for (call, _) in
        ordering_calls(stack_trace, kind).into_iter().zip(frames).filter(|it| it.1.is_in_workspace)
    {
        let expression = call.0.source_expression()?;
        let (_, arguments) = expression
            .split_once('(')
            .filter(|it| ATOMIC_CALLS.iter().any(|name| it.0.contains(name)))?;
        if arguments.contains(&ordering) {
            return Some(call);
        }
    }
    None
}
