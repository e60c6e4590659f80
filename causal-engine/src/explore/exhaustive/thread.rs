//! What an exhaustive search knows of one thread of the run.

use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use super::builder::{Builder, Facts, Id};
use super::endless::Trail;
use super::iteration::Iterations;
use super::loop_state::Retry;
use super::view::View;
use crate::clock::Epoch;
use crate::detect::{Checkpoint, Moment};
use crate::event::{Event, EventKind, Role, SiteHash, StackTrace};

/// From the third reading at one site, each moves the clock 16 times further. This many reach beyond any timeout.
const MOST_CLOCK_READS: usize = 12;

/// What a step is to the graph.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Class {
    /// The step is no event, and runs as soon as it can.
    #[default]
    Free,
    Fence,
    Atomic,
    Mutex,
    Object,
}

impl Class {
    pub fn of(event: &Event) -> Class {
        use EventKind::{Clock, Fence, Finish, Join, Sleep, Spawn, Start, Yield};
        match (event.kind, event.role) {
            (Fence, _) if event.ordering == Some(SeqCst) => Class::Fence,
            (Start | Spawn | Finish | Join | Yield | Clock | Sleep | Fence, _) => Class::Free,
            (_, Role::Resume) => Class::Free,
            (_, Role::Lock | Role::TryLock | Role::Unlock) => Class::Mutex,
            _ if event.ordering.is_some() => Class::Atomic,
            _ => Class::Object,
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Readiness {
    #[default]
    Ready,
    /// The thread waits in the scheduler, until another thread wakes it.
    Blocked {
        is_timed: bool,
    },
    /// The thread is in a loop that the run follows no further.
    Spinning,
    Finished,
}

#[derive(Clone, Copy)]
pub struct PrimitiveStep {
    /// The step's first event.
    pub id: Id,
    /// Whether it has yet to show if it changes the primitive.
    pub is_open: bool,
}

#[derive(Default)]
pub struct GraphThread {
    /// The thread's number in the graph.
    pub lane: usize,
    pub status: Readiness,
    /// The thread's next step.
    pub event: Event,
    pub site: SiteHash,
    pub stack_trace: StackTrace,
    pub class: Class,
    /// What happened before that step, and all that it depends on.
    pub before: View,
    pub causes: View,
    pub epoch: Epoch,
    pub time: Duration,
    pub follows_gap: bool,
    pub follows_yield: bool,
    /// The last event of its step in progress, unless that is free.
    pub last: Option<Id>,
    pub trail: Trail,
    pub iterations: Iterations,
    /// The events of its last iteration, if it is to make no more.
    pub idle: Option<Vec<Id>>,
    /// The state to which the detector has yet to return the thread.
    pub rewind: Option<Checkpoint>,
    /// Whether it has read shared memory since its last event, and written it since its last step.
    pub has_read: bool,
    pub has_mutated: bool,
    /// Whether its step is the second of an operation, after a wait.
    pub follows_wait: bool,
    /// Names the lock that it took last, and how often other threads had changed its data.
    pub lock_version: u64,
    pub children: u64,
    pub counts_touched: u64,
    /// The site of each spurious failure that it has had, and of each spurious wakeup since it last blocked there.
    pub spurious: Vec<SiteHash>,
    /// Where it last had a spurious failure.
    pub failed_at: StackTrace,
    pub retry: Retry,
    /// The sites at which it has read the clock, once for each time.
    pub clock_sites: Vec<SiteHash>,
    /// The thread's step on a primitive, until its next step.
    pub primitive: Option<PrimitiveStep>,
    /// The [parts](super::readers) of an `RwLock` on which its step has yet to make an event, the next one last.
    pub parts: Vec<usize>,
    /// The `RwLock`s that it holds as their writer.
    pub write_locks: Vec<usize>,
    /// The sites of its steps since it took a read lock, while it has that.
    pub sites_as_reader: Option<Vec<SiteHash>>,
    /// The epochs at which the thread's time jumped, each with the new time.
    pub jumps: Vec<(Epoch, Duration)>,
    /// The address of its last futex wait. The kernel has read the latest store that the thread depends on there.
    pub waited_at: usize,
}

impl GraphThread {
    pub fn new(lane: usize, parent: Option<&GraphThread>) -> GraphThread {
        let (causes, time) = parent.map(|parent| (parent.causes, parent.time)).unwrap_or_default();
        GraphThread { lane, causes, time, follows_gap: true, ..GraphThread::default() }
    }

    pub fn depend_on(&mut self, builder: &mut Builder, causes: View, time: Duration) {
        let own = builder.views.get(self.causes, self.lane);
        (self.causes, self.time) =
            (builder.views.join([self.causes, causes], self.lane, own), self.time.max(time));
    }

    /// Makes the thread depend on all that happened before `moment`, also through steps that are no events.
    pub fn advance_to(&mut self, builder: &mut Builder, moment: Moment<'_>) {
        (self.before, self.epoch) = (builder.view_at(self.lane, moment), moment.epoch);
        for lane in 0..builder.lanes.len() {
            let known = builder.views.get(self.before, lane).div_ceil(2);
            if lane != self.lane && known > builder.views.get(self.causes, lane).div_ceil(2) {
                let Facts { causes, time, .. } =
                    builder.facts[builder.lanes[lane].nodes[known as usize - 1]];
                self.depend_on(builder, causes[1], time);
            }
        }
    }

    /// The thread waits in the scheduler. Unless it waits for a lock, that is an effect: it takes what its waker gives.
    pub fn block(&mut self, is_timed: bool) {
        (self.status, self.follows_wait) = (Readiness::Blocked { is_timed }, true);
        if !matches!(self.event.kind, EventKind::Lock | EventKind::ReadLock) {
            self.iterations.note_effect();
        }
    }

    /// A loop that waits for a time must get there in a few iterations.
    pub fn read_clock(&mut self) {
        let times = self.clock_sites.iter().filter(|&&site| site == self.site).count();
        if times < MOST_CLOCK_READS {
            self.clock_sites.push(self.site);
        }
        self.pass_time(Duration::from_micros(1 << (4 * times.saturating_sub(2))));
    }

    pub fn pass_time(&mut self, time: Duration) {
        self.time = self.time.saturating_add(time);
        self.jumps.pop_if(|it| it.0 == self.epoch);
        self.jumps.push((self.epoch, self.time));
    }

    /// The latest time that it has had before `moment` of another thread.
    pub fn time_before(&self, moment: Moment<'_>) -> Duration {
        let known = self.jumps.partition_point(|it| (moment.is_after)(it.0));
        known.checked_sub(1).map_or(Duration::ZERO, |last| self.jumps[last].1)
    }

    /// Whether its step may end without changing its primitive.
    pub fn is_query(&self) -> bool {
        self.class == Class::Object && matches!(self.event.role, Role::Query | Role::Observe)
    }

    /// The thread's own part of the facts of its next event.
    pub fn facts(&self) -> Facts {
        let may_be_stale = matches!(self.class, Class::Atomic | Class::Fence)
            || self.event.role == Role::TryLock
            || self.is_query();
        let has_waited_there = self.waited_at != 0 && self.waited_at == self.event.object;
        let before = if may_be_stale && !has_waited_there { self.before } else { self.causes };
        let GraphThread { time, follows_gap, follows_yield, .. } = *self;
        let (causes, epochs) = ([self.causes; 2], [self.epoch; 2]);
        Facts {
            before,
            after: self.before,
            causes,
            epochs,
            time,
            follows_gap,
            follows_yield,
            ..Facts::default()
        }
    }
}
