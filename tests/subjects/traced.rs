//! Tests whose traces and logs the suite reads.

use tracing_subscriber::prelude::*;

#[causal::instrument]
mod programs {
    use std::sync::atomic::AtomicBool;
    use std::sync::atomic::Ordering::{Acquire, Relaxed};
    use std::sync::{Mutex, mpsc};
    use std::{process, thread};

    use crate::shared::{Shared, both};

    pub fn hand_off() {
        let (data, ready) = (Shared::new(), AtomicBool::new(false));
        let write = || {
            let job = tracing::info_span!("job", id = 7, state = tracing::field::Empty).entered();
            job.record("state", "late");
            tracing::info_span!("fill").in_scope(|| data.write());
            tracing::info!(bytes = 4, "filled <b>it</b>");
            ready.store(true, Relaxed);
        };
        both(write, || {
            drop(tracing::info_span!("over").entered());
            while !ready.load(Acquire) {}
            tracing::info_span!("drain").in_scope(|| data.read())
        });
    }

    pub fn locks(times: u32) {
        let (data, lock) = (Shared::new(), Mutex::new(()));
        let work = || (0..times).for_each(|_| _ = lock.lock().map(|_guard| data.write()));
        both(work, work);
    }

    #[causal::test]
    fn racy() {
        hand_off();
    }

    #[causal::test]
    fn clean() {
        locks(200);
    }

    #[causal::test(schedules = 500)]
    fn races_in_few_schedules() {
        let (data, count) = (Shared::new(), Mutex::new(0));
        let count_up = || (0..3).for_each(|_| *count.lock().unwrap() += 1);
        let look = || *count.lock().unwrap() == 2;
        both(|| (count_up(), data.write()), || look().then(|| data.read()));
    }

    #[causal::test(schedules = 5)]
    fn races_only_once() {
        static HAS_RUN: AtomicBool = AtomicBool::new(false);
        let (data, has_run) = (Shared::new(), HAS_RUN.swap(true, Relaxed));
        both(|| data.write(), || (!has_run).then(|| data.read()));
    }

    #[causal::test]
    fn crashes() {
        let (sender, receiver) = mpsc::channel();
        thread::spawn(move || sender.send(()));
        receiver.recv().unwrap();
        process::abort();
    }

    #[causal::test]
    fn locks_in_a_destructor() {
        static LOCK: Mutex<()> = Mutex::new(());
        struct Last;
        impl Drop for Last {
            fn drop(&mut self) {
                drop(LOCK.lock());
            }
        }
        thread_local!(static LAST: Last = const { Last });
        both(|| LAST.with(|_| ()), || ());
    }
}

#[test]
fn oddly_named() {
    let checks = || (0..2).for_each(|_| causal::check(|| programs::locks(1)).assert_clean());
    let name = "../\"up\"\n/and out".to_owned();
    std::thread::Builder::new().name(name).spawn(checks).unwrap().join().unwrap();
}

#[test]
fn with_the_layer() {
    tracing_subscriber::registry().with(causal::TracingLayer::new()).init();
    causal::check(programs::hand_off).assert_clean();
}

#[test]
fn with_its_own_subscriber() {
    causal::check(|| programs::locks(1)).assert_clean();
    assert_eq!(
        tracing::level_filters::LevelFilter::current(),
        tracing::level_filters::LevelFilter::OFF
    );
    let layer = tracing_subscriber::fmt::layer().with_ansi(false).with_target(false).without_time();
    tracing_subscriber::registry().with(layer).init();
    causal::check(|| tracing::info!("the user's own")).assert_clean();
}

/// Root may write to any folder.
#[cfg(unix)]
#[test]
fn without_privileges() {
    const NOBODY: libc::uid_t = 65534;
    // SAFETY: it only sets a property of this process, which runs this test alone.
    unsafe { libc::setuid(NOBODY) };
    causal::check(crate::harness::race).assert_clean();
}

/// A limit on the size of files stands in for a full disk.
#[cfg(unix)]
#[test]
fn with_little_room() {
    // SAFETY: both only set properties of this process, which runs this test alone.
    unsafe {
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
        libc::setrlimit(libc::RLIMIT_FSIZE, &libc::rlimit { rlim_cur: 4096, rlim_max: 4096 });
    }
    causal::check(|| programs::locks(200)).assert_clean();
}

#[test]
fn loom_model() {
    use causal::loom::cell::UnsafeCell;
    use causal::loom::sync::Arc;
    use causal::loom::{model, thread};

    model(|| {
        let cell = Arc::new(UnsafeCell::new(0));
        let theirs = cell.clone();
        let child = thread::spawn(move || theirs.with_mut(|_| ()));
        cell.with(|_| ());
        child.join().unwrap();
    });
}
