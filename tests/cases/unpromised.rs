// Races that an order which nobody promised could hide, and accesses that an optimiser could invent; model-labelled.
#![allow(dead_code, unused_must_use)]
use std::cell::UnsafeCell;
use std::hint::black_box;
use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, AtomicUsize, compiler_fence};
use std::sync::mpsc;
use std::{panic, thread};

struct Shared<T>(UnsafeCell<T>);
unsafe impl<T> Sync for Shared<T> {}
impl<T> Shared<T> {
    const fn new(value: T) -> Self {
        Shared(UnsafeCell::new(value))
    }
    fn get(&self) -> *mut T {
        self.0.get()
    }
}

fn wait(step: &AtomicUsize, value: usize) {
    while step.load(Relaxed) < value {
        thread::yield_now();
    }
}

/// Runs `a` and then `b` on two threads, with nothing to order them.
fn then<A, B>(a: impl FnOnce() -> A + Send, b: impl FnOnce() -> B + Send) {
    let step = AtomicUsize::new(0);
    thread::scope(|s| {
        s.spawn(|| (wait(&step, 1), drop(black_box(a())), step.store(2, Relaxed), wait(&step, 3)));
        s.spawn(|| (step.store(1, Relaxed), wait(&step, 2), drop(black_box(b())), step.store(3, Relaxed)));
    });
}

/// `membarrier`, with its command.
fn membarrier(command: i64) {
    unsafe extern "C" {
        fn syscall(number: i64, ...) -> i64;
    }
    let number = if cfg!(target_arch = "aarch64") { 283 } else { 324 };
    assert_eq!(unsafe { syscall(number, command, 0_i64, 0_i64) }, 0);
}

#[test]
fn clean_one_field_is_summed_while_its_neighbour_is_counted() {
    struct Entry {
        id: u64,
        hits: AtomicU64,
    }
    let entries = Vec::from_iter((0..black_box(1024)).map(|id| Entry { id, hits: AtomicU64::new(0) }));
    then(|| entries.iter().map(|it| it.id).sum::<u64>(), || entries[500].hits.fetch_add(1, Relaxed));
}

#[test]
fn clean_a_search_of_an_array_ends_before_the_element_that_is_written() {
    static BYTES: Shared<[u8; 256]> = Shared::new([0; 256]);
    unsafe { (*BYTES.get())[black_box(3)] = 1 };
    let search = || (0..256).position(|index| unsafe { BYTES.get().cast::<u8>().add(index).read() } == 1);
    then(search, || unsafe { (*BYTES.get())[9] = 2 });
}

#[test]
fn clean_a_callee_reads_only_under_its_condition() {
    static DATA: Shared<u64> = Shared::new(0);
    static OTHER: Shared<u64> = Shared::new(0);
    #[inline(never)]
    fn read_if(place: *const u64, is_wanted: bool) -> u64 {
        if is_wanted { unsafe { *place } } else { 0 }
    }
    then(|| read_if(DATA.get(), black_box(false)) + read_if(OTHER.get(), black_box(true)), || unsafe { *DATA.get() = 1 });
}

#[test]
fn race_another_thread_is_joined() {
    static DATA: Shared<u64> = Shared::new(0);
    static ENDED: AtomicUsize = AtomicUsize::new(0);
    let writer = thread::spawn(|| {
        unsafe { *DATA.get() = 1 }; // racy
        ENDED.store(1, Relaxed);
    });
    wait(&ENDED, 1);
    // Gives the writer's own end time to pass. The race is there whether or not it has.
    (0..1000).for_each(|_| thread::yield_now());
    thread::spawn(|| {}).join().unwrap();
    black_box(unsafe { *DATA.get() }); // racy
    writer.join().unwrap();
}

#[test]
fn clean_a_failed_send_follows_the_receivers_drop() {
    let (data, (sender, receiver)) = (&Shared::new(0), mpsc::channel::<()>());
    thread::scope(|s| {
        s.spawn(move || (unsafe { *data.get() = 1 }, drop(receiver)));
        while sender.send(()).is_ok() {
            thread::yield_now();
        }
        assert_eq!(unsafe { *data.get() }, 1);
    });
}

