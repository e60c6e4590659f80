//! `#[causal::test]` with the things that a test may carry.

use std::num::ParseIntError;
use std::sync::Mutex;
use std::thread;
use std::time::{Duration, Instant};

use super::support::{Shared, assert_no_race};
use crate::support::subject;

#[causal::instrument]
fn write_from_two_threads(lock: impl Fn() -> Option<&'static Mutex<()>> + Sync) -> u32 {
    let x = Shared::new(0);
    let bump = || {
        let _held = lock().map(Mutex::lock);
        unsafe { *x.get() += 1 };
    };
    thread::scope(|scope| {
        scope.spawn(bump);
        bump();
    });
    unsafe { *x.get() }
}

#[causal::instrument]
static LOCK: Mutex<()> = Mutex::new(());

#[causal::test(expect_race)]
fn an_expected_race_passes() {
    write_from_two_threads(|| None);
}

#[causal::test]
#[should_panic(expected = "data race")]
fn a_race_fails_the_test() {
    write_from_two_threads(|| None);
}

#[test]
#[should_panic(expected = "data race")]
#[causal::instrument]
fn the_attribute_may_follow_test() {
    write_from_two_threads(|| None);
}

#[causal::instrument]
mod imported {
    use causal::test as checked;

    #[checked(expect_race)]
    fn the_attribute_may_be_renamed() {
        super::write_from_two_threads(|| None);
    }
}

#[causal::test]
fn a_result_may_be_returned() -> Result<(), ParseIntError> {
    assert_eq!(write_from_two_threads(|| Some(&LOCK)), "2".parse::<u32>()?);
    Ok(())
}

#[causal::test]
#[should_panic = "on purpose"]
fn a_panic_keeps_its_message() {
    panic!("on purpose");
}

#[causal::test]
#[ignore = "shows that an ignored test does not run"]
fn an_ignored_test_does_not_run() {
    assert!(std::env::args().any(|argument| argument.ends_with("ignored")));
}

#[causal::test(schedules = 3, seed = 0, seconds = 60, max_steps = 10_000)]
fn schedules_bring_virtual_time() {
    let (start, day) = (Instant::now(), Duration::from_secs(86_400));
    thread::sleep(day);
    assert!(start.elapsed() >= day);
    write_from_two_threads(|| Some(&LOCK));
}

#[causal::instrument(allow_races)]
fn count_roughly(counter: &Shared<u32>) -> u32 {
    unsafe { *counter.get() += 1 };
    unsafe { *counter.get() }
}

#[test]
fn a_function_may_race_on_purpose() {
    let counter = Shared::new(0);
    assert_no_race(|| count_roughly(&counter), || count_roughly(&counter));
    assert_eq!(count_roughly(&counter), 3);
}

#[causal::instrument(schedules = 2)]
mod with_defaults {
    use super::*;

    #[test]
    fn a_test_inside_inherits_the_options() {
        let (start, day) = (Instant::now(), Duration::from_secs(86_400));
        thread::sleep(day);
        assert!(start.elapsed() >= day);
    }

    #[causal::test(expect_race)]
    fn an_attribute_inside_adds_its_own() {
        write_from_two_threads(|| None);
    }

    #[test]
    #[cfg_attr(test, should_panic(expected = "data race"))]
    fn a_conditional_should_panic_is_seen() {
        write_from_two_threads(|| None);
    }
}

#[test]
fn code_out_of_sight_gets_a_warning() {
    subject("unseen::reaches_them", &[])
        .passes()
        .says("warning: `reaches_them` reaches code that Causal cannot see")
        .says("`static LOCK` uses std's `sync::Mutex`; it needs `#[causal::instrument]`")
        .says("`fn peek` may access memory through a pointer")
        .says("`fn peek_early` is `const`")
        .lacks("double");
    subject("unseen::reaches_only_safe_code", &[]).passes().lacks("warning");
}

#[causal::test(expect_race)]
#[test_case::test_case(1; "once")]
#[test_case::test_case(2; "twice")]
fn a_generator_may_make_the_tests(times: u32) {
    (0..times).for_each(|_| _ = write_from_two_threads(|| None));
}

/// It has the form of proptest's macro.
macro_rules! proptest {
    ($(#[$attribute:meta])* fn $name:ident($value:ident in $values:expr) $body:block) => {
        $(#[$attribute])*
        fn $name() {
            $values.for_each(|$value| $body);
        }
    };
}

#[causal::instrument]
mod generated {
    use test_case::test_case;

    use super::LOCK;

    #[test_case(None => panics "data race"; "with no lock")]
    #[test_case(Some(&LOCK) => 2; "with a lock")]
    fn each_case_is_checked(lock: Option<&'static std::sync::Mutex<()>>) -> u32 {
        super::write_from_two_threads(|| lock)
    }

    proptest! {
        #[test]
        #[should_panic(expected = "data race")]
        fn a_property_is_checked(_round in (0..2)) {
            super::write_from_two_threads(|| None);
        }
    }
}
