//! The detector's verdict on random computations, against a check of all pairs of accesses.

use std::collections::BTreeSet;
use std::ffi::c_void;
use std::ops::Range;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, AtomicUsize};

use super::support::{Pairs, event, open_with, run_on};
use crate::detect::atomic::{self, Target};
use crate::detect::thread::Thread;
use crate::detect::*;
use crate::event::*;
use crate::random::Random;
use crate::sys;

/// The numbers of some events.
type Events = BTreeSet<usize>;

#[derive(Default)]
struct ModelThread {
    thread: Option<Box<Thread>>,
    past: Events,
    release_fence: Events,
    pending_acquire: Events,
}

struct ModelAccess {
    event: usize,
    site: usize,
    bytes: Range<usize>,
    writes: bool,
    is_atomic: bool,
}

/// Large blocks share one queue of the quarantine, so any thread can push this one out.
#[derive(Default)]
#[repr(align(65536))]
struct Memory([AtomicU64; 5]);

/// The last block to leave the quarantine, of those that hold a `Memory`.
static EVICTED: AtomicUsize = AtomicUsize::new(0);

extern "C" fn note_eviction(block: *mut c_void) {
    EVICTED.store(block.addr(), Relaxed);
}

extern "C" fn keep(_: *mut c_void) {}

const PAGES: usize = 8192;

struct Computation {
    random: Random,
    memory: &'static Memory,
    /// How many of its bytes are used: those of the atomics, or two pages.
    extent: usize,
    /// The event and site of the free, while the memory is in quarantine.
    freed: Option<(usize, usize)>,
    sink: std::sync::Arc<Pairs>,
    threads: Vec<ModelThread>,
    signals: [(AsyncSet, Events); 2],
    locks: [(SyncSet, Events); 2],
    /// What the latest store to each of the first two words released.
    released: [Events; 2],
    accesses: Vec<ModelAccess>,
    /// With few sites, and accesses of one shape, the detector takes its short paths.
    sites: usize,
    write_odds: usize,
    has_raced: bool,
}

impl Computation {
    fn base(&self) -> usize {
        self.memory.0.as_ptr() as usize
    }

    /// Compares what the detector has just reported with what races with `new`.
    fn compare(&mut self, me: usize, new: ModelAccess) {
        if let Some((event, site)) = self.freed {
            let reported = std::mem::take(&mut *sys::lock(&self.sink.0));
            assert_eq!(reported, [[site, new.site]].into(), "after the free at event {event}");
            let is_ordered = sys::lock(&self.sink.1).map(|block| block.is_ordered);
            assert_eq!(
                is_ordered,
                Some(self.threads[me].past.contains(&event)),
                "at event {}",
                new.event
            );
            return;
        }
        let past = &mut self.threads[me].past;
        let racing = self.accesses.iter().filter(|old| {
            let overlaps = old.bytes.start < new.bytes.end && new.bytes.start < old.bytes.end;
            let conflicts = (old.writes || new.writes) && !(old.is_atomic && new.is_atomic);
            overlaps && conflicts && !past.contains(&old.event)
        });
        let races: BTreeSet<[usize; 2]> = racing.map(|old| [old.site, new.site]).collect();
        let reported = std::mem::take(&mut *sys::lock(&self.sink.0));
        assert!(reported.is_subset(&races), "a false alarm at event {}", new.event);
        assert_eq!(reported.is_empty(), races.is_empty(), "a miss at event {}", new.event);
        self.has_raced |= !races.is_empty();
        past.insert(new.event);
        self.accesses.push(new);
    }

    /// Frees the memory into the quarantine, or for reuse at once.
    fn free(&mut self, me: usize, event: usize) {
        let (site, address, is_kept) = (event % self.sites, self.base(), self.random.one_in(2));
        let block = Block {
            pointer: address as _,
            size: size_of::<Memory>(),
            origin: Site::UNKNOWN,
            release: note_eviction,
        };
        run_on(&mut self.threads[me].thread, || match is_kept {
            // SAFETY: its `release` frees nothing.
            true => assert!(unsafe { quarantine(block, Site::code(site)) }),
            false => free(address, self.extent, Site::code(site)),
        });
        self.compare(
            me,
            ModelAccess { event, site, bytes: 0..self.extent, writes: true, is_atomic: false },
        );
        (self.accesses, self.released, self.freed) =
            (Vec::new(), Default::default(), is_kept.then_some((event, site)));
    }

