use std::sync::{LazyLock, mpsc};
use std::thread;

use helper::{Shared, both};

#[test]
fn in_a_static() {
    static HITS: Shared = Shared::new();
    let visit = || HITS.bump();
    thread::scope(|scope| {
        let _handle = thread::Builder::new().name("visitor".into()).spawn_scoped(scope, visit);
        visit();
    });
}

#[test]
fn on_the_heap() {
    let pair = Box::new([Shared::new(), Shared::new()]);
    both(|| pair[1].bump(), || pair[1].bump());
}

#[test]
#[ignore = "it has a race, and is run by name"]
fn keeps_errno() {
    let count = Shared::new();
    let work = || {
        unsafe { libc::close(-1) };
        count.bump();
        std::io::Error::last_os_error().raw_os_error()
    };
    let mut seen = [None; 2];
    let [first, second] = &mut seen;
    both(|| *first = work(), || *second = work());
    eprintln!("errno is {seen:?}");
}

#[test]
fn tolerated() {
    let count = Shared::new();
    both(|| count.bump(), || count.bump());
}

#[test]
#[should_panic]
fn in_a_test_that_should_panic() {
    on_the_heap();
    panic!();
}

#[cfg(feature = "extra")]
#[test]
fn with_a_feature() {}

#[cfg(from_rustflags)]
#[test]
fn with_a_flag() {}

static POOL: LazyLock<mpsc::Sender<Box<dyn FnOnce() + Send>>> = LazyLock::new(|| {
    let (sender, jobs) = mpsc::channel::<Box<dyn FnOnce() + Send>>();
    thread::spawn(|| jobs.into_iter().for_each(|job| job()));
    sender
});

#[test]
fn pool_is_started() {
    LazyLock::force(&POOL);
}

#[test]
fn pool_races_for_a_later_test() {
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
    static COUNT: Shared = Shared::new();
    static GO: AtomicBool = AtomicBool::new(false);
    let (done, is_done) = mpsc::channel();
    let job = move || {
        while !GO.load(Relaxed) {
            thread::yield_now();
        }
        COUNT.bump();
        done.send(()).unwrap();
    };
    POOL.send(Box::new(job)).unwrap();
    COUNT.bump();
    GO.store(true, Relaxed);
    is_done.recv().unwrap();
}
