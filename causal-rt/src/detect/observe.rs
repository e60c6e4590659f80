//! Tells a run's observer what its threads do. None of it runs unless there is one.

use super::current::with_known_thread;
use super::event::{Event, EventKind, Observed, Remark};
use super::group::Group;
use super::links::Departure;
use super::site::Site;
use super::thread::Thread;
use crate::clock::EventId;
use crate::os;

/// Puts a message of the user's among the caller's events. It orders nothing.
pub fn remark(remark: Remark<'_>) {
    let event = Event::new(EventKind::Log, Site::UNKNOWN, 0);
    with_known_thread(|thread| thread.tell_observer(&event, Some(remark)));
}

impl Thread {
    /// Call before the event is noted.
    #[inline(always)]
    pub(super) fn take_value_from(&mut self, departure: &Option<Departure>) {
        use EventKind::{Send, Store, Update};
        if self.is_observed {
            let gave_value =
                |from: &Departure| matches!(from.operation.kind, Send | Store | Update);
            self.source = departure.filter(gave_value).map(|from| from.epoch);
        }
    }

    #[cold]
    pub(super) fn tell_observer(&mut self, event: &Event, remark: Option<Remark<'_>>) {
        use EventKind::{Load, Receive, Update};
        let (spot, epoch) = (self.spot(event.site), self.clock.now());
        let source = self.source.take().filter(|_| matches!(event.kind, Receive | Load | Update));
        let Some(member) = &mut self.member else { return };
        let Some(observer) = member.group.options.observer.as_deref() else { return };
        let (thread, dependencies) = (&member.info, self.clock.dependencies.events());
        let id = EventId { group: member.group.id, thread: thread.id, index: member.observed + 1 };
        let observed = Observed {
            id,
            thread,
            event,
            spot,
            epoch,
            #[cfg(test)]
            time: self.clock.time(),
            dependencies,
            source,
            remark,
        };
        if os::keeping_errno(|| observer.observe(&observed)) {
            member.observed += 1;
            self.clock.dependencies.restart_at(id, Group::is_open);
            // A thread that took this one's slot unordered would seem to come after the event.
            self.footprints.pinned = epoch.count;
        }
    }
}