    /// Pushes the memory out of the quarantine, and zeroes it anew.
    fn reuse(&mut self, me: usize, event: usize) {
        static NEXT: AtomicUsize = AtomicUsize::new(1 << 46);
        EVICTED.store(0, Relaxed);
        let pointer = NEXT.fetch_xor(LARGEST_QUARANTINED, Relaxed) as *mut c_void;
        let block =
            Block { pointer, size: LARGEST_QUARANTINED, origin: Site::UNKNOWN, release: keep };
        // SAFETY: nothing is ever at that address, and its `release` frees nothing.
        run_on(&mut self.threads[me].thread, || unsafe { quarantine(block, Site::UNKNOWN) });
        assert_eq!(EVICTED.load(Relaxed), self.base());
        let (address, site) = (self.base(), event % self.sites);
        (self.freed, self.released) = (None, Default::default());
        run_on(&mut self.threads[me].thread, || fill(address, self.extent, Site::code(site)));
        self.compare(
            me,
            ModelAccess { event, site, bytes: 0..self.extent, writes: true, is_atomic: false },
        );
    }

    fn plain_access(&mut self, me: usize, event: usize) {
        let (start, size) = match self.sites {
            _ if self.extent == PAGES => {
                let size = self.random.pick(&[1, 8, 24, 600, PAGES / 2, PAGES]);
                (self.random.below(PAGES / size) * size, size)
            }
            ..10 => (8 * self.random.below(4), self.random.pick(&[8, 8, 8, 16])),
            _ => (self.random.below(24), self.random.pick(&[1, 1, 2, 4, 8, 13])),
        };
        let (writes, site) = (self.random.one_in(self.write_odds), event % self.sites);
        let (access, address) = (if writes { write } else { read }, self.base() + start);
        let step = if size >= 600 && self.random.one_in(2) { 8 } else { size };

        run_on(&mut self.threads[me].thread, || {
            (address..address + size)
                .step_by(step)
                .for_each(|at| access(at, step, Site::code(site)));
        });
        self.compare(
            me,
            ModelAccess { event, site, bytes: start..start + size, writes, is_atomic: false },
        );
    }

    fn atomic_access(&mut self, me: usize, event: usize) {
        let (word, site) = (self.random.below(2), event % self.sites);
        // SAFETY: it is an atomic of eight bytes, and outlives the operation.
        let target =
            unsafe { Target::new(self.memory.0[word].as_ptr().cast(), 8, Site::code(site)) };
        let (reads, writes) = self.random.pick(&[(true, false), (true, true), (false, true)]);
        let (acquires, releases) =
            (reads && self.random.one_in(2), writes && self.random.one_in(2));
        let order = ordering(acquires, releases);
        let (model, released) = (&mut self.threads[me], &mut self.released[word]);
        let effect = match (reads, writes) {
            (true, false) => Effect::Load,
            (true, true) => Effect::Update(&|old| old ^ 1),
            _ => Effect::Store(0),
        };
        run_on(&mut model.thread, || _ = atomic::apply(target, effect, [order; 2]));
        match (reads, acquires) {
            (true, true) => model.past.extend(released.iter()),
            (true, false) => model.pending_acquire.extend(released.iter()),
            (false, _) => released.clear(),
        }
        self.compare(
            me,
            ModelAccess { event, site, bytes: 8 * word..8 * word + 8, writes, is_atomic: true },
        );
        let ModelThread { past, release_fence, .. } = &self.threads[me];
        self.released[word]
            .extend(if releases { past } else { release_fence }.iter().filter(|_| writes));
    }

