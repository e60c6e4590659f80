//! Says what a thread that is blocked on a futex waits for, from the functions on its stack.

use causal_engine::event::EventKind;
use causal_engine::schedule::{StalledThread, WaitTarget};

use super::frames;

/// Parts of the paths of std's files. Several of these block through a later one.
const FILES: [(&str, EventKind); 7] = [
    ("/sys/sync/mutex/", EventKind::Lock),
    ("/sys/sync/rwlock/", EventKind::Lock),
    ("/sync/barrier.rs", EventKind::Barrier),
    ("/sys/sync/once/", EventKind::Once),
    ("/sys/sync/condvar/", EventKind::Wait),
    ("/sync/mpmc/", EventKind::Receive),
    ("/sys/sync/thread_parking/", EventKind::Park),
];

pub fn explain(threads: &mut [StalledThread]) {
    threads.iter_mut().filter(|it| it.event.kind == EventKind::Wait).for_each(explain_one);
}

fn explain_one(stalled: &mut StalledThread) {
    let stack = frames::stack(stalled.snapshot.stack_trace);
    let within_std = || stack.iter().take_while(|frame| frames::is_std(frame));
    let calls = |name: &str| within_std().any(|frame| frame.function.ends_with(name));
    let known = FILES.iter().find(|(part, _)| within_std().any(|frame| frame.file.contains(part)));
    stalled.event.kind = match known {
        Some((_, EventKind::Receive)) if calls("::send") => EventKind::Send,
        Some(&(_, kind)) => kind,
        None => EventKind::Update,
    };
    if calls("::write_contended") {
        // A writer waits on the word after the lock's state.
        stalled.event.object -= size_of::<u32>();
    }
    if calls("::scoped::scope") && stalled.event.kind == EventKind::Park {
        stalled.wanted = stalled.wanted.and(Some(WaitTarget::Scope));
    }
}
