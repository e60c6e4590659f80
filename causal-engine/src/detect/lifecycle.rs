//! How threads and tests begin and end.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::current::{self, with_known_thread, with_thread};
use super::event_sets::{AsyncSet, SyncSet};
use super::group::{Group, GroupOptions};
use super::heap::forget;
use super::registry::{self, Past};
use super::spans;
use super::tasks;
use super::thread::{Member, Thread};
use super::weak_memory::Moment;
use crate::clock::{Epoch, Message, Slot, ThreadId, VectorTime};
use crate::event::{Event, EventKind, HeldLock, LockFilter, Origin, Site, StackTrace, ThreadInfo};
use crate::futures::{AsyncTask, SharedFutures};
use crate::sys;

/// The state of a thread that has been spawned and has not run yet.
pub struct SpawnedThread(pub(super) Box<Thread>, Site);

/// The trigger of a spawn. `None` outside any test.
pub fn spawn(name: Option<&str>, site: Site) -> Option<SpawnedThread> {
    with_thread(|parent| {
        let group = parent.member.as_ref().map(|member| member.group.clone());
        SpawnedThread::new(Some(parent), group, name, site)
    })
}

impl SpawnedThread {
    fn new(
        mut parent: Option<&mut Thread>,
        group: Option<Arc<Group>>,
        name: Option<&str>,
        site: Site,
    ) -> SpawnedThread {
        let (event, mut set) = (Event::new(EventKind::Spawn, site, 0), AsyncSet::new());
        if let Some(parent) = &mut parent {
            parent.note(&event);
            parent.send(&event, &mut set);
        }
        let mut child = match group {
            Some(group) => add_member(parent, group, name, site),
            None => Thread::new(Epoch::NONE, None),
        };
        child.receive(&event.with_kind(EventKind::Start), &set);
        SpawnedThread(child, site)
    }

    pub fn info(&self) -> Option<&ThreadInfo> {
        self.0.member.as_ref().map(|member| &member.info)
    }

    /// Call first thing on the new thread. Its `stack` may have been another thread's.
    pub fn start(self, stack: Range<usize>) {
        forget(stack);

        drop(self.enter());
    }

    fn enter(self) -> Option<Box<Thread>> {
        let previous = current::swap(Some(self.0));
        with_thread(|thread| thread.note(&Event::new(EventKind::Start, self.1, 0)));
        previous
    }
}

fn add_member(
    mut parent: Option<&mut Thread>,
    group: Arc<Group>,
    name: Option<&str>,
    site: Site,
) -> Box<Thread> {
    static NEXT_ID: AtomicU64 = AtomicU64::new(1);
    let spawned = if parent.is_some() { StackTrace::at(site) } else { site.into() };
    let origin =
        Origin { name: name.map(str::to_owned), spawned, test: group.options.name.clone() };
    let spawned_under = parent.as_ref().map_or_else(LockFilter::default, |parent| {
        parent
            .locks
            .added_to(parent.member.as_ref().map(|it| it.info.spawned_under).unwrap_or_default())
    });
    let (origin, parent_id) = match parent.as_mut().and_then(|parent| parent.member.as_mut()) {
        Some(member) => {
            let same = member.last_origin.take().filter(|last| **last == origin);
            let origin = member.last_origin.insert(same.unwrap_or_else(|| Arc::new(origin)));
            (origin.clone(), Some(member.info.id))
        }
        None => (Arc::new(origin), None),
    };
    let (id, number) =
        (ThreadId(NEXT_ID.fetch_add(1, Relaxed)), group.spawned.fetch_add(1, Relaxed));
    let info = ThreadInfo { id, number, parent: parent_id, origin, spawned_under };
    group.options.observer.iter().for_each(|observer| observer.introduce(&info));
    let nothing = VectorTime::new();
    let (from, time) = match &parent {
        Some(parent) => (parent.clock.now().slot, parent.clock.time()),
        None => (Slot::NONE, &nothing),
    };
    let first = registry::claim(&info, from, Past { time, floor: &group.floor });
    group.running.fetch_add(1, Relaxed);
    let member = Member {
        group,
        info,
        last_origin: None,
        has_accessed: false,
        is_running: true,
        observed: 0,
    };
    Thread::new(first, Some(member))
}

/// Names the calling thread, for when its spawn could not.
pub fn rename(name: &str) {
    with_known_thread(|thread| {
        if let Some(Member { info, .. }) = &mut thread.member {
            let (spawned, test) = (info.origin.spawned, info.origin.test.clone());
            info.origin = Arc::new(Origin { name: Some(name.to_owned()), spawned, test });
            registry::update(thread.clock.now().slot, info);
        }
    });
}

