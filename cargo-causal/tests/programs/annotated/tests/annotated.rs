use std::sync::Mutex;
use std::thread;

/// Not annotated, so only the whole program's engine sees it.
fn race() {
    let mut count = 0;
    let address = (&raw mut count).expose_provenance();
    let bump = || unsafe { *std::ptr::with_exposed_provenance_mut::<u32>(address) += 1 };
    thread::scope(|scope| {
        let _handle = scope.spawn(bump);
        bump();
    });
}

fn lock_both_ways() {
    let (a, b) = (Mutex::new(()), Mutex::new(()));
    thread::scope(|scope| {
        scope.spawn(|| drop((a.lock(), b.lock())));
        drop((b.lock(), a.lock()));
    });
}

#[causal::test]
fn fails_with_one_report() {
    static mut COUNT: u32 = 0;
    thread::scope(|scope| {
        let _handle = scope.spawn(|| unsafe { COUNT = 1 });
        unsafe { COUNT = 2 };
    });
}

#[causal::test(expect_race)]
fn fails_for_want_of_a_race() {}

#[causal::test(schedules = 500)]
fn fails_in_a_schedule_of_its_own() {
    lock_both_ways();
}

#[causal::test(expect_race)]
fn expects_a_race() {
    race();
}

#[causal::test(schedules = 20, expect_race)]
fn expects_a_race_in_a_schedule() {
    race();
}

#[causal::test(schedules = 500)]
#[should_panic = "deadlock"]
fn should_deadlock() {
    lock_both_ways();
}

#[test]
fn allows_a_race() {
    causal::allow_races(race);
}

#[test]
fn checks_without_failing() {
    let findings = causal::check(race);
    let lines = Vec::from_iter(findings.iter().flat_map(|finding| finding.lines()));
    assert_eq!(lines, [("tests/annotated.rs", 8); 2], "{findings}");

    let findings = causal::Options::new().schedules(500).check(lock_both_ways);
    assert_eq!(findings.iter().next().unwrap().kind(), causal::FindingKind::Deadlock);
    assert!(findings.to_string().contains(findings.replay_token().unwrap()));

    let findings = causal::check(|| panic!("on purpose"));
    assert!(findings.to_string().contains("panicked: on purpose"));
}
