//! Writes one run in format 1.
//!
//! Events arrive each after those it depends on. Lamport's rules let a clock tick by more than
//! one, so each event gets the least time that keeps the file in his total order as it grows.

use std::collections::HashMap;
use std::fmt::Write;
use std::sync::Arc;

use super::json::{Field, List, Text};
use super::kinds::{self, Kinds};
use super::past::{Name, PastEvents};
use super::sites::Sites;
use super::translate::Translator;
use crate::clock::ThreadId;
use crate::detect::Observed;
use crate::diagnose::RaceAccess;
use crate::event::EventKind::{Finish, Start};
use crate::event::{Origin, StackTrace, ThreadInfo};
use crate::futures::AsyncTask;
use crate::report::{Advice, Place, RaceReport, access_kind, words};

const VERSION: u32 = 1;
/// The most events in a trace, which take about a gigabyte. A thread that spins for ever must not fill the disk.
const MOST_EVENTS: u64 = 10_000_000;

pub trait Output {
    /// Takes whole lines. Returns false if the output can take no more.
    fn append(&mut self, lines: &str) -> bool;
}

#[derive(Default)]
struct TraceLane {
    /// The origin that the lane's name was made from.
    origin: Option<Arc<Origin>>,
    /// The number and Lamport time of the lane's latest event.
    seq: u32,
    time: u64,
    /// For each other lane, the latest event that this one has named as a dependency.
    heard: HashMap<u32, u32>,
}

pub struct Recorder<O> {
    /// The output, or `None` once the trace has ended or could not be written.
    output: Option<O>,
    pending: String,
    test: String,
    kinds: Option<Kinds>,
    translator: Translator,
    lane_of: HashMap<ThreadId, u32>,
    /// The lane of each async task, by its number.
    lane_of_task: HashMap<u32, u32>,
    /// Each thread's events. Those that it makes for an async task are in that task's lane.
    names: HashMap<ThreadId, Vec<Name>>,
    lanes: Vec<TraceLane>,
    sites: Sites,
    past: PastEvents,
    /// The Lamport time and lane of the latest event.
    last: (u64, u32),
    events: u64,
}

impl<O: Output> Recorder<O> {
    pub fn new(output: O, test: &str, kinds: Option<Kinds>) -> Recorder<O> {
        let names: Option<Vec<_>> = kinds.map(|kinds| kinds.names().map(Text).collect());
        let header = format!(
            r#"{{"format":"causal-trace","version":{VERSION},"test":{},"writer":"causal-rt {}"{}}}"#,
            Text(test),
            env!("CARGO_PKG_VERSION"),
            Field("kinds", names.as_deref().map(List)),
        );
        let mut recorder = Recorder {
            output: Some(output),
            pending: header + "\n",
            test: test.to_owned(),
            kinds,
            translator: Translator::default(),
            lane_of: HashMap::new(),
            lane_of_task: HashMap::new(),
            names: HashMap::new(),
            lanes: Vec::new(),
            sites: Sites::default(),
            past: PastEvents::default(),
            last: (0, u32::MAX),
            events: 0,
        };
        recorder.flush();
        recorder
    }

