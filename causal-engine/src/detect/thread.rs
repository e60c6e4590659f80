//! The detector's state for one thread.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};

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
    ContextId, EdgeSource, Event, EventKind, HeldLocks, Operation, Origin, RecentEdges, Site,
    StackTrace, ThreadInfo, TypeName,
};
use crate::shadow::{AccessKind, HappensBefore, HotPages, Record, Repeats};
use crate::sys;

/// The number of a subscriber, and of one of its spans.
pub type SpanKey = (u64, u64);

/// What only a thread that Causal started has.
pub(super) struct Member {
    pub group: Arc<Group>,
    pub info: ThreadInfo,
    /// Of the last thread that this one spawned.
    pub last_origin: Option<Arc<Origin>>,
    pub has_accessed: bool,
    pub is_running: bool,
    pub observed: u64,
}

pub(super) struct Thread {
    pub clock: Clock,
    /// `None` for a foreign thread: its past is unknown, so it only relays time.
    pub member: Option<Member>,
    /// How many `allow_races` calls it is inside.
    pub allowances: u32,
    /// It is a member, and inside none.
    is_checked: bool,
    pub recent_accesses: RecentAccesses,
    pub last_plain_access: Count,
    pub atomic_cache: AtomicCache,
    pub repeats: Repeats,
    pub hot_pages: HotPages,
    /// Its accesses are checked, it has no observer, and it is counted among the threads with
    /// accesses.
    pub uses_fast_path: bool,
    /// Its time at its last release fence, which its relaxed writes publish.
    pub release_fence: Message,
    /// The release times of the stores that its relaxed reads saw, for its next acquire fence.
    pub pending_acquire: Message,
    pub std_order: StdOrder,
    pub spin_check: SpinCheck,
    pub locks: HeldLocks,
    /// The spans that it is in, each with the address under which it is listed in `locks`.
    pub spans: Vec<(SpanKey, usize)>,
    pub edges: RecentEdges,
    /// Where it last was, for an event that has no site of its own.
    pub last_site: Site,
    pub is_observed: bool,
    /// Whether the search wants its plain accesses. Set by the first.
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
        Box::new(Thread {
            clock: Clock::starting_at(first),
            is_observed: member.as_ref().is_some_and(|m| m.group.options.observer.is_some()),
            may_skip_repeats: member.as_ref().is_none_or(|member| {
                member.group.options.observer.is_none()
                    && member.group.options.weak_memory.is_none()
            }),
            is_checked: member.is_some(),
            member,
            allowances: 0,
            reports_accesses: false,
            recent_accesses: RecentAccesses::new(),
            last_plain_access: Count(0),
            atomic_cache: AtomicCache::default(),
            repeats: Repeats::default(),
            hot_pages: HotPages::default(),
            uses_fast_path: false,
            release_fence: Message::new(),
            pending_acquire: Message::new(),
            std_order: StdOrder::default(),
            spin_check: SpinCheck::default(),
            locks: HeldLocks::default(),
            spans: Vec::new(),
            edges: RecentEdges::default(),
            last_site: Site::UNKNOWN,
            source: None,
            warned_up_to: 0,
        })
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

    /// Of an access that it is making.
    #[inline(always)]
    pub fn context(&self, site: Site, size: usize, ty: Option<TypeName>) -> ContextId {
        context_cache::find(site, size, ty, &self.locks)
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

    pub fn set_allowances(&mut self, allowances: u32) {
        (self.allowances, self.uses_fast_path) = (allowances, false);
        self.is_checked = self.member.is_some() && allowances == 0;
    }

    /// Notes an access that has just been added to shadow memory.
    #[inline(always)]
    pub fn note_access(&mut self, kind: AccessKind, address: usize, size: usize) {
        let now = self.clock.now().count;
        self.recent_accesses.add(address, size, now);
        if !kind.is_atomic() {
            self.last_plain_access = now;
        }
        if !self.uses_fast_path {
            self.begin_to_record();
        }
    }

    /// `note_access`, for a thread that `uses_fast_path`.
    #[inline(always)]
    pub fn note_plain_access(&mut self, address: usize, size: usize, site: Site) {
        let now = self.clock.now().count;
        self.recent_accesses.add(address, size, now);
        (self.last_plain_access, self.last_site) = (now, site);
    }

    /// Records `new` if it is a deferred access again. It takes no lock.
    #[inline(always)]
    pub fn repeat(
        &mut self,
        address: usize,
        new: Record,
        (site, size, ty): (Site, usize, Option<TypeName>),
    ) -> bool {
        self.last_site = site;
        let is_recorded = self.repeats.repeat(
            address,
            new,
            #[inline(always)]
            || context_cache::known(site, size, ty, &self.locks),
        );
        if is_recorded && !new.kind().is_atomic() {
            self.last_plain_access = new.epoch().count;
        }
        is_recorded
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
            self.uses_fast_path = !self.is_observed && !self.reports_accesses;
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
        self.release(old);
        self.keep_disconnect();
        (self.recent_accesses, self.last_plain_access) = (RecentAccesses::new(), Count(0));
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
