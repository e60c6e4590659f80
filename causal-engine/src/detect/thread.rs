//! The detector's state for one thread.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};

use super::arrivals::Arrivals;
use super::atomic_cache::AtomicCache;
use super::context_cache;
use super::group::Group;
use super::observer::{LogMessage, Observed};
use super::recent_accesses::RecentAccesses;
use super::registry::{self, Past};
use super::spinning::SpinCheck;
use super::std_clocks::StdOrder;
use super::weak_memory::{Moment, WeakMemory};
use crate::clock::{Clock, Count, Epoch, EventId, Message};
use crate::event::{
    Acquisition, ContextId, Edge, EdgeSource, Event, EventKind, HeldLocks, LockFilter, Operation,
    Origin, Site, StackTrace, ThreadInfo,
};
use crate::shadow::{Access, AccessKind, HappensBefore, Record, Repeats};
use crate::sys;

/// The number of a subscriber, and of one of its spans.
pub type SpanKey = (u64, u64);

/// What only a thread that Causal started has.
pub(super) struct Member {
    pub group: Arc<Group>,
    pub info: ThreadInfo,
    /// The origin of the last thread that this one spawned.
    pub last_origin: Option<Arc<Origin>>,
    pub has_accessed: bool,
    pub is_running: bool,
    pub observed: u64,
}

#[derive(Default)]
pub(super) struct Thread {
    pub clock: Clock,
    /// `None` for a foreign thread: its past is unknown, so it only relays time.
    pub member: Option<Member>,
    /// How many `allow_races` calls it is inside.
    pub allowances: u32,
    /// Whether the thread is a member, and inside no such call.
    is_checked: bool,
    pub recent_accesses: RecentAccesses,
    pub last_plain_access: Count,
    pub atomic_cache: AtomicCache,
    pub repeats: Repeats,

    /// See `GroupOptions::has_short_paths`.
    pub has_short_paths: bool,
    /// Whether an access may take a short path now: the thread is checked, has been counted among those with accesses, and
    /// has no observer or search that wants to hear of each.
    pub uses_short_paths: bool,
    /// Its time at its last release fence, which its relaxed writes publish.
    pub release_fence: Message,
    /// The release times of the stores that its relaxed reads saw, for its next acquire fence.
    pub pending_acquire: Message,
    pub std_order: StdOrder,
    pub spin_check: SpinCheck,
    pub locks: HeldLocks,
    /// The spans that it is in, each with the address under which it is listed in `locks`.
    pub spans: Vec<(SpanKey, usize)>,
    /// The async task that it is polling.
    pub task: Option<crate::futures::AsyncTask>,
    pub arrivals: Arrivals,
    /// Where it last was, for an event that has no site of its own.
    pub last_site: Site,
    pub is_observed: bool,
    /// Whether the search wants its plain accesses. The first access sets this.
    pub reports_accesses: bool,
    /// False if it is observed or memory is weak, where even a repeated read counts.
    pub may_skip_repeats: bool,
    /// For the observer: what the next event took its value from.
    pub source: Option<Epoch>,
    /// For a foreign thread: the newest test that it has warned.
    pub warned_up_to: u64,
}

impl Thread {
    pub fn new(first: Epoch, member: Option<Member>) -> Box<Thread> {
        let options = member.as_ref().map(|member| &member.group.options);
        let mut thread = Box::<Thread>::default();
        thread.is_observed = options.is_some_and(|it| it.observer.is_some());
        thread.may_skip_repeats =
            options.is_none_or(|it| it.observer.is_none() && it.weak_memory.is_none());
        thread.has_short_paths = options.is_some_and(|it| it.has_short_paths);
        if member.is_some() {
            thread.arrivals = Arrivals::new(registry::edge_log(first.slot));
        }
        (thread.clock, thread.is_checked, thread.member) =
            (Clock::starting_at(first), member.is_some(), member);
        thread
    }

