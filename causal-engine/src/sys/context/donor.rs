//! The parked threads that lend themselves to contexts.

use std::cell::UnsafeCell;
use std::ffi::c_void;
use std::mem::{self, MaybeUninit};
use std::ops::Range;
use std::ptr;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Arc, OnceLock};

use super::locals::{self, Image, LocalBlocks};
use super::run::{Pause, Routine};
use super::switch::{self, ContextSwitch};
use crate::sys::thread::KernelThread;
use crate::sys::{processor, signals};

/// The bytes of a donor's stack that are kept for the frames that it makes after it has lent the rest.
const OWN_FRAMES: usize = 16 << 10;

const STARTING: u32 = 0;
const PARKED: u32 = 1;
const MIGRATE: u32 = 2;
const RETIRE: u32 = 3;

/// What a donor tells of itself before it parks.
#[derive(Clone, Copy)]
struct Offer {
    thread_pointer: usize,
    handle: libc::pthread_t,
    kernel: KernelThread,
    frames: usize,
    blocks: LocalBlocks,
    /// Whether `blocks` has the engine's thread-locals. A library that was loaded late makes its own on first use.
    has_engine_locals: bool,
}

struct Donor {
    state: AtomicU32,
    /// The donor writes its offer before it announces `PARKED`.
    offer: UnsafeCell<MaybeUninit<Offer>>,
    /// The signal mask to take on, written before `MIGRATE`.
    mask: UnsafeCell<MaybeUninit<libc::sigset_t>>,
    lent: OnceLock<(ContextSwitch, Image)>,
    stack_size: usize,
}

// SAFETY: `state` orders the two cells, and the unsafe methods of `Context` give the switch to one
// kernel thread at a time.
unsafe impl Send for Donor {}
// SAFETY: the argument for `Send` covers shared use too.
unsafe impl Sync for Donor {}

/// A donor, and whichever coroutine it was last prepared for.
///
/// A caller *holds* a context if it is on the context's carrier, and the context has neither migrated nor retired.
#[derive(Clone)]
pub struct Context(Arc<Donor>);

pub fn is_supported() -> bool {
    locals::can_destroy()
}

/// The size of stack that a thread with `attributes` gets. `None` if they give it a stack.
///
/// # Safety
/// `attributes` is null, or initialised.
pub unsafe fn requested_stack_size(attributes: *const libc::pthread_attr_t) -> Option<usize> {
    const DEFAULT: usize = 8 << 20;
    let (mut start, mut given, mut size) = (ptr::null_mut(), 0, DEFAULT);
    if !attributes.is_null() {
        // SAFETY: the caller's promise.
        unsafe {
            libc::pthread_attr_getstack(attributes, &mut start, &mut given);
            libc::pthread_attr_getstacksize(attributes, &mut size);
        }
    }
    // glibc keeps the stack's top, which is null if none was given.
    (start.addr().wrapping_add(given) == 0).then_some(size)
}

/// Touches no thread-local, not even `errno`.
fn futex(word: &AtomicU32, operation: libc::c_int, value: u32) {
    let (address, operation) =
        (word.as_ptr().expose_provenance(), operation | libc::FUTEX_PRIVATE_FLAG);
    // SAFETY: a wait with no timeout, or a wake, on a word that is borrowed.
    unsafe {
        processor::system_call(
            libc::SYS_futex,
            [address, operation as usize, value as usize, 0, 0, 0],
        )
    };
}

impl Donor {
    fn new(stack_size: usize) -> Arc<Donor> {
        Arc::new(Donor {
            state: AtomicU32::new(STARTING),
            offer: UnsafeCell::new(MaybeUninit::uninit()),
            mask: UnsafeCell::new(MaybeUninit::uninit()),
            lent: OnceLock::new(),
            stack_size,
        })
    }

    fn announce(&self, state: u32) {
        self.state.store(state, Release);
        futex(&self.state, libc::FUTEX_WAKE, i32::MAX as u32);
    }

    fn wait_while(&self, state: u32) -> u32 {
        loop {
            match self.state.load(Acquire) {
                same if same == state => futex(&self.state, libc::FUTEX_WAIT, state),
                other => return other,
            }
        }
    }

    /// The life of the donor's own thread, whose signals are blocked.
    #[inline(never)]
    fn lend(&self) {
        let blocks = LocalBlocks::of_this_thread();
        let has_engine_locals = blocks.ranges().any(|block| block.contains(&switch::own_local()));
        let (thread_pointer, kernel) = (processor::thread_pointer(), KernelThread::current());
        let frames = processor::stack_pointer();
        // SAFETY: `pthread_self` cannot fail, and no other thread looks at the offer until it is announced.
        unsafe {
            let handle = libc::pthread_self();
            let offer = Offer { thread_pointer, handle, kernel, frames, blocks, has_engine_locals };
            (*self.offer.get()).write(offer);
        }
        self.announce(PARKED);
        let order = self.wait_while(PARKED);
        let Some((switch, image)) = self.lent.get() else { return };
        // SAFETY: whoever gave the order has given up the context, and wrote the mask before.
        unsafe {
            if order == MIGRATE {
                libc::pthread_sigmask(libc::SIG_SETMASK, self.mask.get().cast(), ptr::null_mut());
                while switch.resume() != Pause::Finished {}
            }
            image.restore();
        }
    }
}

