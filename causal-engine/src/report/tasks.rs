//! Says where the async tasks of a stalled run wait.

use std::collections::BTreeSet;

use super::page::{Level, Section};
use super::place::{self, Frame, Place};
use super::words;
use crate::futures::{Await, Blocker, Futures, LockWait, Poller};

/// So many waits get their line of source, and so many more a line of text. That keeps the report readable.
const WAITS_IN_FULL: usize = 4;
const WAITS_IN_BRIEF: usize = 8;

/// The innermost await of a chain.
struct InnermostAwait {
    poller: Poller,
    /// The chain, innermost first, without the frames of std and of the executor.
    frames: Vec<Frame>,
    /// Whether the user's own code awaits.
    is_users: bool,
    lock: Option<LockWait>,
}

impl InnermostAwait {
    fn new(at: Await, lock: Option<LockWait>) -> InnermostAwait {
        let mut frames = place::frames_of_future(at.stack_trace);
        let is_users = frames.iter().any(|it| it.is_in_workspace);
        if !is_users && let Poller::Thread(_) = at.poller {
            // The line that blocks on a dependency's future says more than that future's own.
            let caller = place::frames(at.stack_trace).find(|it| it.is_in_workspace);
            frames = caller.map_or(frames, |it| vec![it]);
        }
        InnermostAwait { poller: at.poller, frames, is_users, lock }
    }

    /// Whether `inner` is what this one awaits, or is this very await.
    fn leads_to(&self, inner: &InnermostAwait) -> bool {
        let is_same = |(one, other): (&Frame, &Frame)| {
            (one.place.line, &one.place.file) == (other.place.line, &other.place.file)
        };
        self.poller == inner.poller
            && self.frames.len() <= inner.frames.len()
            && self.frames.iter().rev().zip(inner.frames.iter().rev()).all(is_same)
    }

    /// The index of the frame that a reader looks at first.
    fn readers(&self) -> usize {
        self.frames.iter().position(|it| it.is_in_workspace).unwrap_or(0)
    }

    fn place(&self) -> Option<Place> {
        self.frames.get(self.readers()).map(|it| it.place.clone())
    }

    /// Returns words such as "waits in `Receiver::recv`".
    fn state(&self) -> String {
        if let Some(LockWait { kind, blockers, .. }) = &self.lock {
            let blockers = Vec::from_iter(blockers.iter().map(|it| self.blocker(it)));
            let that = if blockers.is_empty() { "" } else { " that " };
            return format!("waits for a `{kind:?}`{that}{}", blockers.join(", and that "));
        }
        // The frames of a macro such as `select!` have the name of the function that it is in.
        let own = self.frames.get(self.readers()).map(short_name);
        let callee = self.frames[..self.readers()].iter().rfind(|it| Some(short_name(it)) != own);
        let callee = callee.filter(|it| !it.function.ends_with("::poll"));
        callee.map_or("waits".to_owned(), |it| format!("waits in `{}`", short_name(it)))
    }

    fn blocker(&self, &Blocker { at, is_unpolled, .. }: &Blocker) -> String {
        let is_own = at.poller == self.poller;
        let who = if is_own { "it".to_owned() } else { words::poller(at.poller) };
        let at = words::at_place(&Place::for_reader(at.stack_trace));
        match is_unpolled {
            true => format!("went to the future{at}, which {who} has not polled since"),
            false => format!("{who} took{at}"),
        }
    }

    fn section(&self) -> Section {
        let outer = self.frames.iter().skip(self.readers() + 1).filter(|it| it.is_in_workspace);
        let mut outer = Vec::from_iter(outer.map(|it| (&it.place.file, it.place.line)));
        outer.dedup();
        let outer = Vec::from_iter(outer.iter().map(|(file, line)| format!("{file}:{line}")));
        let chain = (!outer.is_empty()).then(|| format!("it came from {}", outer.join(", from ")));
        let is_unpolled = self.lock.iter().flat_map(|it| &it.blockers).any(|it| it.is_unpolled);
        let help = "a future that is no longer polled keeps its place in the lock's queue; drop it, or poll it to its end";
        Section::new(Level::Note, format!("{} {}", words::poller(self.poller), self.state()))
            .at(self.place(), "waits here")
            .note(chain.unwrap_or_default())
            .note(words::task_origin(self.poller))
            .help(if is_unpolled { help } else { "" })
    }

