//! Reports of schedules that could not end.

use super::page::{Level, Report, Section};
use super::place::{self, Place};
use super::stack::stack;
use super::tasks;
use super::words::{self, counted};
use crate::event::{EventKind, HeldLock};
use crate::futures::{Lull, Poller, SharedFutures};
use crate::schedule::{Ending, StalledThread, WaitTarget};

/// The most threads that a report describes, which keeps it readable.
const THREADS_SHOWN: usize = 32;
const ACROSS_AN_AWAIT: &str =
    "if a task keeps that guard across an await, drop it first, or use an async lock";

/// Returns `None` for an execution that finished, or was cut.
pub fn stall(test: &str, ending: &Ending, max_steps: Option<u64>) -> Option<Report> {
    Some(match ending {
        Ending::Finished | Ending::Cut(_) => return None,
        Ending::Deadlock(threads) => deadlock(test, threads),
        Ending::Livelock(threads) => livelock(test, threads, max_steps),
        Ending::Stuck(threads) => {
            let blocked =
                || "every thread stays blocked, some of them where Causal cannot see".to_owned();
            page(
                format!("probable deadlock in `{test}`: {}", lull(threads).unwrap_or_else(blocked)),
                threads,
            )
        }
    })
}

fn futures(threads: &[StalledThread]) -> Option<&SharedFutures> {
    threads.iter().find_map(|it| it.snapshot.futures.as_ref())
}

/// Says what went on while the test waited, if its run was ended for that.
fn lull(threads: &[StalledThread]) -> Option<String> {
    let Lull { firings, time } = futures(threads)?.lock().lull?;
    let minutes = counted(time.as_secs() / 60, "minute");
    Some(format!("timers fired {firings} times in {minutes}, and nothing woke the test"))
}

fn deadlock(test: &str, threads: &[StalledThread]) -> Report {
    let cause = match futures(threads).map(SharedFutures::lock) {
        Some(futures) if !futures.lock_cycle().is_empty() => {
            "a lock is awaited that will never be released"
        }
        Some(futures) if futures.awaits().next().is_some() => "no thread or task can go on",
        _ => "no thread can go on",
    };
    page(format!("deadlock in `{test}`: {cause}"), threads)
}

fn livelock(test: &str, threads: &[StalledThread], max_steps: Option<u64>) -> Report {
    let (cause, help) = match max_steps {
        Some(steps) => (
            format!("no end within the limit of {}", counted(steps, "step")),
            "if the test does need more steps, raise `max_steps` or CAUSAL_MAX_STEPS",
        ),
        None => (
            "its threads have long stopped making progress".to_owned(),
            "progress is a new value in an atomic, a message, or a thread's start or end; \
    if the test works for this long without any, set `max_steps` or CAUSAL_MAX_STEPS",
        ),
    };
    let mut page = page(format!("livelock in `{test}`: {cause}"), threads);
    page.0.push(Section::new(Level::Help, help));
    page
}

/// Reports a deadlock whose threads cannot be left behind. They may be of several tests.
pub fn fatal_deadlock(threads: &[StalledThread]) -> Report {
    let mut tests = Vec::from_iter(threads.iter().map(|it| &*it.snapshot.thread.origin.test));
    tests.dedup();
    let mut page = deadlock(&tests.join("` and `"), threads);
    let note = "the process ends here, with any tests that it has not finished; under schedules, a deadlock fails only its own test";
    page.0.push(Section::new(Level::Note, note));
    page
}

fn page(title: String, threads: &[StalledThread]) -> Report {
    Report([Section::new(Level::Error, title)].into_iter().chain(whereabouts(threads).0).collect())
}