/// Whether the caller is a thread of some test.
pub fn is_member() -> bool {
    with_known_thread(|thread| thread.member.is_some()) == Some(true)
}

/// The calling thread's own code has returned. Only its destructors are left to run.
pub fn returned() {
    with_known_thread(Thread::stop_running);
}

/// Ends the calling thread, after its thread-local destructors. Returns its side of the join.
pub fn finish(stack: Range<usize>) -> SyncSet {
    let thread = current::exit();
    forget(stack);
    thread.map(retire).unwrap_or_default()
}

pub(super) fn retire(mut thread: Box<Thread>) -> SyncSet {
    current::unobserved(|| {
        let (event, mut set) = (Event::new(EventKind::Finish, Site::UNKNOWN, 0), SyncSet::new());
        thread.note(&event);
        thread.arrive(&event, &mut set);
        if let Some(member) = &thread.member {
            thread.clock.dependencies.forget_group(member.group.id);
            thread.clock.trigger(&mut sys::lock(&member.group.ended));
        }
        drop(thread);
        set
    })
}

/// Takes the calling thread out of its test, and orders every test that opens later after it.
pub fn hand_on() {
    if let Some(mut thread) = current::swap(None) {
        let mut time = Message::new();
        thread.clock.trigger(&mut time);
        registry::add_finished_test(time.time());
    }
}

/// Runs `body` on the calling thread, as the thread `unstarted`.
pub fn run_as<R>(unstarted: SpawnedThread, body: impl FnOnce() -> R) -> R {
    struct Restore(Option<Box<Thread>>);
    impl Drop for Restore {
        fn drop(&mut self) {
            drop(current::swap(self.0.take()).map(retire));
        }
    }
    let _restore = Restore(unstarted.enter());
    body()
}

impl Group {
    /// Begins a test and spawns its first thread. Inside another test, that is the caller's child.
    pub fn open(options: GroupOptions, site: Site) -> (Arc<Group>, SpawnedThread) {
        let mut options = Some(options);
        let mut open = |parent: Option<&mut Thread>| {
            let mut options = options.take().expect("opened once");
            let outer = parent.as_ref().and_then(|parent| parent.member.as_ref());
            let floor = outer.map_or_else(registry::finished_tests, |m| m.group.floor.clone());
            options.weak_memory =
                options.weak_memory.or(outer.and_then(|m| m.group.options.weak_memory));
            let group = Group::new(options, floor);
            (group.clone(), SpawnedThread::new(parent, Some(group), None, site))
        };
        with_known_thread(|_| ())
            .and_then(|()| with_thread(|parent| open(Some(parent))))
            .unwrap_or_else(|| open(None))
    }

    /// Orders the threads that have finished before what follows: the outer test, or later tests.
    pub fn close(&self) {
        let ended = sys::lock(&self.ended).clone();
        let nested = with_known_thread(|thread| {
            thread.member.is_some().then(|| thread.clock.respond(&ended)).is_some()
        });
        if nested != Some(true) {
            registry::add_finished_test(ended.time());
        }
    }
}

/// A thread as it is now.
#[derive(Clone, Debug)]
pub struct Snapshot {
    pub thread: ThreadInfo,
    pub stack_trace: StackTrace,
    pub locks: Vec<HeldLock>,
    /// The async task that it is polling.
    pub task: Option<AsyncTask>,
    /// The futures of its run, which may change after the snapshot.
    pub futures: Option<SharedFutures>,
}

/// Describes the calling thread, which is at `site`.
pub fn snapshot(site: Site) -> Option<Snapshot> {
    with_known_thread(|thread| {
        let site = if site == Site::UNKNOWN { thread.last_site } else { site };
        let (stack_trace, mut locks) =
            (StackTrace::at(site), spans::separate(thread.locks.all()).0);
        tasks::separate_task(&mut locks);
        let (member, task) = (thread.member.as_ref()?, thread.task);
        let futures = Some(member.group.futures.clone());
        Some(Snapshot { thread: member.info.clone(), stack_trace, locks, task, futures })
    })?
}

/// Makes the caller's plain accesses new again, so that a search hears of those in each iteration of a loop.
pub fn renew_accesses() {
    with_thread(|thread| {
        if thread.member.is_some() && thread.last_plain_access.0 == thread.clock.now().count.0 {
            thread.clock.tick();
        }
    });
}

/// Shows `work` the calling thread's place in the order, and keeps its slot from unordered threads.
pub fn with_moment(work: impl FnOnce(Moment<'_>)) {
    with_known_thread(|thread| {
        let epoch = thread.clock.now();
        thread.recent_accesses.pinned = epoch.count;
        work(Moment { epoch, is_after: &|event| thread.clock.is_after(event) });
    });
}
