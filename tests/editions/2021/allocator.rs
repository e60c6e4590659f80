//! An annotated `#[global_allocator]` shows its frees, even if it never calls `free`.

#[causal::instrument]
mod annotated {
    use std::alloc::{GlobalAlloc, Layout, System};
    use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};
    use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize};
    use std::thread;

    struct Leaking {
        frees: AtomicUsize,
    }

    // SAFETY: every block is the system's, and stays allocated.
    unsafe impl GlobalAlloc for Leaking {
        unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
            // SAFETY: the caller's promise.
            unsafe { System.alloc(layout) }
        }

        unsafe fn dealloc(&self, _: *mut u8, _: Layout) {
            self.frees.fetch_add(1, Ordering::SeqCst);
        }
    }

    #[global_allocator]
    static ALLOCATOR: Leaking = Leaking { frees: AtomicUsize::new(0) };

    fn read_then_free(store: Ordering, load: Ordering) {
        let (block, is_read) = (AtomicPtr::new(Box::into_raw(Box::new(1))), AtomicBool::new(false));
        let frees = ALLOCATOR.frees.load(Relaxed);
        thread::scope(|scope| {
            scope.spawn(|| is_read.store(unsafe { *block.load(Relaxed) } == 1, store));
            while !is_read.load(load) {
                thread::yield_now();
            }
            drop(unsafe { Box::from_raw(block.load(Relaxed)) });
        });
        assert!(ALLOCATOR.frees.load(Relaxed) > frees);
    }

    #[test]
    #[should_panic = "data race"]
    fn a_free_races_with_a_read() {
        read_then_free(Relaxed, Relaxed);
    }

    #[test]
    fn an_ordered_free_does_not() {
        read_then_free(Release, Acquire);
    }
}
