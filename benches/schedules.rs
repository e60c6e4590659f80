//! Schedules a second, against runs a second of the same program on std's threads.

use std::time::Instant;

const RUNS: u64 = 2000;
const ROUNDS: usize = 7;

macro_rules! three_threads_lock_twice {
    ($root:ident) => {{
        let total = $root::sync::Mutex::new(0);
        $root::thread::scope(|scope| {
            for _ in 0..3 {
                scope.spawn(|| (0..2).for_each(|_| *total.lock().unwrap() += 1));
            }
        });
        assert_eq!(total.into_inner().unwrap(), 6);
    }};
}

fn rate(runs: impl FnOnce()) -> f64 {
    let began = Instant::now();
    runs();
    RUNS as f64 / began.elapsed().as_secs_f64()
}

fn main() {
    let search = causal::Options::new().schedules(RUNS);
    let mut rounds = [(); ROUNDS].map(|()| {
        let plain = rate(|| (0..RUNS).for_each(|_| three_threads_lock_twice!(std)));
        let scheduled = rate(|| search.check(|| three_threads_lock_twice!(causal)).assert_clean());
        (scheduled / plain, plain, scheduled)
    });
    rounds.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (ratio, plain, scheduled) = rounds[ROUNDS / 2];
    println!(
        "std: {plain:.0} runs a second; Causal: {scheduled:.0} schedules a second; ratio {ratio:.2}"
    );
    println!(
        "the ratio of {ROUNDS} rounds ranged from {:.2} to {:.2}",
        rounds[0].0,
        rounds[ROUNDS - 1].0
    );
}
