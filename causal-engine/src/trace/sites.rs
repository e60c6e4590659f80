//! Numbers the lines of source that a trace mentions.

use std::collections::HashMap;
use std::fmt::Write;

use super::json::{Field, Text};
use crate::event::StackTrace;
use crate::report::Place;
use crate::sys;

#[derive(Default)]
pub struct Sites {
    stack_traces: HashMap<StackTrace, Option<u32>>,
    places: HashMap<Place, u32>,
}

impl Sites {
    /// Returns the site's number, and declares the site in `out` if it is new.
    pub fn of_stack_trace(&mut self, stack_trace: StackTrace, out: &mut String) -> Option<u32> {
        self.stack_traces.get(&stack_trace).copied().unwrap_or_else(|| {
            let id = Place::of(stack_trace).map(|place| self.of_place(place, out));
            *self.stack_traces.entry(stack_trace).or_insert(id)
        })
    }

    pub fn of_place(&mut self, place: Place, out: &mut String) -> u32 {
        let id = self.places.len() as u32;
        *self.places.entry(place).or_insert_with_key(|place| {
            let (file, text) = (Text(&place.file), source_line(place));
            let line = Field("line", Some(place.line).filter(|line| *line != 0));
            let text = Field("text", text.as_deref().map(|text| Text(text.trim())));
            _ = writeln!(out, r#"{{"site":{{"id":{id},"file":{file}{line}{text}}}}}"#);
            id
        })
    }
}

/// Every schedule declares its sites again, so each is read from its file only once.
fn source_line(place: &Place) -> Option<String> {
    static LINES: sys::Table<Place, Option<String>> = sys::table();
    LINES.entry(place.clone()).or_insert_with(|| place.source_line()).clone()
}
