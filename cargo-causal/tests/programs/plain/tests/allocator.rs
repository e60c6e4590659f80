//! A global allocator that has a lock, and hands a freed block straight to the next thread.

use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicPtr};
use std::{ptr, thread};

use helper::both;

type Block = [u64; 77];

struct Recycler(Mutex<()>, AtomicPtr<u8>);

#[global_allocator]
static RECYCLER: Recycler = Recycler(Mutex::new(()), AtomicPtr::new(ptr::null_mut()));

// The relaxed slot stands for a list in C, whose ordering Causal cannot see.
unsafe impl GlobalAlloc for Recycler {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if layout != Layout::new::<Block>() {
            let _held = self.0.lock();
            return unsafe { System.alloc(layout) };
        }
        let spare = self.1.swap(ptr::null_mut(), Relaxed);
        if spare.is_null() { unsafe { System.alloc(layout) } } else { spare }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        match layout == Layout::new::<Block>() {
            true => self.1.store(block, Relaxed),
            false => unsafe { System.dealloc(block, layout) },
        }
    }
}

#[test]
fn a_block_is_reused() {
    let work = || (0..9).for_each(|n| drop(black_box(Box::<Block>::new([n; _]))));
    both(work, || both(work, work));
}

#[test]
fn race_of_a_free() {
    let block = AtomicPtr::new(Box::into_raw(Box::<Block>::new([0; _])));
    let (has_started, was_read) = (AtomicBool::new(false), AtomicBool::new(false));
    let wait_for = |flag: &AtomicBool| {
        while !flag.load(Relaxed) {
            thread::yield_now();
        }
    };
    let free = || {
        has_started.store(true, Relaxed);
        wait_for(&was_read);
        drop(unsafe { Box::from_raw(block.load(Relaxed)) });
    };
    both(free, || {
        wait_for(&has_started);
        black_box(unsafe { (*block.load(Relaxed))[0] });
        was_read.store(true, Relaxed);
    });
}