/// Says where each of `threads` and of their async tasks is, and what it waits for.
pub fn whereabouts(threads: &[StalledThread]) -> Report {
    let (of_tasks, pollers) =
        futures(threads).map(|it| tasks::sections(&it.lock())).unwrap_or_default();
    // A thread that only waits for tasks has nothing to add to what is said of them.
    let is_idle = |StalledThread { snapshot, wanted, .. }: &StalledThread| {
        let is_ticking = wanted.is_none() && snapshot.task.is_some() && lull(threads).is_some();
        let is_described = snapshot.thread.number > 0 || pollers.contains(&Poller::TEST.rank());
        is_ticking
            || is_described
                && !pollers.is_empty()
                && snapshot.task.is_none()
                && place::is_in_executor(snapshot.stack_trace)
    };
    let busy = Vec::from_iter(threads.iter().filter(|it| !is_idle(it)));
    let mut sections =
        Vec::from_iter(busy.iter().take(THREADS_SHOWN).map(|it| section(it, threads)));
    if let Some(more @ 1..) = busy.len().checked_sub(THREADS_SHOWN) {
        sections.push(Section::new(Level::Note, format!("and {more} more")));
    }
    Report([sections, of_tasks].concat())
}

fn section(stalled: &StalledThread, all: &[StalledThread]) -> Section {
    let StalledThread { snapshot, wanted, .. } = stalled;
    let (state, label) = match wanted {
        Some(wanted) => (format!("waits for {}", awaited(stalled, *wanted, all)), "blocked here"),
        None => ("has not finished".to_owned(), "last seen here"),
    };
    let holds = match snapshot.locks.is_empty() {
        true => String::new(),
        false => format!("it holds {}", words::locks(&snapshot.locks)),
    };
    let blocks_itself = snapshot.locks.iter().any(|lock| lock.address == stalled.event.object);
    let (thread, task) = (words::thread(&snapshot.thread), snapshot.task.map(Poller::Task));
    let who = task.map_or(thread.clone(), |it| format!("{}, on {thread},", words::poller(it)));
    Section::new(Level::Note, format!("{who} {state}"))
        .at(Place::for_reader(snapshot.stack_trace), label)
        .note(holds)
        .note(task.map_or_else(|| words::origin(&snapshot.thread), words::task_origin))
        .note(stack(snapshot.stack_trace))
        .help(if task.is_some() && blocks_itself { ACROSS_AN_AWAIT } else { "" })
}

fn awaited(stalled: &StalledThread, wanted: WaitTarget, all: &[StalledThread]) -> String {
    let threads = || all.iter().map(|other| &other.snapshot.thread);
    let object = match (wanted, stalled.event.kind) {
        (WaitTarget::Thread(id), _) => {
            let thread = threads().find(|thread| thread.id == id);
            return format!("{} to finish", thread.map_or("a thread".to_owned(), words::thread));
        }
        (WaitTarget::Input | WaitTarget::OwnInput, _) => "input or output",
        (WaitTarget::Scope, _) => "the threads of its scope to finish",
        (_, EventKind::Lock | EventKind::ReadLock) => return lock(stalled, all),
        (_, EventKind::Wait) => "a notification",
        (_, EventKind::Barrier) => "more threads to reach a barrier",
        (_, EventKind::Once) => "an initialisation to complete",
        (_, EventKind::Send) => "the receiver to take a message",
        (_, EventKind::Receive) => "a message",
        (_, EventKind::Park) => "an unpark",
        (_, EventKind::Join) => "a thread to finish",
        (_, EventKind::Sleep) => "the end of its sleep",
        _ => "another thread",
    };
    object.to_owned()
}

fn lock(stalled: &StalledThread, all: &[StalledThread]) -> String {
    let is_wanted = |lock: &&HeldLock| lock.address == stalled.event.object;
    let holders = all.iter().filter_map(|other| {
        let held = other.snapshot.locks.iter().find(is_wanted)?;
        let is_self = other.snapshot.thread.id == stalled.snapshot.thread.id;
        let who = match (is_self, stalled.snapshot.task) {
            (true, None) => "itself".to_owned(),
            (true, Some(_)) => "its own thread".to_owned(),
            (false, _) => words::thread(&other.snapshot.thread),
        };
        Some(format!("{who} (taken{})", words::at(held.taken)))
    });
    match holders.collect::<Vec<_>>().join(" and ") {
        holders if holders.is_empty() => "a lock that a finished thread never released".to_owned(),
        holders => format!("a lock held by {holders}"),
    }
}