impl Context {
    /// Starts a donor. `None` if the system refuses.
    pub fn new(stack_size: usize) -> Option<Context> {
        extern "C" fn run(donor: *mut c_void) -> *mut c_void {
            // SAFETY: it is the owner that was given up below.
            unsafe { Arc::from_raw(donor.cast::<Donor>()) }.lend();
            ptr::null_mut()
        }
        let donor = Donor::new(stack_size);
        let theirs = Arc::into_raw(donor.clone());
        // SAFETY: the attributes are initialised before use, and `run` takes this argument.
        unsafe {
            let (mut attributes, mut handle) = (mem::zeroed(), 0);
            libc::pthread_attr_init(&mut attributes);
            libc::pthread_attr_setdetachstate(&mut attributes, libc::PTHREAD_CREATE_DETACHED);
            libc::pthread_attr_setstacksize(&mut attributes, stack_size.checked_add(OWN_FRAMES)?);
            // The donor inherits a mask that blocks all signals.
            let mask = signals::block_all();
            let error = libc::pthread_create(&mut handle, &attributes, run, theirs as *mut _);
            libc::pthread_sigmask(libc::SIG_SETMASK, &mask, ptr::null_mut());
            libc::pthread_attr_destroy(&mut attributes);
            if error != 0 {
                drop(Arc::from_raw(theirs));
                return None;
            }
        }
        Context::accept(donor)
    }

    /// Makes the calling thread a donor for good. Before that, `start` hands another thread the
    /// function that waits for the context.
    pub fn lend_this_thread(start: impl FnOnce(Box<dyn FnOnce() -> Option<Context> + Send>)) -> ! {
        let (donor, never) = (Donor::new(0), Donor::new(0));
        let theirs = donor.clone();
        start(Box::new(move || Context::accept(theirs)));
        signals::block_signals();
        donor.lend();
        loop {
            never.wait_while(STARTING);
        }
    }

    fn accept(donor: Arc<Donor>) -> Option<Context> {
        donor.wait_while(STARTING);
        // SAFETY: the donor has written its offer, and is parked.
        unsafe {
            let offer = (*donor.offer.get()).assume_init();
            if !offer.has_engine_locals {
                donor.announce(RETIRE);
                return None;
            }
            let stack_top = offer.frames - OWN_FRAMES;
            let switch =
                ContextSwitch::new(offer.thread_pointer, offer.handle, offer.kernel, stack_top);
            donor.lent.get_or_init(|| (switch, Image::take(&offer.blocks)));
        }
        Some(Context(donor))
    }

    #[inline(always)]
    fn lent(&self) -> &(ContextSwitch, Image) {
        self.0.lent.get().expect("it was accepted")
    }

    pub fn stack_size(&self) -> usize {
        self.0.stack_size
    }

    pub fn handle(&self) -> libc::pthread_t {
        self.lent().0.handle
    }

    /// The donor's whole stack, with its thread-locals.
    pub fn memory(&self) -> Range<usize> {
        self.lent().0.memory.clone()
    }

    /// The part of the donor's stack that was in use before it was lent.
    pub fn own_memory(&self) -> Range<usize> {
        // SAFETY: the offer was written before `accept` returned.
        unsafe { (*self.0.offer.get()).assume_init_ref() }.frames..self.memory().end
    }

    /// What the last routine returned.
    ///
    /// # Safety
    /// The caller holds the context.
    pub unsafe fn result(&self) -> *mut c_void {
        self.lent().0.result.get()
    }

    /// Makes the context a new thread that is about to call `routine`.
    ///
    /// # Safety
    /// The caller holds the context, and what that ran before will not run again.
    pub unsafe fn prepare(&self, routine: Routine, argument: *mut c_void) {
        let (switch, image) = self.lent();
        // SAFETY: the caller's promise, and the donor's own thread keeps the switch in place.
        unsafe {
            image.restore();
            switch.prepare(routine, argument);
        }
    }

    /// # Safety
    /// The caller holds the context, which is prepared and has not finished.
    #[inline]
    pub unsafe fn resume(&self) -> Pause {
        // SAFETY: the caller's promise.
        unsafe { self.lent().0.resume() }
    }

    /// Lets the context go on as a real thread, its donor, which ends with it.
    ///
    /// # Safety
    /// The caller holds the context, which is prepared and has not finished.
    pub unsafe fn migrate(&self) -> KernelThread {
        // SAFETY: the donor reads the mask only after the order.
        unsafe { libc::pthread_sigmask(libc::SIG_BLOCK, ptr::null(), self.0.mask.get().cast()) };
        self.0.announce(MIGRATE);
        self.lent().0.kernel
    }

    /// Ends the donor.
    ///
    /// # Safety
    /// The caller holds the context, and what that ran has finished.
    pub unsafe fn retire(&self) {
        self.0.announce(RETIRE);
    }
}
