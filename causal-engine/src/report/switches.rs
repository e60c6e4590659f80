//! Lists the thread switches of a failing schedule.

use super::page::{Level, Section};
use super::place::{self, Place};
use super::words::{self, counted, thread};
use crate::event::EventKind;
use crate::futures::Poller;

use crate::schedule::SwitchKind::*;
use crate::schedule::{Switch, SwitchKind};

/// With more switches than this, only the forced ones are listed.
const LINES: usize = 24;
/// In async code the choices for tasks come first, and the switches between an executor's threads say less.
const LINES_WITH_TASKS: usize = 8;

fn is_of_tasks(step: &SwitchKind) -> bool {
    matches!(step, HeldBack(_) | RanOutOfBudget | PickedBranch | Delayed(_))
}

pub fn switches(switches: &[Switch]) -> Section {
    // An executor's threads sleep and wake all the time.
    let is_idling =
        |it: &Switch| matches!(it.step, GaveWay(_)) && place::is_in_executor(it.stack_trace);
    let switches = Vec::from_iter(switches.iter().filter(|it| !is_idling(it)));
    let steps = || switches.iter().map(|switch| &switch.step);
    let forced = steps().filter(|step| matches!(step, Preempted(_) | Overtaken(_))).count();
    let routine = steps().filter(|step| matches!(step, GaveWay(_))).count();
    let total = forced + routine;
    let plural = if total == 1 { "" } else { "es" };
    let mut text = format!("the schedule has {total} thread switch{plural}, {forced} forced");
    if let choices @ 1.. = steps().filter(|step| is_of_tasks(step)).count() {
        text += &format!(", and {} for tasks", counted(choices as u64, "choice"));
    }
    let is_async = |it: &&Switch| it.task.is_some() || is_of_tasks(&it.step);
    let lines = if switches.iter().any(is_async) { LINES_WITH_TASKS } else { LINES };
    let mut shown = Vec::from_iter(switches.iter().enumerate());
    shown.sort_by_key(|(_, it)| (!is_of_tasks(&it.step), matches!(it.step, GaveWay(_))));
    shown.truncate(lines);
    shown.sort_by_key(|(index, _)| *index);
    for (index, switch) in shown {
        text += &format!("\n{:>3}. {}", index + 1, line(switch));
    }
    if switches.len() > lines {
        text += &format!("\n     and {} more", switches.len() - lines);
    }
    Section::new(Level::Note, text)
}

fn line(switch: &Switch) -> String {
    let task = switch.task.map(|task| words::poller(Poller::Task(task)));
    let (who, at) = (task.unwrap_or_else(|| thread(&switch.thread)), at(switch));
    let what = operation(switch.kind);
    match (&switch.step, switch.kind) {
        (Preempted(next), _) => format!("{who} is paused before {what}{at}; {} runs", thread(next)),
        (GaveWay(next), EventKind::Finish) => format!("{who} finishes; {} runs", thread(next)),
        (GaveWay(next), _) => format!("{who} waits in {what}{at}; {} runs", thread(next)),
        (ReadOlder(age), _) => {
            format!("{who} reads a value that is {} old{at}", counted(*age as u64, "store"))
        }
        (Overtaken(next), _) => format!(
            "after {who}{at}, time passes until {} wakes, ahead of the threads that could run",
            thread(next)
        ),
        (StoredEarlier(age), _) => {
            let stores = counted(*age as u64, "earlier store");
            format!("{who} makes a store that is ordered before {stores}{at}")
        }
        (WokeSpuriously, _) | (FailedSpuriously, EventKind::Park) => {
            format!("{who} wakes for no reason{at}")
        }
        (HeldBack(turns), _) => {
            let spawned = switch.task.and_then(|task| words::spawned_at(task.spawned));
            let spawned = spawned.map_or_else(String::new, |it| format!(", spawned at {it},"));
            format!(
                "{who}{spawned} is ready, and is passed over {}",
                counted((*turns).into(), "time")
            )
        }
        (RanOutOfBudget, _) => format!("{who} has used up its budget, and yields{at}"),
        (PickedBranch, _) => format!("{who} starts at another branch of the `select!`{at}"),
        (Delayed(time), _)
            if place::is_in_executor(switch.stack_trace) && switch.task.is_some() =>
        {
            format!("{time:?} pass before {who} is polled")
        }
        (Delayed(time), _) => format!("{time:?} pass while {who} is{at}"),
        (ReusedAddress, _) => format!("{who} gets the address of a freed block{at}"),
        (TimedOut, _) => format!("{who} times out{at}"),
        (FailedSpuriously, EventKind::Lock) => format!("{who} still sees the lock held{at}"),
        (FailedSpuriously, _) => format!("{who} sees a weak compare-exchange fail spuriously{at}"),
    }
}

/// In async code, that is the user's own line. The executor's and its primitives' would tell a reader little.
fn at(switch: &Switch) -> String {
    let frames = Vec::from_iter(place::frames(switch.stack_trace));
    if frames.iter().all(|it| !it.is_executors) {
        return words::at(switch.stack_trace);
    }
    let own = Place::in_workspace(switch.stack_trace);
    let is_between_polls = switch.task.is_none() && own.is_none();
    if is_between_polls {
        " in its executor".to_owned()
    } else {
        words::at_place(&own.or_else(|| Place::of(switch.stack_trace)))
    }
}

fn operation(kind: EventKind) -> &'static str {
    match kind {
        EventKind::Start => "its start",
        EventKind::Allocate => "an allocation",
        EventKind::Spawn => "a spawn",
        EventKind::Finish => "its end",
        EventKind::Join => "a join",
        EventKind::Lock | EventKind::ReadLock => "taking a lock",
        EventKind::Unlock | EventKind::ReadUnlock => "releasing the lock taken",
        EventKind::Wait => "a wait",
        EventKind::Notify => "a notification",
        EventKind::Barrier => "a barrier",
        EventKind::Once => "an initialisation",
        EventKind::Send => "a send",
        EventKind::Receive => "a receive",
        EventKind::Disconnect => "dropping an end of a channel",
        EventKind::Park => "a park",
        EventKind::Unpark => "an unpark",
        EventKind::Share => "an operation on an `Arc`",
        EventKind::Load => "a load",
        EventKind::Store => "a store",
        EventKind::Update => "a read-modify-write",
        EventKind::Fence => "a fence",
        EventKind::Yield => "a yield",
        EventKind::Sleep => "a sleep",
        EventKind::Clock => "reading the time",
        _ => "an access",
    }
}
