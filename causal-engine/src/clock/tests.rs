use std::collections::VecDeque;

use super::maximum::maximise;
use super::*;
use crate::random::Random;

#[derive(Clone)]
struct Stamp {
    epoch: Epoch,
    time: VectorTime,
}

fn process(slot: u32) -> Clock {
    Clock::starting_at(Epoch { slot: Slot(slot), count: Count::FIRST })
}

fn stamp(clock: &Clock) -> Stamp {
    Stamp { epoch: clock.now(), time: clock.time().clone() }
}

fn local(clock: &mut Clock) -> Stamp {
    let event = stamp(clock);
    clock.tick();
    event
}

fn send(clock: &mut Clock) -> (Stamp, Message) {
    let (event, mut message) = (stamp(clock), Message::new());
    clock.trigger(&mut message);
    (event, message)
}

/// Creation is one asynchronous event set, whatever the number of children.
fn spawn(parent: &mut Clock, slots: [u32; 2]) -> [Clock; 2] {
    let (_, message) = send(parent);
    slots.map(|slot| {
        let mut child = process(slot);
        child.respond(&message);
        child
    })
}

fn meet(parties: &mut [&mut Clock]) {
    let mut set = SyncTime::new();
    parties.iter_mut().for_each(|party| party.arrive(&mut set));
    parties.iter_mut().for_each(|party| party.leave(&set));
}

/// The two counters that the comparison rule looks at, and its answer.
fn compare(e: &Stamp, f: &Stamp) -> (u32, u32, bool) {
    (e.epoch.count.0, f.time.get(e.epoch.slot).0, f.time.follows(e.epoch))
}

#[test]
fn fidges_figure_gives_cheungs_values() {
    let mut p = process(1);
    let a = local(&mut p);
    let [mut q, mut r] = spawn(&mut p, [2, 3]);
    let (b, e, h) = (local(&mut q), local(&mut p), local(&mut r));
    let [mut s, mut t] = spawn(&mut r, [4, 5]);
    meet(&mut [&mut p, &mut s]); // F and I
    let (g, message) = send(&mut p);
    q.respond(&message);
    let (c, d, j, k) = (local(&mut q), local(&mut q), local(&mut s), local(&mut t));
    meet(&mut [&mut r, &mut s, &mut t]);
    let l = local(&mut r);
    meet(&mut [&mut p, &mut q, &mut r]);
    let m = local(&mut p);

    assert_eq!(compare(&c, &c), (2, 2, false));
    assert_eq!(compare(&b, &d), (1, 3, true));
    assert_eq!(compare(&d, &b), (3, 1, false));
    assert_eq!(compare(&h, &g), (1, 3, true));
    assert_eq!(compare(&c, &h), (2, 0, false));
    assert_eq!(compare(&d, &j), (3, 0, false));
    assert_eq!(compare(&j, &d), (2, 2, false));
    for event in [&a, &b, &c, &d, &e, &g, &h, &j, &k, &l] {
        assert!(m.time.follows(event.epoch));
    }
}

/// A computation run on clocks, beside its event graph.
struct Computation {
    clocks: Vec<Clock>,
    /// Each thread's latest node.
    latest: Vec<usize>,
    /// For each node, its direct predecessors.
    edges: Vec<Vec<usize>>,
    stamps: Vec<(usize, Stamp)>,
    /// Objects that keep time, each with the nodes whose time it holds.
    objects: Vec<(Message, Vec<usize>)>,
    queue: (MessageQueue, VecDeque<Vec<usize>>),
}

impl Computation {
    fn node(&mut self, thread: usize, mut after: Vec<usize>) -> usize {
        after.push(self.latest[thread]);
        self.edges.push(after);
        self.latest[thread] = self.edges.len() - 1;
        self.latest[thread]
    }

    fn stamped_node(&mut self, thread: usize, after: Vec<usize>) -> usize {
        let node = self.node(thread, after);
        self.stamps.push((node, stamp(&self.clocks[thread])));
        node
    }

