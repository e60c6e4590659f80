use super::mutex::Mutex;
use crate::shared::both;

#[causal::test]
fn clean_the_mutex_excludes_orders_and_wakes() {
    let count = Mutex::new(0);
    let add = || *count.lock().unwrap() += 1;
    both(add, add);
    assert_eq!(count.into_inner().unwrap(), 2);
}

#[causal::test]
fn clean_try_lock_excludes_and_orders() {
    let count = Mutex::new(0);
    let try_to_add = || count.try_lock().map(|mut count| *count += 1).is_ok();
    let ((), has_added) = both(|| *count.lock().unwrap() += 1, try_to_add);
    assert_eq!(count.into_inner().unwrap(), 1 + u8::from(has_added));
}
