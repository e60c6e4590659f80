//! Which thread holds, or held, each slot of the vectors.
//!
//! A new thread takes over a finished thread's slot if its parent is ordered after every access
//! of that thread that a history still holds (Fidge's reuse rule). The count then goes on from where it stopped, so old
//! records compare as before, and vectors stay as wide as the live threads. The one departure is
//! `MAX_UNJOINED`, past which a race with a finished thread's last atomic access may be missed.

use std::collections::VecDeque;
use std::sync::{Arc, LazyLock, Mutex};

use super::recent_accesses::LiveAccesses;
use crate::clock::{Count, Epoch, FLAT_SLOTS, Slot, VectorTime};
use crate::event::{Edge, RecentEdges, ThreadInfo};
use crate::shadow::SLOTS;
use crate::sys;

/// Past this many finished threads of a test that the spawner is not ordered after, the oldest
/// one's slot is reused even if histories still hold its atomic accesses. Every std thread ends by
/// decrementing an `Arc`, and nothing is ordered after that until the last drop.
const MAX_UNJOINED: usize = 64;

/// Of the free slots past the first `FLAT_SLOTS`, a claim looks at this many of the latest, and at as many of the others in
/// turn. To look at all would take quadratic time in a test that detaches its threads.
const SLOTS_SEARCHED: usize = 2 * MAX_UNJOINED;

/// What a thread is ordered after: its clock, and the tests that ended before its own began.
#[derive(Clone, Copy)]
pub(super) struct Past<'a> {
    pub time: &'a VectorTime,
    pub floor: &'a Arc<VectorTime>,
}

impl Past<'_> {
    fn of(self, slot: Slot) -> Count {
        self.time.get(slot).max(self.floor.get(slot))
    }
}

#[derive(Default)]
struct SlotState {
    /// Each holder with its first count, oldest first.
    holders: VecDeque<(Count, ThreadInfo)>,
    /// While the slot is held: its row of the time matrix, as of its holder's last spawn.
    row: VectorTime,
    floor: Option<Arc<VectorTime>>,
    /// While it is free: where counting goes on, and what is left of its accesses.
    resume: Count,
    live_accesses: LiveAccesses,
    /// The latest edges that have reached any of its holders.
    edges: Arc<Mutex<RecentEdges>>,
}

impl SlotState {
    fn is_held(&self) -> bool {
        self.floor.is_some()
    }

    fn publish(&mut self, past: Past<'_>) {
        self.row.copy_from(past.time);
        self.floor = Some(past.floor.clone());
    }
}

struct Registry {
    /// Index 0 is `Slot::NONE`, which is never given out.
    slots: Vec<SlotState>,
    /// The free ones from `FLAT_SLOTS` on, with the latest last.
    free: Vec<usize>,
    /// Where in `free` the next claim begins.
    cursor: usize,
    finished_tests: Arc<VectorTime>,
    claims_since_retiring: usize,
}

static REGISTRY: LazyLock<Mutex<Registry>> = LazyLock::new(|| {
    let slots = vec![SlotState::default()];
    let (free, cursor, finished_tests) = Default::default();
    Mutex::new(Registry { slots, free, cursor, finished_tests, claims_since_retiring: 0 })
});

/// Gives a slot to a thread whose clock will start from `parent`'s, which is in slot `from`.
pub(super) fn claim(thread: &ThreadInfo, from: Slot, parent: Past<'_>) -> Epoch {
    let mut registry = sys::lock(&REGISTRY);
    let Registry { slots, free: listed, cursor, .. } = &mut *registry;
    let latest = listed.len().saturating_sub(SLOTS_SEARCHED)..listed.len();
    *cursor = if *cursor + SLOTS_SEARCHED < latest.start { *cursor + SLOTS_SEARCHED } else { 0 };
    let places = latest.clone().rev().chain(*cursor..latest.start.min(*cursor + SLOTS_SEARCHED));
    if from != Slot::NONE {
        slots[from.index()].row.copy_from(parent.time);
    }
    let is_ordered = |index, count| count == Count(0) || count < parent.of(Slot(index as u32));
    let searched =
        (1..slots.len().min(FLAT_SLOTS)).chain(places.clone().map(|place| listed[place]));
    let free = searched.map(|index| (index, &slots[index])).filter(|&(index, slot)| {
        !slot.is_held()
            && is_ordered(index, slot.live_accesses.plain)
            && slot.resume.0 < Count::EXHAUSTED.0 / 2
    });
    let reusable = free.clone().find(|&(index, slot)| is_ordered(index, slot.live_accesses.atomic));
    let reusable = reusable.map(|(index, _)| index).or_else(|| {
        let of_this_test = free.filter_map(|(index, slot)| {
            let (_, last) = slot.holders.back()?;
            Arc::ptr_eq(&last.origin.test, &thread.origin.test).then_some((last.id, index))
        });
        of_this_test.clone().nth(MAX_UNJOINED)?;
        of_this_test.min().map(|(_, oldest)| oldest)
    });
    if let Some(place) = places.clone().find(|&place| Some(listed[place]) == reusable) {
        listed.swap_remove(place);
    }
    let index = reusable.unwrap_or_else(|| {
        if slots.len() == SLOTS {
            sys::fatal(&format!("more than {SLOTS} threads are running or were never waited for"));
        }
        slots.push(SlotState { resume: Count::FIRST, ..SlotState::default() });
        slots.len() - 1
    });
    let slot = &mut slots[index];
    slot.publish(parent);
    slot.holders.push_back((slot.resume, thread.clone()));
    let first = Epoch { slot: Slot(index as u32), count: slot.resume };
    registry.prune_holders();
    first
}