#[test]
fn race_behind_two_compiler_fences_after_a_barrier() {
    (membarrier(1 << 4), membarrier(1 << 3));
    let (data, flag) = (Shared::new(0), AtomicBool::new(false));
    let write = || (unsafe { *data.get() = 1 }, compiler_fence(SeqCst), flag.store(true, Relaxed)); // racy
    then(write, || (flag.load(Relaxed), compiler_fence(SeqCst), unsafe { *data.get() })); // racy
}

#[test]
fn clean_a_barrier_and_a_compiler_fence_order_in_both_directions() {
    membarrier(1 << 4);
    let [one, other] = [(); 2].map(|()| Shared::new(0));
    then(|| (unsafe { *one.get() = 1 }, compiler_fence(SeqCst)), || (membarrier(1 << 3), unsafe { *one.get() }));
    then(|| (unsafe { *other.get() = 1 }, membarrier(1 << 3)), || (compiler_fence(SeqCst), unsafe { *other.get() }));
}

/// A node on a waiter's stack, which a waker writes to.
#[derive(Default)]
struct Queue {
    node: AtomicPtr<u64>,
    step: AtomicUsize,
}

impl Queue {
    fn publish(&self, node: *mut u64) {
        self.node.store(node, Release);
        self.step.store(1, Relaxed);
    }

    fn beside_a_waker(waiter: impl FnOnce(&Queue) + Send, waker: impl FnOnce(&Queue, *mut u64) + Send) {
        let queue = Queue::default();
        thread::scope(|s| {
            s.spawn(|| (wait(&queue.step, 1), waker(&queue, queue.node.load(Acquire))));
            s.spawn(|| waiter(&queue));
        });
    }
}

#[test]
fn race_a_node_is_written_before_its_frame_ends() {
    #[inline(never)]
    fn enqueue(queue: &Queue) {
        let mut node = MaybeUninit::<u64>::uninit();
        queue.publish(node.as_mut_ptr());
        wait(&queue.step, 2);
    } // racy
    Queue::beside_a_waker(enqueue, |queue, node| {
        unsafe { *node = 1 }; // racy
        queue.step.store(2, Relaxed);
    });
}

#[test]
fn race_a_node_is_read_after_its_inlined_frame_has_ended() {
    #[inline(never)]
    fn deep_in_the_stack(work: &dyn Fn()) {
        let mut room = [0_u8; 1 << 16];
        black_box(&mut room);
        work();
    }
    let waiter = |queue: &Queue| {
        deep_in_the_stack(&|| queue.publish(&mut 7));
        queue.step.store(2, Relaxed);
        wait(&queue.step, 3);
    };
    Queue::beside_a_waker(waiter, |queue, node| {
        wait(&queue.step, 2);
        black_box(unsafe { *node }); // racy
        queue.step.store(3, Relaxed);
    });
}

#[test]
fn race_a_node_is_written_before_its_frame_is_unwound() {
    #[inline(never)]
    fn enqueue(queue: &Queue) {
        let mut node = (0, black_box(String::from("its drop is a cleanup")));
        queue.publish(&raw mut node.0);
        wait(&queue.step, 2);
        panic::resume_unwind(Box::new(()));
    }
    let waiter = |queue: &Queue| drop(panic::catch_unwind(|| enqueue(queue)));
    Queue::beside_a_waker(waiter, |queue, node| {
        unsafe { *node = 1 }; // racy
        queue.step.store(2, Relaxed);
    });
}

#[test]
fn clean_a_waiter_acquires_before_its_frame_ends() {
    #[inline(never)]
    fn enqueue(queue: &Queue) {
        let mut node = 0;
        queue.publish(&raw mut node);
        while queue.step.load(Acquire) < 2 {
            thread::yield_now();
        }
    }
    Queue::beside_a_waker(enqueue, |queue, node| (unsafe { *node = 1 }, queue.step.store(2, Release)).1);
}
