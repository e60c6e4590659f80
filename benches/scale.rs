//! How time and peak memory grow with operations, threads, tests and schedules. Each size has its own process.

use std::process::Command;
use std::time::Instant;
use std::{env, fs};

#[causal::instrument]
mod programs {
    use std::cell::UnsafeCell;
    use std::sync::atomic::AtomicUsize;
    use std::sync::atomic::Ordering::Relaxed;
    use std::sync::{Barrier, Mutex, mpsc};
    use std::thread;

    struct Counter(UnsafeCell<usize>);

    // SAFETY: each program orders its uses.
    unsafe impl Sync for Counter {}

    impl Counter {
        fn bump(&self) {
            // SAFETY: the same.
            unsafe { *self.0.get() += 1 }
        }
    }

    fn count_under_a_lock(threads: usize, each: usize) {
        let (total, lock, start) = (Counter(0.into()), Mutex::new(()), Barrier::new(threads));
        let work = || {
            start.wait();
            (0..each).for_each(|_| drop((lock.lock(), total.bump())));
        };
        thread::scope(|scope| (0..threads).for_each(|_| drop(scope.spawn(work))));
        assert_eq!(total.0.into_inner(), threads * each);
    }

    pub fn lock_operations(count: usize) {
        count_under_a_lock(2, count / 2);
    }

    pub fn messages(count: usize) {
        let (sender, receiver) = mpsc::sync_channel(1024);
        thread::spawn(move || (0..count).try_for_each(|n| sender.send(Box::new(n))));
        assert_eq!(receiver.iter().count(), count);
    }

    pub fn short_lived_threads(count: usize) {
        (0..count / 4).for_each(|_| count_under_a_lock(4, 1));
    }

    pub fn held_locks(count: usize) {
        let locks = Vec::from_iter((0..count).map(|_| (Mutex::new(()), Counter(0.into()))));
        let hold_all = || {
            let guards = Vec::from_iter(locks.iter().map(|(lock, counter)| (lock.lock(), counter)));
            guards.into_iter().for_each(|(_guard, counter)| counter.bump());
        };
        thread::scope(|scope| drop((scope.spawn(hold_all), scope.spawn(hold_all))));
    }

    /// Nothing is ever ordered after their writes, so each keeps its place in the clocks.
    pub fn detached_threads(count: usize) {
        static DONE: AtomicUsize = AtomicUsize::new(0);
        for number in 0..count {
            let counter: &Counter = Box::leak(Box::new(Counter(0.into())));
            thread::spawn(|| (counter.bump(), DONE.fetch_add(1, Relaxed)));
            while DONE.load(Relaxed) <= number {
                thread::yield_now();
            }
        }
    }

    pub fn live_threads(count: usize) {
        count_under_a_lock(count, 100);
    }
}

fn tests(count: usize) {
    for _ in 0..count {
        let test = || causal::check(|| programs::lock_operations(2000)).assert_clean();
        std::thread::spawn(test).join().unwrap();
    }
}

fn schedules(count: usize) {
    let search = causal::Options::new().schedules(count as u64);
    search.check(|| programs::lock_operations(20)).assert_clean();
}

type Program = (&'static str, fn(usize), usize);

const PROGRAMS: [Program; 8] = [
    ("lock operations", programs::lock_operations, 2_000_000),
    ("messages", programs::messages, 1_000_000),
    ("short-lived threads", programs::short_lived_threads, 10_000),
    ("live threads", programs::live_threads, 200),
    ("held locks", programs::held_locks, 4000),
    ("detached threads", programs::detached_threads, 5000),
    ("tests in one process", tests, 100),
    ("schedules", schedules, 10_000),
];

/// Prints seconds and peak kilobytes. Only Linux tells the latter.
fn run_one((name, program, _): Program, size: usize) {
    let began = Instant::now();
    match name {
        "tests in one process" | "schedules" => program(size),
        _ => causal::check(|| program(size)).assert_clean(),
    }
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.split_whitespace().skip_while(|&word| word != "VmHWM:").nth(1);
    print!("{} {}", began.elapsed().as_secs_f64(), peak.unwrap_or("NaN"));
}

fn measure(index: usize, size: usize) -> [f64; 2] {
    let mut child = Command::new(env::current_exe().unwrap());
    let output = child.args([index, size].map(|number| number.to_string())).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let text = String::from_utf8(output.stdout).unwrap();
    <[&str; 2]>::from(text.split_once(' ').unwrap()).map(|number| number.parse().unwrap())
}

fn main() {
    if let [index, size] = env::args().filter_map(|it| it.parse().ok()).collect::<Vec<_>>()[..] {
        return run_one(PROGRAMS[index], size);
    }
    println!("| what grows tenfold | from | time ratio | peak MB |\n|---|--:|--:|--:|");
    for (index, (name, _, size)) in PROGRAMS.into_iter().enumerate() {
        let mut rounds = [(); 3].map(|()| {
            let ([small, little], [large, much]) =
                (measure(index, size), measure(index, 10 * size));
            [large / small, little / 1024.0, much / 1024.0]
        });
        rounds.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let [ratio, little, much] = rounds[1];
        println!("| {name} | {size} | {ratio:.1} | {little:.0} to {much:.0} |");
    }
}
