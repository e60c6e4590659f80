//! The detector's verdict on random computations, against a check of all pairs of accesses.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release};

use super::{Pairs, event, open, play};
use crate::detect::atomic::{self, Target};
use crate::detect::thread::Thread;
use crate::detect::*;
use crate::os;
use crate::random::Random;

/// The numbers of some events.
type Events = BTreeSet<usize>;

#[derive(Default)]
struct Player {
    thread: Option<Box<Thread>>,
    past: Events,
    fenced: Events,
    banked: Events,
}

struct Touch {
    event: usize,
    site: usize,
    bytes: Range<usize>,
    writes: bool,
    is_atomic: bool,
}

struct Game {
    random: Random,
    memory: Box<[AtomicU64; 5]>,
    sink: std::sync::Arc<Pairs>,
    players: Vec<Player>,
    signals: [(Signal, Events); 2],
    locks: [(Meeting, Events); 2],
    /// What the latest store to each of the first two words released.
    released: [Events; 2],
    touches: Vec<Touch>,
    /// With few sites, and accesses of one shape, the detector takes its short paths.
    sites: usize,
    write_odds: usize,
    has_raced: bool,
}

impl Game {
    fn base(&self) -> usize {
        self.memory.as_ptr() as usize
    }

    /// Compares what the detector has just reported with what races with `new`.
    fn judge(&mut self, me: usize, new: Touch) {
        let past = &mut self.players[me].past;
        let racing = self.touches.iter().filter(|old| {
            let overlaps = old.bytes.start < new.bytes.end && new.bytes.start < old.bytes.end;
            let conflicts = (old.writes || new.writes) && !(old.is_atomic && new.is_atomic);
            overlaps && conflicts && !past.contains(&old.event)
        });
        let races: BTreeSet<[usize; 2]> = racing.map(|old| [old.site, new.site]).collect();
        let reported = std::mem::take(&mut *os::lock(&self.sink.0));
        assert!(reported.is_subset(&races), "a false alarm at event {}", new.event);
        assert_eq!(reported.is_empty(), races.is_empty(), "a miss at event {}", new.event);
        self.has_raced |= !races.is_empty();
        past.insert(new.event);
        self.touches.push(new);
    }

    fn plain_access(&mut self, me: usize, event: usize) {
        let (start, size) = match self.sites {
            ..10 => (8 * self.random.below(5), 8),
            _ => (self.random.below(24), self.random.pick(&[1, 1, 2, 4, 8, 13])),
        };
        let (writes, site) = (self.random.one_in(self.write_odds), event % self.sites);
        let (access, address) = (if writes { write } else { read }, self.base() + start);
        play(&mut self.players[me].thread, || access(address, size, Site::code(site)));
        self.judge(me, Touch { event, site, bytes: start..start + size, writes, is_atomic: false });
    }

    fn atomic_access(&mut self, me: usize, event: usize) {
        let (word, site) = (self.random.below(2), event % self.sites);
        // SAFETY: it is an atomic of eight bytes, and outlives the operation.
        let target = unsafe { Target::new(self.memory[word].as_ptr().cast(), 8, Site::code(site)) };
        let (reads, writes) = self.random.pick(&[(true, false), (true, true), (false, true)]);
        let (acquires, releases) =
            (reads && self.random.one_in(2), writes && self.random.one_in(2));
        let order = ordering(acquires, releases);
        let (player, released) = (&mut self.players[me], &mut self.released[word]);
        play(&mut player.thread, || match (reads, writes) {
            (true, false) => drop(atomic::load(target, order)),
            (true, true) => drop(atomic::update(target, order, |old| old ^ 1)),
            _ => atomic::store(target, 0, order),
        });
        match (reads, acquires) {
            (true, true) => player.past.extend(released.iter()),
            (true, false) => player.banked.extend(released.iter()),
            (false, _) => released.clear(),
        }
        self.judge(
            me,
            Touch { event, site, bytes: 8 * word..8 * word + 8, writes, is_atomic: true },
        );
        let Player { past, fenced, .. } = &self.players[me];
        self.released[word].extend(if releases { past } else { fenced }.iter().filter(|_| writes));
    }

    fn synchronise(&mut self, me: usize) {
        let (which, player) = (self.random.below(2), &mut self.players[me]);
        let Player { thread, past, fenced, banked } = player;
        match self.random.below(8) {
            0 => {
                let child = play(thread, || spawn(None, Site::UNKNOWN)).unwrap();
                let past = past.clone();
                self.players.push(Player { thread: Some(child.0), past, ..Player::default() });
            }
            1 if me > 0 => {
                let Player { thread, past, .. } = self.players.swap_remove(me);
                let meeting = lifecycle::retire(thread.unwrap());
                if !self.random.one_in(4) {
                    let joiner = self.random.below(self.players.len());
                    let joiner = &mut self.players[joiner];
                    play(&mut joiner.thread, || leave(event(EventKind::Join), &meeting));
                    joiner.past.extend(past);
                }
            }
            2 => {
                let (signal, sent) = &mut self.signals[which];
                play(thread, || send(event(EventKind::Send), signal));
                sent.extend(past.iter());
            }
            3 => {
                let (signal, sent) = &self.signals[which];
                play(thread, || receive(event(EventKind::Receive), signal));
                past.extend(sent);
            }
            4 => {
                play(thread, || atomic::fence(ordering(which == 0, which == 1), Site::UNKNOWN));
                if which == 0 { past.append(banked) } else { fenced.clone_from(past) }
            }
            _ => {
                let (meeting, known) = &mut self.locks[which];
                play(thread, || lock(event(EventKind::Lock), LockMode::Exclusive, &[meeting]));
                play(thread, || unlock(event(EventKind::Unlock), meeting));
                past.extend(known.iter());
                known.clone_from(past);
            }
        }
    }
}

fn ordering(acquires: bool, releases: bool) -> Ordering {
    [[Relaxed, Release], [Acquire, AcqRel]][usize::from(acquires)][usize::from(releases)]
}

/// Returns whether the computation had a race.
fn play_a_game(seed: u64) -> bool {
    let (mut random, (sink, root)) = (Random::new(seed), open());
    let (events, sync_weight, atomic_weight) =
        (20 + random.below(250), 2 + random.below(8), random.below(6));
    let mut game = Game {
        sites: random.pick(&[1, 3, 20, usize::MAX]),
        write_odds: 1 + random.below(30),
        random,
        memory: Box::default(),
        sink,
        players: vec![Player { thread: Some(root), ..Player::default() }],
        signals: Default::default(),
        locks: Default::default(),
        released: Default::default(),
        touches: Vec::new(),
        has_raced: false,
    };
    let (memory, mut me) = (game.base()..game.base() + 40, 0);
    forget(memory.clone());
    for event in 1..events {
        if me >= game.players.len() || game.random.one_in(3) {
            me = game.random.below(game.players.len());
        }
        match game.random.below(4 + atomic_weight + sync_weight) {
            ..4 => game.plain_access(me, event),
            roll if roll < 4 + atomic_weight => game.atomic_access(me, event),
            _ => game.synchronise(me),
        }
    }
    forget(memory);
    game.has_raced
}

#[test]
fn the_verdict_on_each_access_equals_a_check_of_all_pairs() {
    const GAMES: u64 = 600;
    let racy = (0..GAMES).filter(|&seed| play_a_game(seed)).count() as u64;
    assert!((60..GAMES - 30).contains(&racy), "both verdicts must be common, but {racy} raced");
}
