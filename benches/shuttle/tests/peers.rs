//! They read Causal's variables, and say as it does which schedule failed.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{env, panic};

use shuttle::scheduler::{PctScheduler, RandomScheduler, Scheduler};

const PCT_DEPTH: usize = 3;

fn variable(name: &str) -> usize {
    env::var(name).map_or(0, |value| value.parse().unwrap())
}

fn search<S: Scheduler + 'static>(scheduler: fn(u64, usize) -> S, body: fn()) {
    static RUNS: AtomicUsize = AtomicUsize::new(0);
    let mut config = shuttle::Config::new();
    config.failure_persistence = shuttle::FailurePersistence::None;
    let scheduler = scheduler(variable("CAUSAL_SEED") as u64, variable("CAUSAL_SCHEDULES"));
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        report(info);
        eprintln!("schedule {} failed", RUNS.load(Relaxed));
        std::process::exit(101);
    }));
    shuttle::Runner::new(scheduler, config).run(move || {
        RUNS.fetch_add(1, Relaxed);
        body();
    });
}

mod random {
    use shuttle::{sync, thread};

    macro_rules! tests {
        ($(fn $name:ident() $body:block)*) => {$(
            #[test]
            fn $name() {
                super::search(super::RandomScheduler::new_from_seed, || $body)
            }
        )*};
    }

    include!("../programs.rs");
}

mod pct {
    use shuttle::{sync, thread};

    macro_rules! tests {
        ($(fn $name:ident() $body:block)*) => {$(
            #[test]
            fn $name() {
                super::search(|seed, count| super::PctScheduler::new_from_seed(seed, super::PCT_DEPTH, count), || $body)
            }
        )*};
    }

    include!("../programs.rs");
}

mod real_loom {
    use loom::{sync, thread};

    macro_rules! tests {
        ($(fn $name:ident() $body:block)*) => { $(#[test] fn $name() { loom::model(|| $body) })* };
    }

    include!("../programs.rs");
}
