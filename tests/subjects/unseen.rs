//! Tests that reach code which Causal cannot see into.

use std::sync::Mutex;

static LOCK: Mutex<()> = Mutex::new(());

fn peek(source: *const u8) -> u8 {
    unsafe { *source }
}

fn double(number: u8) -> u8 {
    2 * number
}

#[causal::instrument]
pub const fn peek_early(source: *const u8) -> u8 {
    unsafe { *source }
}

#[causal::instrument]
#[test]
fn reaches_them() {
    let _held = LOCK.lock();
    assert_eq!(double(peek(&1)), peek_early(&2));
}

#[causal::instrument]
#[test]
fn reaches_only_safe_code() {
    assert_eq!(double(1), 2);
}
