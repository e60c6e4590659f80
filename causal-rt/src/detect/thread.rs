//! The detector's state for one thread.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};

use super::context::{HeldLock, PathId, Spot};
use super::event::Event;
use super::footprints::Footprints;
use super::group::Group;
use super::links::{Departure, Links, Operation};
use super::recent::RecentContexts;
use super::record::{AccessKind, Record};
use super::registry::{self, Knowledge, Origin, ThreadInfo};
use super::seen::Seen;
use super::shadow::Knowing;
use super::site::Site;
use super::spans::SpanKey;
use super::stack::Stack;
use super::standing::StandingReads;
use crate::clock::{Clock, Count, Epoch, Message};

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
    pub footprints: Footprints,
    pub last_plain_access: Count,
    pub seen: Seen,
    pub contexts: RecentContexts,
    pub standing: StandingReads,
    /// It is judged, is not observed, and has been counted among the threads with accesses.
    pub records_quickly: bool,
    /// Its time at its last release fence, which its relaxed writes publish.
    pub fenced: Message,
    /// What its relaxed reads have seen, which its next acquire fence takes in.
    pub banked: Message,
    pub locks: Stack<HeldLock>,
    /// The spans that it is in, each with its stand-in among the locks.
    pub spans: Vec<(SpanKey, usize)>,
    pub links: Links,
    /// Where it last was, for an event that has no site of its own.
    pub last_site: Site,
    pub is_observed: bool,
    /// False if it is observed or memory is weak, where even a repeated read counts.
    pub takes_shortcuts: bool,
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
            takes_shortcuts: member.as_ref().is_none_or(|member| {
                member.group.options.observer.is_none() && member.group.options.pick_store.is_none()
            }),
            member,
            allowances: 0,
            footprints: Footprints::new(),
            last_plain_access: Count(0),
            seen: Seen::default(),
            contexts: RecentContexts::new(),
            standing: StandingReads::default(),
            records_quickly: false,
            fenced: Message::new(),
            banked: Message::new(),
            locks: Stack::new(),
            spans: Vec::new(),
            links: Links::default(),
            last_site: Site::UNKNOWN,
            source: None,
            warned_up_to: 0,
        })
    }

    #[inline(always)]
    pub fn is_judged(&self) -> bool {
        self.member.is_some() && self.allowances == 0
    }

    /// Its test, if memory is weak there.
    #[inline(always)]
    pub fn weak_group(&self) -> Option<&Group> {
        match &self.member {
            Some(member) if member.group.options.pick_store.is_some() => Some(&member.group),
            _ => None,
        }
    }

    /// The stem of this thread's records, or one that matches none if it makes none.
    #[inline(always)]
    pub fn stem(&self) -> Record {
        if self.is_judged() { Record::at(self.clock.now()) } else { Record::VACANT }
    }

    #[inline(always)]
    pub fn spot(&mut self, site: Site) -> Spot {
        Spot { site, path: PathId::current() }
    }

    #[inline(always)]
    pub fn operation(&mut self, event: &Event) -> Operation {
        Operation { kind: event.kind, spot: self.spot(event.site), ordering: event.ordering }
    }

    /// Describes the trigger that comes next.
    #[inline(always)]
    pub fn departure(&mut self, event: &Event) -> Departure {
        let epoch = self.clock.now();
        Departure { operation: self.operation(event), epoch, released: epoch.count.next() }
    }

    pub fn set_allowances(&mut self, allowances: u32) {
        (self.allowances, self.records_quickly) = (allowances, false);
    }

    /// Notes a judged access that is in the history now.
    #[inline(always)]
    pub fn leave_footprint(&mut self, kind: AccessKind, address: usize, size: usize) {
        let now = self.clock.now().count;
        self.footprints.add(address, size, now);
        if !kind.is_atomic() {
            self.last_plain_access = now;
        }
        if !self.records_quickly {
            self.begin_to_record();
        }
    }

    #[cold]
    fn begin_to_record(&mut self) {
        if let Some(member) = &mut self.member {
            self.records_quickly = !self.is_observed;
            if !std::mem::replace(&mut member.has_accessed, true) {
                member.group.accessors.fetch_add(1, Relaxed);
            }
        }
    }

    /// Call after the event has learnt and before it teaches.
    #[inline(always)]
    pub fn note(&mut self, event: &Event) {
        if event.site.bits() != 0 {
            self.last_site = event.site;
        }
        if self.is_observed {
            self.tell_observer(event, None);
        }
    }

    /// Counters never wrap: a thread that has used up its slot's counts goes on in another.
    #[cold]
    pub fn move_to_a_fresh_slot(&mut self) {
        let Some(member) = &self.member else { return };
        let old = self.clock.now();
        let knowledge = Knowledge { time: self.clock.time(), floor: &member.group.floor };
        self.clock.move_to(registry::claim(&member.info, old.slot, knowledge));
        self.release(old);
        (self.footprints, self.last_plain_access) = (Footprints::new(), Count(0));
    }

    /// Gives up the slot in which its clock stopped at `end`.
    fn release(&mut self, end: Epoch) {
        self.standing.settle();
        registry::release(end, self.footprints.remains(end.slot));
    }

    pub fn stop_running(&mut self) {
        if let Some(member) = &mut self.member
            && std::mem::take(&mut member.is_running)
        {
            member.group.running.fetch_sub(1, Release);
        }
    }
}

impl Knowing for Thread {
    #[inline(always)]
    fn knows(&self, event: Epoch) -> bool {
        self.clock.knows(event)
            || matches!(&self.member, Some(member) if member.group.floor.follows(event))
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
