use std::io::Write;
use std::sync::{Arc, Mutex};

use attribute::{add_one, lock_both_ways, race};

#[causal::test]
fn fails_in_the_library() {
    race();
}

#[causal::test]
fn fails_with_an_error() -> Result<(), String> {
    println!("printed before the error\n\nfailures:\n\ntest result: ok");
    Err("returned by the test".into())
}

#[causal::test]
#[should_panic(expected = "overflow")]
fn fails_despite_overflow() {
    race();
    panic!("overflow");
}

#[causal::test]
#[should_panic(expected = "one thing")]
fn fails_with_another_panic() {
    panic!("another");
}

#[causal::test]
fn fails_by_exiting() {
    std::process::exit(0);
}

#[causal::test(schedules = 500)]
fn fails_in_a_schedule() {
    lock_both_ways();
}

#[causal::test(expect_race)]
fn expects_a_race() {
    race();
}

#[causal::test]
#[should_panic(expected = "boom")]
fn panics() {
    panic!("boom");
}

#[causal::test]
fn prints() {
    print!("captured, ");
    _ = std::io::stdout().write_all(b"written past the capture");
}

#[causal::test]
#[test_case::test_case(1)]
fn keeps_stds_types_and_its_surroundings(start: u32) {
    add_one(Arc::new(Mutex::new(start)));
    assert!(std::path::Path::new("tests/outcomes.rs").exists());
    assert_eq!(std::env::var("CARGO_PKG_NAME").unwrap(), "attribute");
}

#[test]
fn stays_native() {
    let path = std::env::current_exe().unwrap();
    assert!(!path.to_string_lossy().contains(&format!("/target/causal/{}-", std::env::consts::ARCH)));
    race();
}

#[causal::instrument]
mod declared_by_a_macro {
    macro_rules! declare {
        ($name:ident) => {
            #[test]
            fn $name() {
                attribute::race();
            }
        };
    }

    declare!(fails_too);
}

#[causal::test]
fn exempt_runs_natively() {
    println!("checked: {}", cfg!(causal));
}

#[causal::test]
fn exempt_is_not_this_one() {
    assert!(cfg!(causal));
}
