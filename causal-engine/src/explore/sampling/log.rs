//! What the threads of a sampled execution did, as numbers.

use std::sync::atomic::Ordering;

use crate::event::{Event, EventKind, Role, SiteHash};

/// Each entry takes this many words.
pub const WORDS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// A step that conflicts with none.
    Other,
    /// A step in an executor's own code.
    Executor,
    Read,
    Write,
    /// Atomic writes that may take a lock of some crate's, and release it.
    Acquire,
    Release,
    Lock,
    TryLock,
    Unlock,
    Join,
    /// The end of a scope.
    JoinAll,
    Finish,
    // The rest are no steps.
    /// The entry's object is the new thread.
    Spawn,
    /// The entry's object is the option that was picked.
    Choice,
    PlainRead,
    PlainWrite,
    /// The entry's site stands for an async task.
    Poll,
    /// The entry's object is how many sites of async tasks the execution has met.
    TaskSites,
}

impl Action {
    const ALL: [Action; 18] = {
        use Action::*;
        [
            Other, Executor, Read, Write, Acquire, Release, Lock, TryLock, Unlock, Join, JoinAll,
            Finish, Spawn, Choice, PlainRead, PlainWrite, Poll, TaskSites,
        ]
    };

    #[inline]
    pub fn of(event: &Event) -> Action {
        use EventKind as Kind;
        match (event.kind, event.role, event.ordering) {
            (Kind::Join, Role::Internal, _) => Action::JoinAll,
            (Kind::Join, ..) => Action::Join,
            (Kind::Finish, ..) => Action::Finish,
            (Kind::Read, ..) => Action::PlainRead,
            (Kind::Write, ..) => Action::PlainWrite,
            (_, Role::Internal, _) => Action::Other,
            _ if event.object == 0 => Action::Other,
            (_, Role::TryLock, _) => Action::TryLock,
            (_, Role::Lock, _) | (Kind::Lock | Kind::ReadLock, ..) => Action::Lock,
            (_, Role::Unlock, _) | (Kind::Unlock | Kind::ReadUnlock, ..) => Action::Unlock,
            (Kind::Load, ..) => Action::Read,
            (_, Role::Count | Role::Observe, _) => Action::Write,
            (Kind::Update, _, Some(Ordering::Acquire)) => Action::Acquire,
            (_, _, Some(Ordering::Release)) => Action::Release,
            _ => Action::Write,
        }
    }

    pub fn is_step(self) -> bool {
        self as u8 <= Action::Finish as u8
    }

    pub fn is_plain(self) -> bool {
        matches!(self, Action::PlainRead | Action::PlainWrite)
    }

    /// Whether its order among other threads' steps on its object can matter.
    pub fn can_conflict(self) -> bool {
        (Action::Read as u8..=Action::Unlock as u8).contains(&(self as u8))
    }
}

#[derive(Clone, Copy)]
pub struct LogEntry {
    pub thread: usize,
    pub action: Action,
    pub site: SiteHash,
    pub object: u64,
}

#[inline]
pub fn push(log: &mut Vec<u64>, thread: usize, action: Action, site: SiteHash, object: usize) {
    log.extend_from_slice(&[(thread as u64) << 8 | action as u64, site.0, object as u64]);
}

pub fn entries(
    log: &[u64],
) -> impl DoubleEndedIterator<Item = LogEntry> + ExactSizeIterator + Clone {
    log.as_chunks::<WORDS>().0.iter().map(|&[head, site, object]| LogEntry {
        thread: (head >> 8) as usize,
        action: Action::ALL[head as u8 as usize],
        site: SiteHash(site),
        object,
    })
}

pub fn threads(log: &[u64]) -> usize {
    1 + entries(log).filter(|entry| entry.action == Action::Spawn).count()
}
