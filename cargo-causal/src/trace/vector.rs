//! Rebuilds vector times from direct dependencies (Fowler and Zwaenepoel, 1990).
//!
//! Entry `t` of an event's vector time counts the events of thread `t` that are in its past, itself
//! included. The paper searches backwards from one event. We want them all, so we go forwards once
//! per [`BAND`] threads: memory then depends on the number of events alone.

use super::model::{Event, EventId, ThreadId, Trace};

/// How many threads one pass covers. More would take fewer passes, and more memory for each event.
const BAND: usize = 8;

/// The entries of every vector time for a few neighbouring threads.
pub struct Band<'a> {
    trace: &'a Trace,
    first_thread: usize,
    /// Events share a row until their thread next depends on another, so a row's entry for the
    /// event's own thread may be behind. Row 0 is all zeros.
    rows: Vec<Time>,
    row_of: Vec<u32>,
}

/// A measure of the time that [`for_each_band`] takes.
pub fn cost(trace: &Trace) -> u64 {
    trace.threads.len().div_ceil(BAND) as u64 * (trace.events.len() + trace.edges.len()) as u64
}

/// Calls `visit` with bands that between them cover each thread once.
pub fn for_each_band(trace: &Trace, mut visit: impl FnMut(&Band<'_>)) {
    let mut band = Band { trace, first_thread: 0, rows: Vec::new(), row_of: Vec::new() };
    for first_thread in (0..trace.threads.len()).step_by(BAND) {
        band.rebuild(first_thread);
        visit(&band);
    }
}

impl Band<'_> {
    fn rebuild(&mut self, first_thread: usize) {
        let trace = self.trace;
        self.first_thread = first_thread;
        self.rows.clear();
        self.rows.push(Time::default());
        self.row_of.clear();
        let mut latest_row = vec![0; trace.threads.len()];
        for (id, event) in trace.numbered() {
            let latest = &mut latest_row[event.thread.index()];
            let before = self.rows[*latest as usize];
            let dependencies = trace.dependencies(id).iter();
            let row = dependencies.fold(before, |row, &other| row.join(self.time(other)));
            if row != before {
                *latest = self.rows.len() as u32;
                self.rows.push(row);
            }
            self.row_of.push(*latest);
        }
    }

    /// This band's part of the vector time of `id`.
    pub fn time(&self, id: EventId) -> Time {
        let mut row = self.rows[self.row_of[id.index()] as usize];
        let event = self.trace.event(id);
        if let Some(column) = self.column(event.thread) {
            row.0[column] = event.seq;
        }
        row
    }

    /// Whether `event` is in the past that `time` describes, if this band can tell.
    pub fn includes(&self, time: Time, event: &Event) -> Option<bool> {
        self.column(event.thread).map(|column| event.seq <= time.0[column])
    }

    fn column(&self, thread: ThreadId) -> Option<usize> {
        thread.index().checked_sub(self.first_thread).filter(|column| *column < BAND)
    }
}

/// One band's part of a vector time.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Time([u32; BAND]);

impl Time {
    pub fn join(self, other: Self) -> Self {
        Self(std::array::from_fn(|column| self.0[column].max(other.0[column])))
    }

    /// How many of the band's events are in this past.
    pub fn events(self) -> u64 {
        self.0.into_iter().map(u64::from).sum()
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::trace::testing::Computation;

    /// `pasts(trace)[later][earlier]` says whether the rebuilt times order two different events.
    pub fn pasts(trace: &Trace) -> Vec<Vec<bool>> {
        let mut pasts = vec![vec![false; trace.events.len()]; trace.events.len()];
        for_each_band(trace, |band| {
            for (later, _) in trace.numbered() {
                for (earlier, event) in trace.numbered().filter(|(id, _)| *id != later) {
                    pasts[later.index()][earlier.index()] |=
                        band.includes(band.time(later), event) == Some(true);
                }
            }
        });
        pasts
    }

    #[test]
    fn rebuilt_times_order_events_as_paths_do() {
        for seed in 0..200 {
            let computation = Computation::random(seed, 3 * BAND, 60);
            assert_eq!(pasts(&computation.trace()), computation.pasts(), "seed {seed}");
        }
    }
}