    fn synchronise(&mut self, me: usize) {
        let (which, model) = (self.random.below(2), &mut self.threads[me]);
        let ModelThread { thread, past, release_fence, pending_acquire } = model;
        match self.random.below(8) {
            0 => {
                let child = run_on(thread, || spawn(None, Site::UNKNOWN)).unwrap();
                let past = past.clone();
                self.threads.push(ModelThread {
                    thread: Some(child.0),
                    past,
                    ..ModelThread::default()
                });
            }
            1 if me > 0 => {
                let ModelThread { thread, past, .. } = self.threads.swap_remove(me);
                let set = lifecycle::retire(thread.unwrap());
                if !self.random.one_in(4) {
                    let joiner = self.random.below(self.threads.len());
                    let joiner = &mut self.threads[joiner];
                    run_on(&mut joiner.thread, || leave(event(EventKind::Join), &set));
                    joiner.past.extend(past);
                }
            }
            2 => {
                let (set, sent) = &mut self.signals[which];
                run_on(thread, || send(event(EventKind::Send), set));
                sent.extend(past.iter());
            }
            3 => {
                let (set, sent) = &self.signals[which];
                run_on(thread, || receive(event(EventKind::Receive), set));
                past.extend(sent);
            }
            4 => {
                run_on(thread, || atomic::fence(ordering(which == 0, which == 1), Site::UNKNOWN));
                if which == 0 {
                    past.append(pending_acquire)
                } else {
                    release_fence.clone_from(past)
                }
            }
            _ => self.lock_and_unlock(me, which),
        }
    }

    fn lock_and_unlock(&mut self, me: usize, which: usize) {
        let (ModelThread { thread, past, .. }, (set, known)) =
            (&mut self.threads[me], &mut self.locks[which]);
        run_on(thread, || lock(event(EventKind::Lock), LockMode::Exclusive, &[set]));
        run_on(thread, || unlock(event(EventKind::Unlock), set));
        past.extend(known.iter());
        known.clone_from(past);
    }
}

fn ordering(acquires: bool, releases: bool) -> Ordering {
    [[Relaxed, Release], [Acquire, AcqRel]][usize::from(acquires)][usize::from(releases)]
}

/// Returns whether the computation had a race.
fn run_computation(seed: u64, extent: usize, has_short_paths: bool) -> bool {
    let (mut random, (sink, root)) = (Random::new(seed), open_with(has_short_paths));
    let (events, sync_weight, atomic_weight) = (
        20 + random.below(250),
        2 + random.below(8),
        random.below(6) * usize::from(extent != PAGES),
    );
    let mut computation = Computation {
        sites: random.pick(&[1, 3, 20, usize::MAX]),
        write_odds: 1 + random.below(30),
        random,
        memory: Box::leak(Box::default()),
        extent,
        freed: None,
        sink,
        threads: vec![ModelThread { thread: Some(root), ..ModelThread::default() }],
        signals: Default::default(),
        locks: Default::default(),
        released: Default::default(),
        accesses: Vec::new(),
        has_raced: false,
    };
    let (memory, mut me) = (computation.base()..computation.base() + extent, 0);
    let frees = seed.is_multiple_of(6);
    forget(memory.clone());
    for event in 1..events {
        if me >= computation.threads.len() || computation.random.one_in(3) {
            let last =
                std::mem::replace(&mut me, computation.random.below(computation.threads.len()));
            // A page keeps its summary only until the first race.
            if extent == PAGES && last < computation.threads.len() && !computation.random.one_in(12)
            {
                [last, me].into_iter().for_each(|thread| computation.lock_and_unlock(thread, 0));
            }
        }
        match computation.random.below(4 + atomic_weight + sync_weight) {
            roll if roll >= 4 + atomic_weight => {
                computation.synchronise(me);
                continue;
            }
            0 if frees && computation.freed.is_none() && computation.random.one_in(4) => {
                computation.free(me, event);
                continue;
            }
            ..4 => computation.plain_access(me, event),
            _ => computation.atomic_access(me, event),
        }
        if computation.freed.is_some() {
            computation.reuse(me, events + event);
        }
    }
    forget(memory);
    computation.has_raced
}

#[test]
fn the_verdict_on_each_access_equals_a_check_of_all_pairs() {
    const COMPUTATIONS: u64 = 600;
    for (extent, has_short_paths) in [(40, true), (PAGES, true), (40, false), (PAGES, false)] {
        let racy = (0..COMPUTATIONS)
            .filter(|&seed| run_computation(seed, extent, has_short_paths))
            .count() as u64;
        assert!(
            (60..COMPUTATIONS - 30).contains(&racy),
            "both verdicts must be common, but {racy} raced"
        );
    }
}
