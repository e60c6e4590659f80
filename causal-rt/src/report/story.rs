//! Lists the thread switches of a failing schedule.

use super::page::{Level, Section};
use super::words::{self, counted};
use crate::detect::EventKind;
use crate::schedule::{Moment, Step};

/// In a longer story, only what the schedule forced is listed.
const LINES: usize = 24;

pub fn story(moments: &[Moment]) -> Section {
    let count = |wanted: fn(&Step) -> bool| moments.iter().filter(|it| wanted(&it.step)).count();
    let switches = count(|step| matches!(step, Step::Preempted(_) | Step::GaveWay(_)));
    let forced = count(|step| matches!(step, Step::Preempted(_)));
    let plural = if switches == 1 { "" } else { "es" };
    let mut text = format!("the schedule has {switches} thread switch{plural}, {forced} forced");
    let mut spare = LINES.saturating_sub(count(|step| !matches!(step, Step::GaveWay(_))));
    let shown = moments.iter().enumerate().filter(|(_, moment)| {
        let is_routine = matches!(moment.step, Step::GaveWay(_));
        let is_shown = !is_routine || spare > 0;
        spare = spare.saturating_sub(is_routine.into());
        is_shown
    });
    for (index, moment) in shown.take(LINES) {
        text += &format!("\n{:>3}. {}", index + 1, line(moment));
    }
    if moments.len() > LINES {
        text += &format!("\n     and {} more", moments.len() - LINES);
    }
    Section::new(Level::Note, text)
}

fn line(moment: &Moment) -> String {
    let (who, at) = (words::thread(&moment.thread), words::at(moment.spot));
    let what = operation(moment.kind);
    match &moment.step {
        Step::Preempted(next) => {
            format!("{who} is paused before {what}{at}; {} runs", words::thread(next))
        }
        Step::GaveWay(next) if moment.kind == EventKind::Finish => {
            format!("{who} finishes; {} runs", words::thread(next))
        }
        Step::GaveWay(next) => format!("{who} waits in {what}{at}; {} runs", words::thread(next)),
        Step::ReadOlder(age) => {
            format!("{who} reads a value that is {} old{at}", counted(*age as u64, "store"))
        }
        Step::FailedSpuriously if moment.kind == EventKind::Park => {
            format!("{who} wakes for no reason{at}")
        }
        Step::FailedSpuriously => format!("{who} sees a weak compare-exchange fail spuriously{at}"),
    }
}

fn operation(kind: EventKind) -> &'static str {
    match kind {
        EventKind::Start => "its start",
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
