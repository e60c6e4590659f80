// Accesses that are not a plain load or store in the program's own code; model-labelled.
// Run in both profiles: the compiler lowers them differently.
#![allow(dead_code, unused_imports, static_mut_refs)]
use std::cell::UnsafeCell;
use std::ffi::{CStr, c_int, c_void};
use std::hint::black_box;
use std::io::{Read, Write};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize, compiler_fence, fence};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

/// Memory that any thread may touch, with no protection.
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

fn wait_for(counter: &AtomicUsize, value: usize) {
    while counter.load(Relaxed) < value {
        thread::yield_now();
    }
}

/// Runs each step on its own thread, one after another in real time. The turn counter is
/// relaxed, so it orders nothing, unless one step has a release fence and a later one an acquire fence.
fn in_turn(steps: &[&(dyn Fn() + Sync)]) {
    let turn = AtomicUsize::new(0);
    let n = steps.len();
    thread::scope(|s| {
        for (i, step) in steps.iter().enumerate() {
            let turn = &turn;
            s.spawn(move || {
                turn.fetch_add(1, Relaxed);
                wait_for(turn, n + i);
                step();
                turn.fetch_add(1, Relaxed);
                wait_for(turn, 2 * n);
            });
        }
    });
}

#[test]
fn race_copy_from_slice_of_bytes() {
    let bytes = Shared::new([0u8; 64]);
    in_turn(&[
        &|| unsafe { (*bytes.get()).copy_from_slice(black_box(&[1; 64])) },
        &|| _ = black_box(unsafe { (*bytes.get())[9] }), // racy
    ]);
}

#[test]
fn race_read_from_a_slice_into_a_buffer() {
    let bytes = Shared::new([0u8; 64]);
    in_turn(&[
        &|| black_box(&[1u8; 64][..]).read_exact(unsafe { &mut *bytes.get() }).unwrap(),
        &|| _ = black_box(unsafe { (*bytes.get())[9] }), // racy
    ]);
}

#[test]
fn race_length_of_a_c_string() {
    let text = Shared::new(*b"some text\0");
    in_turn(&[
        &|| unsafe { (*text.get())[3] = b'x' }, // racy
        &|| _ = black_box(unsafe { CStr::from_ptr(black_box(text.get()).cast()) }),
    ]);
}

#[test]
fn race_struct_passed_by_value_to_c() {
    #[repr(C)]
    #[derive(Clone, Copy)]
    struct Large([u64; 8]);
    extern "C" fn take(large: Large) -> u64 {
        large.0[5]
    }
    let large = Shared::new(Large([0; 8]));
    in_turn(&[
        &|| unsafe { (*large.get()).0[5] = 1 }, // racy
        &|| _ = black_box(black_box(take as extern "C" fn(Large) -> u64)(unsafe { *large.get() })),
    ]);
}

/// Reads several elements with one instruction, among which the one at index 9 is only if `has_ninth`.
unsafe fn gather(table: *const i32, has_ninth: bool) {
    #[cfg(target_arch = "x86_64")]
    unsafe {
        use std::arch::x86_64::{_mm_setr_epi32, _mm_i32gather_epi32};
        black_box(_mm_i32gather_epi32::<4>(table, black_box(_mm_setr_epi32(0, 3, 8 + i32::from(has_ninth), 12))));
    }
    #[cfg(target_arch = "aarch64")]
    unsafe {
        black_box(std::arch::aarch64::vld1q_s32_x2(table.add(1 + usize::from(has_ninth))));
    }
}

#[test]
fn race_gather() {
    let table = Shared::new([0i32; 16]);
    in_turn(&[
        &|| unsafe { (*table.get())[9] = 1 }, // racy
        &|| unsafe { gather(table.get().cast(), true) },
    ]);
}

#[test]
fn clean_gather_of_other_elements() {
    let table = Shared::new([0i32; 16]);
    in_turn(&[
        &|| unsafe { (*table.get())[9] = 1 },
        &|| unsafe { gather(table.get().cast(), false) },
    ]);
}

#[test]
fn race_streaming_store() {
    let words = Shared::new([0i32; 2]);
    #[cfg(target_arch = "x86_64")]
    let store = || unsafe {
        use std::arch::x86_64::{_mm_sfence, _mm_stream_si32};
        _ = (_mm_stream_si32(words.get().cast::<i32>().add(1), 1), _mm_sfence());
    };
    // std has no streaming store for aarch64, so this is another that is no plain store.
    #[cfg(target_arch = "aarch64")]
    let store = || unsafe {
        use std::arch::aarch64::{int32x2x2_t, vdup_n_s32, vst2_lane_s32};
        vst2_lane_s32::<0>(words.get().cast(), int32x2x2_t(vdup_n_s32(1), vdup_n_s32(1)));
    };
    in_turn(&[
        &store,
        &|| _ = black_box(unsafe { (*words.get())[1] }), // racy
    ]);
}

#[test]
fn race_environment_changed_while_libc_reads_it() {
    in_turn(&[
        &|| _ = black_box(unsafe { libc::getenv(c"CASE_ABSENT".as_ptr()) }), // racy
        &|| unsafe { std::env::set_var("CASE_NEW", "1") },
    ]);
}

#[test]
fn clean_environment_through_std_on_both_sides() {
    in_turn(&[&|| _ = black_box(std::env::var("CASE_ABSENT")), &|| unsafe { std::env::set_var("CASE_NEW", "1") }]);
}

#[test]
fn race_after_the_same_round_of_a_pthread_barrier() {
    let (x, barrier) = (Shared::new(0u32), Shared::new(unsafe { std::mem::zeroed() }));
    unsafe { libc::pthread_barrier_init(barrier.get(), std::ptr::null(), 2) };
    let meet = || _ = unsafe { libc::pthread_barrier_wait(barrier.get()) };
    thread::scope(|s| {
        s.spawn(|| {
            meet();
            black_box(unsafe { *x.get() }); // racy
            meet();
        });
        thread::sleep(Duration::from_millis(30));
        meet();
        unsafe { *x.get() = 1 }; // racy
        meet();
    });
}

#[test]
fn race_inside_an_earlier_borrow() {
    #[repr(C)]
    struct Node<T> {
        value: UnsafeCell<T>,
        count: AtomicUsize,
    }
    unsafe fn look<T: Clone>(node: *const Node<T>) {
        let node = unsafe { &*node };
        black_box(T::clone(unsafe { &*node.value.get() }));
    }
    let node = Shared::new(Node { value: UnsafeCell::new(0u32), count: AtomicUsize::new(0) });
    in_turn(&[&|| unsafe { look(node.get()) }, &|| unsafe { *(*node.get()).value.get() = 1 }]);
}