/// Replaces what is said of the thread that holds `slot`.
pub(super) fn update(slot: Slot, thread: &ThreadInfo) {
    if let Some((_, holder)) = sys::lock(&REGISTRY).slots[slot.index()].holders.back_mut() {
        *holder = thread.clone();
    }
}

/// Frees the slot of a thread whose clock stopped at `end`.
pub(super) fn release(end: Epoch, live_accesses: LiveAccesses) {
    let (mut registry, index) = (sys::lock(&REGISTRY), end.slot.index());
    registry.free.extend((index >= FLAT_SLOTS).then_some(index));
    let slot = &mut registry.slots[index];
    (slot.floor, slot.row) = (None, VectorTime::new());
    slot.resume = end.count.next();
    slot.live_accesses.plain = slot.live_accesses.plain.max(live_accesses.plain);
    slot.live_accesses.atomic = slot.live_accesses.atomic.max(live_accesses.atomic);
}

/// The thread that made the event at `epoch`, unless it is retired, and whether it has finished.
pub(crate) fn thread_at(epoch: Epoch) -> Option<(ThreadInfo, bool)> {
    let slot = &sys::lock(&REGISTRY).slots[epoch.slot.index()];
    let later = slot.holders.partition_point(|(first, _)| *first <= epoch.count);
    let (_, thread) = slot.holders.get(later.checked_sub(1)?)?;
    Some((thread.clone(), later < slot.holders.len() || !slot.is_held()))
}

pub(super) fn edge_log(slot: Slot) -> Arc<Mutex<RecentEdges>> {
    sys::lock(&REGISTRY).slots[slot.index()].edges.clone()
}

/// The latest edges that have reached the thread which made the event at `epoch`, before that event or after it.
pub(crate) fn edges_of(epoch: Epoch) -> Vec<Edge> {
    let registry = sys::lock(&REGISTRY);
    let slot = &registry.slots[epoch.slot.index()];
    let later = slot.holders.partition_point(|(first, _)| *first <= epoch.count);
    let Some(holder) = later.checked_sub(1) else { return Vec::new() };
    let counts = slot.holders[holder].0..slot.holders.get(later).map_or(Count(u32::MAX), |it| it.0);
    sys::lock(&slot.edges).iter().filter(|it| counts.contains(&it.arrived)).copied().collect()
}

/// The time of all the tests that have ended. The harness orders them before any that starts now.
pub(super) fn finished_tests() -> Arc<VectorTime> {
    sys::lock(&REGISTRY).finished_tests.clone()
}

pub(super) fn add_finished_test(time: &VectorTime) {
    Arc::make_mut(&mut sys::lock(&REGISTRY).finished_tests).join(time);
}

impl Registry {
    /// Forgets the threads that every live thread is known to be past: none can race with them.
    /// The bound is the column minimum of the time matrix.
    fn prune_holders(&mut self) {
        self.claims_since_retiring += 1;
        let width = self.slots.len();
        if self.claims_since_retiring < 1024 + width * width / 64 {
            return;
        }
        self.claims_since_retiring = 0;
        let mut bounds = vec![Count(u32::MAX); width];
        for held in &self.slots {
            let Some(floor) = &held.floor else { continue };
            let row = Past { time: &held.row, floor };
            for (index, bound) in bounds.iter_mut().enumerate() {
                *bound = row.of(Slot(index as u32)).min(*bound);
            }
        }
        for (slot, bound) in self.slots.iter_mut().zip(bounds) {
            while slot.holders.get(1).is_some_and(|(successor, _)| *successor <= bound) {
                slot.holders.pop_front();
            }
        }
    }
}
