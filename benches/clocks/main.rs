//! What each of the clocks' techniques saves, and how tree clocks compare, on one thread.

mod tree;

use std::collections::VecDeque;
use std::hint::black_box;
use std::time::Instant;

use causal_engine::{clock, random};

use clock::{Clock, Count, Epoch, Message, MessageQueue, Slot, SyncTime, VectorTime};
use random::Random;
use tree::TreeClock;

const OPERATIONS: usize = 400_000;

/// A thread takes a lock and releases it.
type Hold = (usize, usize);
/// Returns the last thread's final time, from which all the ways must agree.
type Way = fn(usize, &[Hold]) -> Vec<u32>;

fn clock_at(slot: usize, count: Count) -> Clock {
    Clock::starting_at(Epoch { slot: Slot(slot as u32), count })
}

fn whole_vectors_portably(width: usize, holds: &[Hold]) -> Vec<u32> {
    let (mut threads, mut locks) = (vec![vec![0u32; width]; width], vec![vec![0; width]; width]);
    for &(thread, lock) in holds {
        let (mine, lock) = (&mut threads[thread], &mut locks[lock]);
        mine.iter_mut().zip(&*lock).for_each(|(ours, &theirs)| *ours = theirs.max(*ours));
        mine[thread] += 1;
        lock.copy_from_slice(mine);
    }
    threads.swap_remove(width - 1)
}

fn whole_vectors(width: usize, holds: &[Hold]) -> Vec<u32> {
    let mut threads = vec![VectorTime::new(); width];
    let mut locks = threads.clone();
    for &(thread, lock) in holds {
        let (mine, slot) = (&mut threads[thread], Slot(thread as u32));
        mine.join(&locks[lock]);
        mine.set(slot, mine.get(slot).next());
        locks[lock].copy_from(mine);
    }
    (0..width as u32).map(|slot| threads[width - 1].get(Slot(slot)).0).collect()
}

fn causal(width: usize, holds: &[Hold]) -> Vec<u32> {
    let mut threads = Vec::from_iter((1..=width).map(|slot| clock_at(slot, Count(0))));
    let mut locks = vec![SyncTime::new(); width];
    for &(thread, lock) in holds {
        threads[thread].leave(&locks[lock]);
        threads[thread].arrive(&mut locks[lock]);
    }
    (1..=width as u32).map(|slot| threads[width - 1].time().get(Slot(slot)).0).collect()
}

fn tree_clocks(width: usize, holds: &[Hold]) -> Vec<u32> {
    let mut threads = Vec::from_iter((0..width).map(|me| TreeClock::of_thread(width, me)));
    let mut locks = vec![TreeClock::of_lock(width); width];
    for &(thread, lock) in holds {
        threads[thread].join(&locks[lock]);
        locks[lock].copy_from(&threads[thread]);
        threads[thread].tick();
    }
    let own = |thread| u32::from(thread == width as u32 - 1);
    (0..width as u32).map(|thread| threads[width - 1].time(thread) - own(thread)).collect()
}

fn seconds<R>(work: impl Fn() -> R) -> f64 {
    let times = (0..5).map(|_| (Instant::now(), black_box(work())).0.elapsed().as_secs_f64());
    times.fold(f64::MAX, f64::min)
}

fn locks() {
    println!("| threads | locks | ns a hold | portable vectors | AVX2 vectors | tree clocks |");
    println!("|--:|---|--:|--:|--:|--:|");
    let patterns =
        [("one, held 100 times in a row", 100, false), ("one, in random turns", 1, false)];
    let patterns = patterns.into_iter().chain([("one for each pair of neighbours", 1, true)]);
    for ((name, in_a_row, is_ring), width) in patterns.flat_map(|it| [(it, 4), (it, 500)]) {
        let mut random = Random::new(1);
        let holds = (0..OPERATIONS / in_a_row).flat_map(|_| {
            let thread = random.below(width);
            let lock = if is_ring { (thread + random.below(2)) % width } else { 0 };
            std::iter::repeat_n((thread, lock), in_a_row)
        });
        let holds = Vec::from_iter(holds);
        let ours = seconds(|| causal(width, &holds));
        print!("| {width} | {name} | {:.0} |", ours * 1e9 / OPERATIONS as f64);
        for way in [whole_vectors_portably as Way, whole_vectors, tree_clocks] {
            assert_eq!(way(width, &holds), causal(width, &holds));
            print!(" {:.1} |", seconds(|| way(width, &holds)) / ours);
        }
        println!();
    }
}

/// A thread that knows of `width` others sends to another, through a queue of 1,000.
fn stream<Q: Default>(width: usize, send: fn(&mut Q, &mut Clock), receive: fn(&mut Q, &mut Clock)) {
    let (mut sender, mut receiver) = (clock_at(1, Count::FIRST), clock_at(2, Count::FIRST));
    let (mut others, mut queue) = (Message::new(), Q::default());
    (3..width).for_each(|slot| clock_at(slot, Count::FIRST).trigger(&mut others));
    sender.respond(&others);
    for _ in 0..OPERATIONS / 1000 {
        (0..1000).for_each(|_| send(&mut queue, &mut sender));
        (0..1000).for_each(|_| receive(&mut queue, &mut receiver));
    }
    assert!(receiver.time().get(Slot(1)).0 as usize > OPERATIONS);
}

fn channels() {
    for width in [4, 500] {
        let put = |queue: &mut MessageQueue, clock: &mut Clock| queue.push(Some(clock));
        let differences =
            seconds(|| stream(width, put, |queue, to| to.respond(queue.pop().unwrap())));
        let put = |queue: &mut VecDeque<Message>, clock: &mut Clock| {
            clock.trigger(queue.push_back_mut(Message::new()));
        };
        let whole =
            seconds(|| stream(width, put, |queue, to| to.respond(&queue.pop_front().unwrap())));
        println!(
            "{width} threads: whole clocks in a channel take {:.1} times as long",
            whole / differences
        );
    }
}

fn spawn_and_join(reuses_slot: bool) {
    let (mut parent, mut resume) = (clock_at(1, Count::FIRST), Count::FIRST);
    for number in 2..10_002 {
        let mut child =
            if reuses_slot { clock_at(2, resume) } else { clock_at(number, Count::FIRST) };
        let (mut start, mut end) = (Message::new(), SyncTime::new());
        parent.trigger(&mut start);
        child.respond(&start);
        child.arrive(&mut end);
        parent.leave(&end);
        resume = child.now().count.next();
    }
    black_box(parent);
}

fn main() {
    locks();
    channels();
    let ratio = seconds(|| spawn_and_join(false)) / seconds(|| spawn_and_join(true));
    println!("10,000 threads: a fresh slot for each takes {ratio:.0} times as long");
}
