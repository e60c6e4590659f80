// Written against the first release. Later releases must run it as it is.
use causal::{FindingKind, Options, Token};
use std::time::Duration;

#[global_allocator]
static ALLOCATOR: causal::Allocator = causal::Allocator::new(std::alloc::System);

#[causal::instrument]
mod subjects {
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
    use std::sync::{Arc, Mutex};
    use std::thread;

    pub fn racy() {
        let (mut value, ready) = (0u32, AtomicBool::new(false));
        let data = &raw mut value as usize;
        thread::scope(|s| {
            let _handle = s.spawn(|| (unsafe { *(data as *mut u32) = 1 }, ready.store(true, Relaxed)));
            while !ready.load(Relaxed) {
                thread::yield_now();
            }
            unsafe { *(data as *mut u32) = 2 };
        });
    }

    pub fn crossed() {
        let locks = Arc::new([Mutex::new(()), Mutex::new(())]);
        let other = Arc::clone(&locks);
        let worker = thread::spawn(move || drop((other[1].lock(), other[0].lock())));
        drop((locks[0].lock(), locks[1].lock()));
        worker.join().unwrap();
    }

    #[test]
    #[ignore = "run with the token"]
    fn replayed() {
        crossed();
    }
}

#[test]
fn findings() {
    let findings = causal::check(subjects::racy);
    let race = findings.iter().next().unwrap();
    assert!(!findings.is_empty() && findings.len() == 1 && race.kind() == FindingKind::Race && race.count() >= 1);
    assert_eq!(race.lines().map(|(_, line)| line).max(), Some(22));
    causal::check(|| causal::allow_races(subjects::racy)).assert_clean();
}

#[test]
fn options() {
    let options = Options::new().schedules(500).seed(1).time_budget(Duration::from_secs(30)).max_steps(10_000);
    let findings = options.check(subjects::crossed);
    assert_eq!(findings.iter().next().unwrap().kind(), FindingKind::Deadlock);
    assert!(findings.replay_token().is_some() && findings.schedules() >= 1);
    _ = [FindingKind::Livelock, FindingKind::Panic];
}

#[causal::test(expect_race, schedules = 10, seed = 3, seconds = 30, max_steps = 100_000)]
fn attribute_options() {
    subjects::racy();
}

#[causal::test]
#[should_panic(expected = "data race")]
fn a_race_may_be_expected_by_its_words() {
    subjects::racy();
}

#[causal::test]
fn types_by_both_names() {
    let lock: causal::sync::Arc<causal::sync::Mutex<u32>> = std::sync::Arc::new(std::sync::Mutex::new(1));
    assert_eq!(*causal::sync::Arc::into_std(lock).lock().unwrap(), 1);
    let token = Token::new();
    causal::thread::scope(|s| _ = s.spawn(|| token.release()));
    token.acquire();
    _ = (causal::cell::Cell::new(1), causal::time::Instant::now(), causal::hint::spin_loop(), causal::TracingLayer::new());
}

#[test]
fn looms_api() {
    use causal::loom::sync::{Arc, atomic::AtomicUsize, atomic::Ordering::SeqCst};
    causal::loom::model(|| {
        let count = Arc::new(AtomicUsize::new(0));
        let other = count.clone();
        causal::loom::thread::spawn(move || other.fetch_add(1, SeqCst)).join().unwrap();
        assert_eq!(count.load(SeqCst), 1);
    });
}
