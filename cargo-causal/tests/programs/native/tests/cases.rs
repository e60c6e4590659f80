//! The names give model-labelled verdicts.

use std::sync::atomic::AtomicI32;
use std::thread;

use native::*;

fn both<A: Send, B: Send>(one: impl FnOnce() -> A + Send, other: impl FnOnce() -> B + Send) {
    thread::scope(|s| _ = (s.spawn(one), s.spawn(other)));
}

#[test]
fn race_on_a_static() {
    both(|| next_id(), || next_id());
}

#[test]
fn race_of_a_copy_with_rust() {
    static mut WORD: [u8; 3] = [0; 3];
    both(|| unsafe { copy_word((&raw mut WORD).cast(), b"abc".as_ptr()) }, || unsafe { WORD[2] });
}

#[test]
fn race_of_a_builtin_copy_with_rust() {
    static mut WORD: [u8; 3] = [0; 3];
    let copy = || unsafe { copy_with_builtin((&raw mut WORD).cast(), b"abc".as_ptr()) };
    both(copy, || unsafe { WORD[2] });
}

fn hand_over(releases: i32) {
    let (flag, mut value) = (AtomicI32::new(0), 0);
    let address = (&raw mut value).expose_provenance();
    let write = || (unsafe { *(address as *mut i32) = 1 }, publish(&flag, releases));
    both(write, || {
        while is_published(&flag) == 0 {
            thread::yield_now();
        }
        assert_eq!(unsafe { *(address as *const i32) }, 1);
    });
}

#[test]
fn race_after_a_relaxed_store() {
    hand_over(0);
}

#[test]
fn clean_proved_after_a_release() {
    hand_over(1);
}

#[test]
fn clean_atomics_compute() {
    assert_eq!(atomics_compute(), 1);
}

#[test]
fn clean_proved_under_a_mutex() {
    static mut TOTAL: i32 = 0;
    let add = || unsafe { add_locked(&raw mut TOTAL) };
    thread::scope(|s| _ = [s.spawn(add), s.spawn(add), s.spawn(add)]);
    assert_eq!(unsafe { TOTAL }, 3);
}

#[test]
#[ignore = "only a search is sure to fail it"]
fn searched_try_can_fail() {
    static mut TOTAL: i32 = 0;
    both(|| assert!(try_lock() == 1, "it was held"), || unsafe { add_locked(&raw mut TOTAL) });
}

#[test]
#[ignore = "only a search is sure to fail it"]
fn searched_wait_can_end_early() {
    static mut TOTAL: i32 = 0;
    let wait = || assert!(unsafe { wait_once(&raw mut TOTAL) } == 1, "it woke for nothing");
    both(wait, || unsafe { add_locked(&raw mut TOTAL) });
}

#[test]
fn clean_proved_through_a_rwlock() {
    both(|| through_rwlock(0), || through_rwlock(1));
}

#[test]
fn clean_proved_through_a_recursive_mutex() {
    both(|| through_recursive_mutex(0), || through_recursive_mutex(1));
}

#[test]
fn clean_proved_through_a_condition() {
    both(|| through_condition(0), || through_condition(1));
}

#[test]
fn clean_proved_through_a_semaphore() {
    both(|| through_semaphore(0), || through_semaphore(1));
}

#[test]
#[ignore = "only a search is sure to fail it"]
fn searched_reader_can_come_last() {
    both(|| assert!(through_rwlock(0) == 0, "the writer came first"), || through_rwlock(1));
}

#[test]
#[ignore = "only a search is sure to fail it"]
fn searched_either_caller_can_initialise() {
    both(|| assert!(through_once(1) == 1, "the other caller ran it"), || through_once(2));
}

#[test]
fn clean_proved_once() {
    both(|| assert_ne!(through_once(1), 0), || assert_ne!(through_once(2), 0));
}

#[test]
#[ignore = "it would add its note to the other tests' reports"]
fn unchecked_function() {
    both(|| count_unseen(), || count_unseen());
}

#[test]
fn clean_with_a_suppression() {
    both(|| count_roughly(), || count_roughly());
}

#[test]
fn race_in_a_callback_after_a_jump() {
    static mut VALUE: i32 = 0;
    extern "C" fn write() {
        unsafe { VALUE = 1 };
    }
    both(|| jump_then_call(write), || jump_then_call(write));
}

#[test]
fn race_in_a_method() {
    let till = till_new();
    both(|| unsafe { till_add(till) }, || unsafe { till_add(till) });
}

#[test]
fn race_with_a_delete() {
    let (till, flag) = (till_new(), AtomicI32::new(0));
    let delete = || {
        while is_published(&flag) == 0 {
            thread::yield_now();
        }
        unsafe { till_delete(till) }
    };
    both(|| (unsafe { till_add(till) }, publish(&flag, 0)), delete);
}

#[test]
#[ignore = "it would add its note to the other tests' reports"]
fn unchecked_library_throws() {
    both(|| initialise_twice(), || initialise_twice());
}

#[test]
fn clean_static_initialiser() {
    both(|| assert_eq!(limit(), 7), || assert_eq!(limit(), 7));
}

#[test]
#[ignore = "it would add its note to the other tests' reports"]
fn unchecked_code_orders() {
    static mut VALUE: i32 = 0;
    let flag = AtomicI32::new(0);
    both(
        || (unsafe { VALUE = 1 }, swap_in_assembly(&flag, 1)),
        || {
            while swap_in_assembly(&flag, 0) == 0 {
                thread::yield_now();
            }
            unsafe { VALUE }
        },
    );
}

#[test]
#[ignore = "it would add its note to the other tests' reports"]
fn unchecked_file() {
    swap_wide();
}