    /// Returns the thread's lane. Declares the thread if it is new, or has a new name.
    pub fn lane(&mut self, thread: &ThreadInfo) -> u32 {
        let id = *self.lane_of.entry(thread.id).or_insert_with(|| {
            self.lanes.push(TraceLane::default());
            self.lanes.len() as u32 - 1
        });
        let origin = &mut self.lanes[id as usize].origin;
        let is_named_now = |old: &Origin| old.name.is_none() && thread.origin.name.is_some();
        if self.output.is_some() && origin.as_deref().is_none_or(is_named_now) {
            *origin = Some(thread.origin.clone());
            let name = thread_name(thread, &self.test);
            _ = writeln!(self.pending, r#"{{"thread":{{"id":{id},"name":{}}}}}"#, Text(&name));
        }
        id
    }

    /// A task's lane is declared as a thread's is.
    fn task_lane(&mut self, task: AsyncTask) -> u32 {
        *self.lane_of_task.entry(task.number).or_insert_with(|| {
            let id = self.lanes.len();
            self.lanes.push(TraceLane::default());
            let spawned =
                words::spawned_at(task.spawned).map(|at| format!(" ({}:{})", at.file, at.line));
            let name = format!("task {}{}", task.number, spawned.unwrap_or_default());
            _ = writeln!(self.pending, r#"{{"thread":{{"id":{id},"name":{}}}}}"#, Text(&name));
            id as u32
        })
    }

    /// Returns whether the event was recorded.
    pub fn event(&mut self, observed: &Observed<'_>) -> bool {
        let Observed { event, log_message, .. } = observed;
        let (kind, source) =
            self.output.as_ref().and_then(|_| self.translator.translate(observed)).unzip();
        let kind = kind.filter(|kind| self.kinds.is_none_or(|kinds| kinds.contains(*kind)));
        let Some((name, _)) = kind.and_then(kinds::describe) else { return false };
        self.events += 1;
        if self.events > MOST_EVENTS {
            return false;
        }
        let lane = self.lane(observed.thread);
        let lane = observed.task.map_or(lane, |task| self.task_lane(task));
        let site = match log_message {
            Some(message) => (!message.file.is_empty()).then(|| {
                let place = Place { file: message.file.to_owned(), line: message.line, column: 0 };
                self.sites.of_place(place, &mut self.pending)
            }),
            // In a whole program, a start and an end are at a line of std or of the harness.
            None if matches!(event.kind, Start | Finish) && event.site.location().is_none() => None,
            None => self.sites.of_stack_trace(observed.stack_trace, &mut self.pending),
        };
        let after = self.new_dependencies(lane, observed);
        let from = source.flatten().and_then(|epoch| self.past.source(epoch));
        let (time, seq) = self.tick(lane, &after);
        self.names.entry(observed.thread.id).or_default().push(Name { lane, seq });
        self.past.add(observed, Name { lane, seq }, site);
        _ = writeln!(
            self.pending,
            r#"{{"event":{{"lamport":{time},"thread":{lane},"seq":{seq},"kind":"{name}"{}{}{}{}{}{}{}}}}}"#,
            Field("site", site),
            Field("object", (event.object != 0).then_some(format_args!("\"{:#x}\"", event.object))),
            Field("size", Some(event.size).filter(|size| *size != 0)),
            Field("ordering", event.ordering.map(|ordering| format!("\"{ordering:?}\""))),
            Field("after", (!after.is_empty()).then_some(List(&after))),
            Field("from", from),
            Field("text", log_message.map(|log_message| Text(log_message.text))),
        );
        self.flush();
        true
    }

    /// Returns the event's dependencies, without those that program order already implies.
    fn new_dependencies(&mut self, lane: u32, observed: &Observed<'_>) -> Vec<Name> {
        let ours = observed.dependencies.iter().filter(|it| it.group == observed.id.group);
        let mut names: Vec<Name> =
            ours.map(|it| self.names[&it.thread][it.index as usize - 1]).collect();
        let heard = &mut self.lanes[lane as usize].heard;
        names.retain(|name| {
            name.lane != lane && {
                let latest = heard.entry(name.lane).or_default();
                std::mem::replace(latest, name.seq.max(*latest)) < name.seq
            }
        });
        names.sort_unstable();
        names
    }

    /// Returns the Lamport time and the number of `lane`'s next event.
    fn tick(&mut self, lane: u32, after: &[Name]) -> (u64, u32) {
        let (now, last_lane) = self.last;
        let is_of_now = |name: &Name| {
            let other = &self.lanes[name.lane as usize];
            (other.time, other.seq) == (now, name.seq)
        };
        let time = now + u64::from(lane <= last_lane || after.iter().any(is_of_now));
        self.last = (time, lane);
        let own = &mut self.lanes[lane as usize];
        (own.time, own.seq) = (time, own.seq + 1);
        (time, own.seq)
    }

    pub fn race(&mut self, report: &RaceReport) {
        let RaceReport { race, places: [later_place, earlier_place], .. } = report;
        let first = self.access(&race.earlier, earlier_place, race.address, false);
        let second = self.access(&race.later, later_place, race.address, true);
        let mut repairs = Vec::from_iter(report.help.0.iter().map(Advice::title));
        repairs.iter_mut().skip(1).for_each(|repair| repair.insert_str(0, "or "));
        let help = Vec::from_iter(repairs.iter().map(|repair| Text(repair)));
        let race = format!(r#""first":{first},"second":{second},"help":{}"#, List(&help));
        _ = writeln!(self.pending, r#"{{"race":{{{race}}}}}"#);
        self.flush();
    }

    fn access(
        &mut self,
        access: &RaceAccess,
        at: &Option<Place>,
        address: usize,
        is_now: bool,
    ) -> String {
        let lane = self.lane(access.thread.as_ref().unwrap_or(&forgotten_thread()));
        let event_site = self.sites.of_stack_trace(access.stack_trace, &mut self.pending);
        let site = at.clone().map(|place| self.sites.of_place(place, &mut self.pending));
        let own = access
            .thread
            .as_ref()
            .and_then(|it| self.names.get(&it.id))
            .map_or(&[][..], Vec::as_slice);
        let name = self.past.access(access, address, event_site);
        let follows = match is_now {
            true => own.last().copied(),
            false => self.past.before(access.epoch).filter(|name| own.contains(name)),
        };
        let lane = name.or(follows).map_or(lane, |name| name.lane);
        let (seq, follows) = (name.map(|name| name.seq), follows.map(|name| name.seq));
        format!(
            r#"{{"thread":{lane},"kind":"{}"{}{}{}}}"#,
            access_kind(access).replace(' ', "_"),
            Field("site", site),
            Field("seq", seq),
            Field("follows", follows.filter(|_| seq.is_none())),
        )
    }

    pub fn end(&mut self) {
        let dropped = self.events.saturating_sub(MOST_EVENTS);
        _ = writeln!(self.pending, r#"{{"end":{{"dropped":{dropped}}}}}"#);
        self.flush();
        (self.output, self.past, self.names) = Default::default();
    }

    fn flush(&mut self) {
        self.output.take_if(|output| !output.append(&self.pending));
        self.pending.clear();
    }
}

/// A thread's name in a trace carries the number that reports use.
fn thread_name(thread: &ThreadInfo, test: &str) -> String {
    let origin = &thread.origin;
    let name = match (thread.number, &origin.name) {
        (0, _) => return origin.test.to_string(),
        (number, Some(name)) => format!("{name} (thread {number})"),
        (number, None) => format!("thread {number}"),
    };
    if *origin.test == *test { name } else { format!("{name} of {}", origin.test) }
}

/// Stands for any thread that the detector can no longer name.
fn forgotten_thread() -> ThreadInfo {
    let origin = Origin { name: None, spawned: StackTrace::default(), test: "another test".into() };
    ThreadInfo {
        id: ThreadId::default(),
        number: 0,
        parent: None,
        origin: origin.into(),
        spawned_under: Default::default(),
    }
}
