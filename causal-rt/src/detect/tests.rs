//! The detector against a brute-force check of all pairs, on one real thread that plays many.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use super::thread::Thread;
use super::*;
use crate::clock::{Count, Epoch};
use crate::os;
use crate::random::Random;

/// Collects the sites of each conflict. Here a site is the number of an event.
#[derive(Default)]
struct Pairs(Mutex<BTreeSet<[usize; 2]>>);

impl Sink for Pairs {
    fn conflict(&self, conflict: &Conflict<'_>) {
        os::lock(&self.0).insert(conflict.spots().map(|spot| spot.site.code_address().unwrap()));
    }

    fn foreign_access(&self, _: Site) {}
}

fn open() -> (Arc<Pairs>, Box<Thread>) {
    let sink = Arc::new(Pairs::default());
    let options =
        GroupOptions { name: "test".into(), sink: sink.clone(), observer: None, pick_store: None };
    (sink, Group::open(options, Site::UNKNOWN).1.0)
}

fn play<R>(thread: &mut Option<Box<Thread>>, step: impl FnOnce() -> R) -> R {
    let own = current::swap(thread.take());
    let result = step();
    *thread = current::swap(own);
    result
}

fn event(kind: EventKind) -> Event {
    Event::new(kind, Site::UNKNOWN, 0)
}

struct Touch {
    event: usize,
    bytes: std::ops::Range<usize>,
    writes: bool,
}

/// A thread, and the set of events that precede its next one.
struct Player(Option<Box<Thread>>, BTreeSet<usize>);

/// Plays a random computation. Returns the pairs that were reported, and those that race.
fn random_computation(seed: u64) -> (BTreeSet<[usize; 2]>, BTreeSet<[usize; 2]>) {
    let (mut random, memory) = (Random::new(seed), vec![0u64; 5]);
    let base = memory.as_ptr() as usize;
    forget(base..base + 40);
    let (sink, root) = open();
    let mut players = vec![Player(Some(root), BTreeSet::new())];
    let mut signals = vec![(Signal::new(), BTreeSet::new()); 2];
    let mut locks = vec![(Meeting::new(), BTreeSet::new()); 2];
    let (mut touches, mut races) = (Vec::<Touch>::new(), BTreeSet::new());
    let (write_odds, sync_weight) = (1 + random.below(30), 4 + random.below(6));
    for number in 1..20 + random.below(300) {
        let index = random.below(players.len());
        let Player(thread, past) = &mut players[index];
        match random.below(sync_weight + 4) {
            0..=3 => {
                let start = random.below(24);
                let bytes = start..start + random.pick(&[1, 1, 2, 4, 8, 13]);
                let writes = random.one_in(write_odds);
                let access = if writes { write } else { read };
                play(thread, || access(base + start, bytes.len(), Site::code(number)));
                let racing = touches.iter().filter(|old| {
                    let overlaps = old.bytes.start < bytes.end && bytes.start < old.bytes.end;
                    overlaps && (old.writes || writes) && !past.contains(&old.event)
                });
                races.extend(racing.map(|old| [old.event, number]));
                past.insert(number);
                touches.push(Touch { event: number, bytes, writes });
            }
            4 => {
                let child = play(thread, || spawn(None, Site::UNKNOWN)).unwrap();
                let past = past.clone();
                players.push(Player(Some(child.0), past));
            }
            5 if index > 0 => {
                let Player(thread, past) = players.swap_remove(index);
                let meeting = lifecycle::retire(thread.unwrap());
                if !random.one_in(4) {
                    let joiner = random.below(players.len());
                    play(&mut players[joiner].0, || leave(event(EventKind::Join), &meeting));
                    players[joiner].1.extend(past);
                }
            }
            6 => {
                let (signal, sent) = &mut signals[random.below(2)];
                play(thread, || send(event(EventKind::Send), signal));
                sent.extend(past.iter());
            }
            7 => {
                let (signal, sent) = &signals[random.below(2)];
                play(thread, || receive(event(EventKind::Receive), signal));
                past.extend(sent);
            }
            _ => {
                let (meeting, known) = &mut locks[random.below(2)];
                play(thread, || lock(event(EventKind::Lock), LockMode::Exclusive, &[meeting]));
                play(thread, || unlock(event(EventKind::Unlock), meeting));
                past.extend(known.iter());
                known.clone_from(past);
            }
        }
    }
    forget(base..base + 40);
    (os::lock(&sink.0).clone(), races)
}

#[test]
fn the_verdict_equals_a_check_of_all_pairs() {
    let mut racy = 0;
    for seed in 0..400 {
        let (reported, races) = random_computation(seed);
        assert!(reported.is_subset(&races), "seed {seed}: a false alarm");
        let later = |pairs: &BTreeSet<[usize; 2]>| -> BTreeSet<usize> {
            pairs.iter().map(|pair| pair[1]).collect()
        };
        assert_eq!(later(&reported), later(&races), "seed {seed}: the racing accesses");
        racy += usize::from(!races.is_empty());
    }
    assert!((80..380).contains(&racy), "both verdicts must be common, but {racy} raced");
}

#[test]
fn a_joined_thread_leaves_its_slot_to_a_later_one() {
    let (sink, root) = open();
    let (mut root, word, mut slots) = (Some(root), Box::new(0u64), BTreeSet::new());
    for number in 1..5000 {
        let mut child = Some(play(&mut root, || spawn(None, Site::UNKNOWN)).unwrap().0);
        play(&mut child, || write(&raw const *word as usize, 8, Site::code(number)));
        slots.insert(child.as_ref().unwrap().clock.now().slot);
        let meeting = lifecycle::retire(child.unwrap());
        play(&mut root, || leave(event(EventKind::Join), &meeting));
    }
    // Tests running alongside take and leave slots too.
    assert!(slots.len() < 1000, "{} slots", slots.len());
    assert!(os::lock(&sink.0).is_empty());
    forget(&raw const *word as usize..&raw const *word as usize + 8);
}

#[test]
fn a_thread_whose_count_wears_out_keeps_its_order() {
    let (sink, mut root) = open();
    let slot = root.clock.now().slot;
    root.clock =
        crate::clock::Clock::starting_at(Epoch { slot, count: Count(Count::WORN_OUT.0 - 3) });
    let (mut root, words) = (Some(root), Box::new([0u64; 2]));
    let (first, mut signal) = (words.as_ptr() as usize, Signal::new());
    let mut other = Some(play(&mut root, || spawn(None, Site::UNKNOWN)).unwrap().0);
    play(&mut root, || {
        write(first, 8, Site::code(1));
        (0..200).for_each(|_| send(event(EventKind::Send), &mut signal));
        write(first + 8, 8, Site::code(2));
    });
    assert_ne!(root.as_ref().unwrap().clock.now().slot, slot);
    play(&mut other, || {
        receive(event(EventKind::Receive), &signal);
        write(first, 16, Site::code(3));
    });
    assert_eq!(*os::lock(&sink.0), BTreeSet::from([[2, 3]]));
    forget(first..first + 16);
}
