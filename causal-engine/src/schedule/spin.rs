//! The scheduler's one recogniser of spinning. It is a heuristic: a wrong guess changes who runs next and how fast
//! virtual time passes, and never a verdict. Replay tokens rest on its guesses, so a change needs a new token version.
//!
//! While the policy decides, a thread spins if it repeats one operation at one site. In a [long](super::long)
//! execution that would cost too much, and a thread spins if it has made no progress for a while.

use std::cell::{Cell, RefCell};
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::event::{Event, EventKind, Site};
use crate::random::mix;

/// A thread that reads one object at one site this often, with no write between, polls. Two reads are common in code
/// that does not wait.
const READS_AT_ONE_SITE: u32 = 3;
/// A thread yields each time that it has made any other operation this often, as a loop that retries a lock does.
const REPEATS_AT_ONE_SITE: u32 = 64;
/// The most sites that a loop may have and still be recognised; each step searches them all.
const SITES_KEPT: usize = 8;
/// In a long execution, a thread polls once it has only read for this many steps.
const READS_IN_A_ROW: u32 = 32;
/// A thread yields once it has made no progress for this many steps and up to `JITTER` more. With a fixed number, a
/// loop that polls under a spin lock could be holding that at the end of every turn.
const STEPS_WITHOUT_PROGRESS: u32 = 96;
const JITTER: u32 = 64;
/// The most steps in a row that take no lock; the watchdog sees only the others.
const UNLOCKED_STEPS: u32 = 512;
/// One of std's operations that only loads for this long is waiting for a thread that was interrupted inside another.
/// Its own spins before a wait are ten times shorter.
pub(super) const LOADS_INSIDE_A_STEP: u32 = 1024;
/// The filter of recent stores is emptied after this many, before collisions become common.
const RECENT_STORES: u64 = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    Working,
    /// The thread asked to let others run, or has repeated itself for long.
    Yielding,
    /// The thread reads again what it has read.
    Polling,
}

/// A step that locks the execution's state, with the steps before it that did not.
#[derive(Clone, Copy)]
pub struct Steps {
    pub unlocked: u64,
    pub have_progressed: bool,
    pub pace: Pace,
}

/// Whether the event changes nothing that another thread could be waiting for.
pub fn is_read_only(kind: EventKind) -> bool {
    use EventKind::{Clock, Fence, Load, Yield};
    matches!(kind, Load | Clock | Fence | Yield)
}

/// A Bloom filter of an execution's recent stores. A collision can only make a new store look old.
#[derive(Default)]
pub struct RecentStores {
    bits: OnceLock<Box<[AtomicU64; 1024]>>,
    count: AtomicU64,
}

impl RecentStores {
    /// Returns whether the store is new. As a rule, only the thread with the turn calls it.
    fn insert(&self, hash: u64) -> bool {
        let bits = self.bits.get_or_init(|| Box::new([const { AtomicU64::new(0) }; _]));
        let (word, bit) = (&bits[(hash >> 54) as usize], 1 << (hash >> 48 & 63));
        let is_new = word.load(Relaxed) & bit == 0;
        if is_new {
            word.store(word.load(Relaxed) | bit, Relaxed);
            if self.count.fetch_add(1, Relaxed) % RECENT_STORES == RECENT_STORES - 1 {
                bits.iter().for_each(|word| word.store(0, Relaxed));
            }
        }
        is_new
    }
}

#[derive(Clone, Copy, Default)]
struct Repeat {
    site: Site,
    object: usize,
    times: u32,
}

/// Follows the steps of one thread.
#[derive(Default)]
pub struct SpinRecogniser {
    repeats: RefCell<[Repeat; SITES_KEPT]>,
    /// The index of the repeat that the next new site replaces.
    oldest: Cell<usize>,
    unlocked_steps: Cell<u32>,
    reads_in_a_row: Cell<u32>,
    steps_without_progress: Cell<u32>,
    jitter: Cell<u64>,
    has_progressed: Cell<bool>,
    must_lock: Cell<bool>,
}

impl SpinRecogniser {
    /// Counts a step of a long execution, and returns whether the step can do without the lock.
    #[inline]
    pub fn admit(&self, kind: EventKind) -> bool {
        use EventKind::{Clock, Send, Spawn, Yield};
        self.reads_in_a_row.update(|reads| if is_read_only(kind) { reads + 1 } else { 0 });
        self.steps_without_progress.update(|steps| steps + 1);
        if matches!(kind, Send | Spawn) {
            self.note_progress();
        }
        let is_admitted = !matches!(kind, Yield | Clock | Spawn)
            && !self.must_lock.take()
            && self.unlocked_steps.get() < UNLOCKED_STEPS
            && self.pace_by_progress() == Pace::Working;
        self.unlocked_steps.update(|steps| steps + u32::from(is_admitted));
        is_admitted
    }

    /// Makes the next step take the lock.
    pub fn admit_no_more(&self) {
        self.must_lock.set(true);
    }

    /// In a long execution, a store is progress if its atomic has not had that value lately.
    pub fn note_store(&self, recent: &RecentStores, address: usize, value: u64) {
        if recent.insert(mix(mix(0, address as u64), value)) {
            self.note_progress();
        }
    }

    /// Judges the step `event`, which has taken the lock.
    pub fn judge(&self, event: &Event, is_long: bool) -> Steps {
        let mut pace = self.pace_by_progress();
        if pace != Pace::Working {
            self.reads_in_a_row.set(0);
            self.steps_without_progress.set(0);
            self.jitter.update(|jitter| mix(jitter, 1));
        }
        if !is_long || matches!(event.kind, EventKind::Yield | EventKind::Clock) {
            pace = self.pace_by_repeats(event);
        }
        Steps {
            unlocked: self.unlocked_steps.take().into(),
            have_progressed: self.has_progressed.take(),
            pace,
        }
    }

    fn note_progress(&self) {
        self.steps_without_progress.set(0);
        self.has_progressed.set(true);
    }

    #[inline]
    fn pace_by_progress(&self) -> Pace {
        let patience = STEPS_WITHOUT_PROGRESS + self.jitter.get() as u32 % JITTER;
        match self.reads_in_a_row.get() {
            READS_IN_A_ROW.. => Pace::Polling,
            _ if self.steps_without_progress.get() >= patience => Pace::Yielding,
            _ => Pace::Working,
        }
    }

    fn pace_by_repeats(&self, event: &Event) -> Pace {
        if event.kind == EventKind::Yield {
            return Pace::Yielding;
        }
        let (mut repeats, mut times) = (self.repeats.borrow_mut(), 0);
        for repeat in repeats.iter_mut().filter(|repeat| repeat.object == event.object) {
            if repeat.site == event.site {
                repeat.times += 1;
                times = repeat.times;
            } else if matches!(event.kind, EventKind::Store | EventKind::Update) {
                repeat.times = repeat.times.min(1);
            }
        }
        if times == 0 {
            repeats[self.oldest.get()] =
                Repeat { site: event.site, object: event.object, times: 1 };
            self.oldest.update(|oldest| (oldest + 1) % SITES_KEPT);
        }
        match times {
            READS_AT_ONE_SITE.. if matches!(event.kind, EventKind::Load | EventKind::Clock) => {
                Pace::Polling
            }
            1.. if times % REPEATS_AT_ONE_SITE == 0 => Pace::Yielding,
            _ => Pace::Working,
        }
    }
}