    #[inline(always)]
    pub fn is_checked(&self) -> bool {
        self.is_checked
    }

    /// Call with no cell locked, and with what `spin_check` has said.
    #[inline(always)]
    pub fn yield_if(&self, is_spinning: bool) {
        if is_spinning && self.may_skip_repeats {
            std::thread::yield_now();
        }
    }

    /// Its test, if memory is weak there.
    #[inline(always)]
    pub fn weak_group(&self) -> Option<&Group> {
        match &self.member {
            Some(member) if member.group.options.weak_memory.is_some() => Some(&member.group),
            _ => None,
        }
    }

    #[inline(always)]
    pub fn weak_memory(&self) -> Option<&'static dyn WeakMemory> {
        self.member.as_ref()?.group.options.weak_memory
    }

    /// Tells the scheduler where an atomic operation or a fence has left the thread.
    pub fn note_completion(&self) {
        if let Some(memory) = self.weak_memory() {
            let is_after = &|event| self.clock.is_after(event);
            memory.note_completion(Moment { epoch: self.clock.now(), is_after });
        }
    }

    /// The context of an access that the thread is making.
    #[inline(always)]
    pub fn context(&self, access: Access) -> ContextId {
        context_cache::find(access, &self.locks)
    }

    /// What the first short path compares with. If it is vacant, no access is taken to be recorded.
    #[inline(always)]
    pub fn record_for_short_paths(&self) -> Record {
        if self.has_short_paths { self.epoch_record() } else { Record::VACANT }
    }

    /// A record with this thread's epoch and no bytes. It is vacant if accesses are not checked.
    #[inline(always)]
    pub fn epoch_record(&self) -> Record {
        if self.is_checked() { Record::at(self.clock.now()) } else { Record::VACANT }
    }

    #[inline(always)]
    pub fn operation(&mut self, event: &Event) -> Operation {
        Operation {
            kind: event.kind,
            stack_trace: StackTrace::at(event.site),
            ordering: event.ordering,
        }
    }

    /// Describes the trigger that comes next.
    #[inline(always)]
    pub fn edge_source(&mut self, event: &Event) -> EdgeSource {
        let epoch = self.clock.now();
        EdgeSource { operation: self.operation(event), epoch, released: epoch.count.next() }
    }

    /// Logs that `from` has reached the thread at `to`. Call it before the thread acquires that.
    #[inline(always)]
    pub fn note_arrival(&mut self, from: &EdgeSource, to: Operation, acquired: Acquisition) {
        let (arrived, locks) = (self.clock.now().count, self.locks.added_to(LockFilter::default()));
        self.arrivals.add(Edge { from: *from, to, arrived, locks, acquired });
    }

    pub fn set_allowances(&mut self, allowances: u32) {
        (self.allowances, self.uses_short_paths) = (allowances, false);
        self.is_checked = self.member.is_some() && allowances == 0;
    }

    /// Notes an access whose record has just been added to shadow memory, by whichever path.
    #[inline(always)]
    pub fn note_access(&mut self, kind: AccessKind, range: Range<usize>, site: Site) {
        self.recent_accesses.add(range.start, range.end - range.start, self.clock.now().count);
        self.note_time_of_access(kind, site);
        if !self.uses_short_paths {
            self.begin_to_record();
        }
    }

    /// The part of `note_access` that the repeat of an access needs too.
    #[inline(always)]
    pub fn note_time_of_access(&mut self, kind: AccessKind, site: Site) {
        if !kind.is_atomic() {
            self.last_plain_access = self.clock.now().count;
        }
        self.last_site = site;
    }

    /// Call with no cell locked, for an access that was no repeat.
    #[inline(always)]
    pub fn make_room_to_repeat(&mut self, address: usize, kind: AccessKind) {
        if let Some(resolved) = self.repeats.make_room(address, kind) {
            self.recent_accesses.add(resolved, 1, self.clock.now().count);
        }
    }

    #[cold]
    fn begin_to_record(&mut self) {
        self.reports_accesses = self.weak_memory().is_some_and(|memory| memory.wants_accesses());
        if let Some(member) = &mut self.member {
            self.uses_short_paths =
                self.has_short_paths && !self.is_observed && !self.reports_accesses;
            if !std::mem::replace(&mut member.has_accessed, true) {
                member.group.accessors.fetch_add(1, Relaxed);
            }
        }
    }

    /// Reports the event to the observer. Call it after the event's acquire and before its release.
    #[inline(always)]
    pub fn note(&mut self, event: &Event) {
        if event.site.bits() != 0 {
            self.last_site = event.site;
        }
        if self.is_observed {
            // A copy, so that the original can stay in registers.
            self.tell_observer(&Event { ..*event }, None);
        }
    }

    /// Counters never wrap: a thread that has used up its slot's counts goes on in another.
    #[cold]
    pub fn move_to_a_fresh_slot(&mut self) {
        let Some(member) = &self.member else { return };
        let old = self.clock.now();
        let past = Past { time: self.clock.time(), floor: &member.group.floor };
        self.clock.move_to(registry::claim(&member.info, old.slot, past));
        self.arrivals = Arrivals::new(registry::edge_log(self.clock.now().slot));
        self.release(old);
        self.keep_disconnect();
        (self.recent_accesses, self.last_plain_access) = (RecentAccesses::default(), Count(0));
    }

    /// Gives up the slot in which its clock stopped at `end`.
    fn release(&mut self, end: Epoch) {
        let repeated = self.repeats.resolve_all();
        registry::release(end, self.recent_accesses.live_accesses(end.slot, &repeated));
    }

    pub fn stop_running(&mut self) {
        if let Some(member) = &mut self.member
            && std::mem::take(&mut member.is_running)
        {
            member.group.running.fetch_sub(1, Release);
        }
    }
}