    fn line(&self) -> String {
        let spawned = match self.poller {
            Poller::Task(task) => words::spawned_at(task.spawned),
            Poller::Thread(_) => None,
        };
        let spawned = spawned.map_or_else(String::new, |it| format!(" (spawned at {it})"));
        let at = words::at_place(&self.place());
        format!(
            "\n{}{spawned} {}{}{at}",
            words::poller(self.poller),
            self.state(),
            if self.lock.is_some() { "," } else { "" }
        )
    }
}

/// The last two segments of the name of an async function.
fn short_name(frame: &Frame) -> String {
    let segments = Vec::from_iter(frame.function.split("::").filter(|it| !it.starts_with('{')));
    segments[segments.len().saturating_sub(2)..].join("::").replace(['<', '>'], "")
}

/// The sections on the waits of `futures`, and the ranks of the pollers that have any.
pub fn sections(futures: &Futures) -> (Vec<Section>, BTreeSet<(bool, u32)>) {
    /// The frames of each await are read, and compared with those of the others.
    const MOST_AWAITS: usize = 2000;
    let locks =
        futures.locks.waits().take(MOST_AWAITS).map(|it| InnermostAwait::new(it.at, Some(it)));
    let mut waits = Vec::from_iter(locks);
    // A future that a lock went to waits no longer, and is named by those whom it blocks.
    let blockers = waits.iter().flat_map(|it| it.lock.iter().flat_map(|lock| &lock.blockers));
    let unpolled = blockers.filter(|it| it.is_unpolled).map(|it| InnermostAwait::new(it.at, None));
    let unpolled = Vec::from_iter(unpolled.take(MOST_AWAITS));
    let mut awaits = Vec::from_iter(futures.awaits());
    awaits.sort_by_key(|it| it.poller.rank());
    let mut awaits =
        Vec::from_iter(awaits.iter().take(MOST_AWAITS).map(|&at| InnermostAwait::new(at, None)));
    awaits.sort_by_cached_key(|it| (usize::MAX - it.frames.len(), it.place()));
    for at in awaits {
        if !at.frames.is_empty() && !waits.iter().chain(&unpolled).any(|it| at.leads_to(it)) {
            waits.push(at);
        }
    }

    let cycle = BTreeSet::from_iter(futures.lock_cycle().iter().map(|it| it.at.poller.rank()));
    let is_cause = |it: &InnermostAwait| it.lock.is_some() && cycle.contains(&it.poller.rank());

    waits.sort_by_key(|it| (!is_cause(it), it.lock.is_none(), !it.is_users, it.poller.rank()));
    // A task in the cycle may wait for other things too, such as a signal to shut down.
    waits.retain(|it| it.lock.is_some() || it.is_users || !cycle.contains(&it.poller.rank()));
    let in_full = waits.iter().take_while(|it| is_cause(it) || cycle.is_empty() && it.is_users);
    let (in_full, rest) = waits.split_at(in_full.count().min(WAITS_IN_FULL));
    let mut sections = Vec::from_iter(in_full.iter().map(InnermostAwait::section));
    if !rest.is_empty() {
        let mut text =
            String::from_iter(rest.iter().take(WAITS_IN_BRIEF).map(InnermostAwait::line));
        text.extend(
            (rest.len() > WAITS_IN_BRIEF)
                .then(|| format!("\nand {} more", rest.len() - WAITS_IN_BRIEF)),
        );
        sections.push(Section::new(Level::Note, text.trim_start()));
    }
    (sections, waits.iter().map(|it| it.poller.rank()).collect())
}
