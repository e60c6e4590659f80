//! One thread's clock, and Cheung's rules for it.

use super::direct::Dependencies;
use super::message::{Message, SyncTime, VectorVersion};
use super::vector::{Count, Epoch, Slot, VectorTime};

/// A clock always shows the stamp of its thread's next event.
#[derive(Clone, Debug)]
pub struct Clock {
    /// `now.count` equals `time.get(now.slot)`.
    now: Epoch,
    /// The first count that this thread, and not an earlier holder of the slot, used.
    first: Count,
    /// The thread's own messages from before this count may hold more than `time` does now.
    rolled_back: Count,
    time: VectorTime,
    /// The version of `time`, or `EMPTY` if a join has changed `time` since the last trigger.
    version: VectorVersion,
    /// The version of the last message that was joined whole.
    last_joined: VectorVersion,
    pub dependencies: Dependencies,
}

impl Default for Clock {
    fn default() -> Clock {
        Clock::starting_at(Epoch::NONE)
    }
}

impl Clock {
    /// A clock whose first event is `first`. With `Epoch::NONE` it has no events, and only relays.
    pub fn starting_at(first: Epoch) -> Clock {
        let mut time = VectorTime::new();
        time.set(first.slot, first.count);
        Clock {
            now: first,
            first: first.count,
            rolled_back: first.count,
            time,
            version: VectorVersion::EMPTY,
            last_joined: VectorVersion::EMPTY,
            dependencies: Dependencies::new(),
        }
    }

    #[inline(always)]
    pub fn now(&self) -> Epoch {
        self.now
    }

    #[inline(always)]
    pub fn first(&self) -> Count {
        self.first
    }

    pub fn time(&self) -> &VectorTime {
        &self.time
    }

    /// Whether `event` happened before, or shares the stamp of, this thread's next event.
    #[inline(always)]
    pub fn is_after(&self, event: Epoch) -> bool {
        event.slot.0 == self.now.slot.0 || self.time.follows(event)
    }

    /// Rule A: ends an event.
    #[inline(always)]
    pub fn tick(&mut self) {
        if self.now.slot.0 != Slot::NONE.0 {
            self.now.count = self.now.count.next();
            self.time.set(self.now.slot, self.now.count);
        }
    }

    /// Rule C for a trigger, which adds to what `message` holds.
    #[inline(always)]
    pub fn trigger(&mut self, message: &mut Message) {
        self.second_phase();
        message.add(&self.time, self.version, &self.dependencies);
    }

    /// Rule C for a trigger, which replaces what `message` holds.
    #[inline(always)]
    pub fn trigger_afresh(&mut self, message: &mut Message) {
        self.second_phase();
        message.replace(&self.time, self.version, &self.dependencies);
    }

    /// Rule C for a response.
    #[inline]
    pub fn respond(&mut self, message: &Message) {
        if message.is_empty() {
            return;
        }
        self.dependencies.merge(&message.dependencies);
        let (version, author) = (message.version, message.version.author());
        let is_own = author.0 == self.now.slot.0
            && author.0 != Slot::NONE.0
            && version.first().0 >= self.rolled_back.0;
        let grew = if is_own {
            false
        } else if version.matches(self.last_joined) {
            self.time.raise(author, message.time.get(author))
        } else {
            self.last_joined = version;
            self.time.join(&message.time).grew
        };
        if grew {
            self.version = VectorVersion::EMPTY;
        }
    }

    /// Rule B, first half: gives this party's time to the set. The second phase, in which every
    /// other party adds one to this party's entry, is done here once for all of them.
    #[inline]
    pub fn arrive(&mut self, set: &mut SyncTime) {
        self.trigger(&mut set.0);
    }

    /// Rule B, second half: takes the maximum of all the parties' times.
    #[inline]
    pub fn leave(&mut self, set: &SyncTime) {
        self.respond(&set.0);
    }

    /// Undoes every join since the clock's time was `earlier`, and returns whether there was any.
    pub fn roll_back(&mut self, earlier: &mut VectorTime) -> bool {
        earlier.set(self.now.slot, self.now.count);
        let has_joined = *earlier != self.time;
        if has_joined {
            std::mem::swap(&mut self.time, earlier);
            (self.version, self.last_joined) = (VectorVersion::EMPTY, VectorVersion::EMPTY);
            self.rolled_back = self.now.count;
        }
        has_joined
    }

    /// Goes on in another slot, as if this thread had spawned its own successor.
    pub fn move_to(&mut self, first: Epoch) {
        let mut past = Message::new();
        self.trigger(&mut past);
        *self = Clock::starting_at(first);
        self.respond(&past);
    }

    /// The two-phase update: others get this event's stamp with the own entry one higher. That
    /// is the stamp of the next event, so one tick serves both.
    #[inline(always)]
    fn second_phase(&mut self) {
        if self.version == VectorVersion::EMPTY {
            self.version = VectorVersion::starting_at(self.now);
        }
        self.tick();
    }
}