    fn step(&mut self, random: &mut Random, thread: usize) {
        let object = random.below(self.objects.len());
        match random.below(9) {
            0 => {
                let node = self.stamped_node(thread, vec![]);
                self.clocks[thread].trigger(&mut self.objects[object].0);
                self.objects[object].1.push(node);
            }
            1 => {
                self.objects[object].1 = vec![self.stamped_node(thread, vec![])];
                self.clocks[thread].trigger_afresh(&mut self.objects[object].0);
            }
            2 | 3 => {
                self.clocks[thread].respond(&self.objects[object].0);
                self.stamped_node(thread, self.objects[object].1.clone());
                self.clocks[thread].tick();
            }
            4 => {
                let (message, nodes) = self.objects[random.below(self.objects.len())].clone();
                if random.one_in(2) {
                    self.objects[object] = (message, nodes);
                } else {
                    self.objects[object].0.merge(&message);
                    self.objects[object].1.extend(nodes);
                }
            }
            5 if random.one_in(8) => {
                self.queue.0.push(None);
                self.queue.1.push_back(vec![]);
            }
            5 => {
                let node = self.stamped_node(thread, vec![]);
                self.queue.0.push(Some(&mut self.clocks[thread]));
                self.queue.1.push_back(vec![node]);
            }
            6 => {
                if let Some(senders) = self.queue.1.pop_front() {
                    self.clocks[thread].respond(self.queue.0.pop().unwrap());
                    self.node(thread, senders);
                }
            }
            7 if random.one_in(3) => {
                let all = 0..self.clocks.len();
                let parties: Vec<usize> = all.filter(|_| random.one_in(3)).collect();
                let mut set = SyncTime::new();
                parties.iter().for_each(|&party| self.clocks[party].arrive(&mut set));
                let arrivals: Vec<usize> = parties.iter().map(|&p| self.latest[p]).collect();
                for party in parties {
                    self.clocks[party].leave(&set);
                    self.node(party, arrivals.clone());
                }
            }
            _ => {
                self.stamped_node(thread, vec![]);
                self.clocks[thread].tick();
            }
        }
    }

    fn reachability(&self) -> Vec<Vec<bool>> {
        let mut past: Vec<Vec<bool>> = Vec::new();
        for predecessors in &self.edges {
            let mut row = vec![false; self.edges.len()];
            for &predecessor in predecessors {
                row[predecessor] = true;
                row.iter_mut().zip(&past[predecessor]).for_each(|(ours, theirs)| *ours |= theirs);
            }
            past.push(row);
        }
        past
    }
}

#[test]
fn comparison_equals_reachability() {
    for seed in 0..300 {
        let mut random = Random::new(seed);
        let threads = random.pick(&[2, 3, 5, 12]);
        let mut computation = Computation {
            clocks: (0..threads as u32).map(|thread| process(1 + 3 * thread)).collect(),
            latest: vec![0; threads],
            edges: vec![vec![]],
            stamps: Vec::new(),
            objects: vec![Default::default(); 3],
            queue: Default::default(),
        };
        let mut thread = 0;
        for _ in 0..120 {
            if random.one_in(2) {
                thread = random.below(threads);
            }
            computation.step(&mut random, thread);
        }
        let past = computation.reachability();
        for (e, first) in &computation.stamps {
            for (f, second) in &computation.stamps {
                assert_eq!(second.time.follows(first.epoch), past[*f][*e], "seed {seed}");
            }
        }
    }
}

#[test]
fn vectors_with_shared_chunks_equal_plain_rows() {
    const WIDTH: usize = 4 * FLAT_SLOTS;
    let mut random = Random::new(3);
    let mut pairs = vec![(VectorTime::new(), vec![0; WIDTH]); 6];
    for _ in 0..1500 {
        let (other, other_row) = pairs[random.below(6)].clone();
        let (time, row) = &mut pairs[random.below(6)];
        match random.below(8) {
            0 => (time.copy_from(&other), row.clone_from(&other_row)).0,
            1 => (time.clear(), row.fill(0)).0,
            2..5 => assert_eq!(time.join(&other), maximise(row, &other_row)),
            _ => {
                let index = random.below(WIDTH / 97) * 97;
                row[index] += 1;
                time.set(Slot(index as u32), Count(row[index]));
            }
        }
        assert!((0..WIDTH).all(|index| time.get(Slot(index as u32)) == Count(row[index])));
    }
}

#[test]
fn a_join_takes_the_maximum_of_each_entry() {
    let mut random = Random::new(1);
    for length in 0..200 {
        let mut vector = || (0..length).map(|_| random.pick(&[0, 1, u32::MAX])).collect();
        let (ours, theirs): (Vec<u32>, Vec<u32>) = (vector(), vector());
        let expected: Vec<u32> = ours.iter().zip(&theirs).map(|(a, b)| *a.max(b)).collect();
        let mut result = ours.clone();
        let joined = maximise(&mut result, &theirs);
        assert_eq!(result, expected);
        assert_eq!((joined.grew, joined.knew_more), (result != ours, result != theirs));
    }
}

#[test]
#[should_panic(expected = "past its last count")]
fn a_counter_does_not_wrap() {
    Clock::starting_at(Epoch { slot: Slot(1), count: Count(u32::MAX) }).tick();
}
