use std::sync::atomic::AtomicI32;

unsafe extern "C" {
    pub safe fn next_id() -> i32;
    pub safe fn count_roughly();
    pub fn copy_word(to: *mut u8, from: *const u8);
        pub fn copy_with_builtin(to: *mut u8, from: *const u8);
    pub safe fn publish(flag: &AtomicI32, releases: i32);
    pub safe fn is_published(flag: &AtomicI32) -> i32;
    pub safe fn atomics_compute() -> i32;
    pub fn add_locked(total: *mut i32);
    pub safe fn try_lock() -> i32;
    pub fn wait_once(total: *mut i32) -> i32;
        pub safe fn through_rwlock(value: i32) -> i32;
    pub safe fn through_recursive_mutex(value: i32) -> i32;
    pub safe fn through_condition(value: i32) -> i32;
    pub safe fn through_semaphore(value: i32) -> i32;
    pub safe fn through_once(value: i32) -> i32;
    pub safe fn count_unseen() -> i32;
    pub safe fn jump_then_call(callback: extern "C" fn());
    pub safe fn till_new() -> usize;
    pub fn till_add(till: usize);
    pub fn till_delete(till: usize);
        pub safe fn initialise_twice();
    pub safe fn limit() -> i32;
    pub safe fn swap_in_assembly(flag: &AtomicI32, value: i32) -> i32;
    pub safe fn swap_wide() -> i32;
}

/// A unit test links the archive itself, where other tests get it inside the library.
#[test]
fn race_in_a_unit_test() {
    std::thread::scope(|s| _ = [s.spawn(|| next_id()), s.spawn(|| next_id())]);
}