impl HappensBefore for Thread {
    #[inline(always)]
    fn is_after(&self, event: Epoch) -> bool {
        self.clock.is_after(event)
            || matches!(&self.member, Some(member) if member.group.floor.follows(event))
            || self.std_order.follows(event)
    }
}

impl Drop for Thread {
    fn drop(&mut self) {
        if self.member.is_some() {
            self.release(self.clock.now());
        }
        self.stop_running();
    }
}

impl Thread {
    /// Call before the event is noted.
    #[inline(always)]
    pub(super) fn take_value_from(&mut self, edge_source: &Option<EdgeSource>) {
        use EventKind::{Send, Store, Update};
        if self.is_observed {
            let gave_value =
                |from: &EdgeSource| matches!(from.operation.kind, Send | Store | Update);
            self.source = edge_source.filter(gave_value).map(|from| from.epoch);
        }
    }

    #[cold]
    pub(super) fn tell_observer(&mut self, event: &Event, log_message: Option<LogMessage<'_>>) {
        use EventKind::{Load, Receive, Update};
        let (stack_trace, epoch) = (StackTrace::at(event.site), self.clock.now());
        let source = self.source.take().filter(|_| matches!(event.kind, Receive | Load | Update));
        let Some(member) = &mut self.member else { return };
        let Some(observer) = member.group.options.observer.as_deref() else { return };
        let (thread, dependencies) = (&member.info, self.clock.dependencies.events());
        let id = EventId { group: member.group.id, thread: thread.id, index: member.observed + 1 };
        let observed = Observed {
            id,
            thread,
            task: self.task,
            event,
            stack_trace,
            epoch,
            time: self.clock.time(),
            dependencies,
            source,
            log_message,
        };
        if sys::keeping_errno(|| observer.observe(&observed)) {
            member.observed += 1;
            self.clock.dependencies.restart_at(id, Group::is_open);
            // A thread that took this one's slot unordered would seem to come after the event.
            self.recent_accesses.pinned = epoch.count;
        }
    }
}
