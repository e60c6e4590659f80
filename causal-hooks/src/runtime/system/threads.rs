//! How a program's threads start and end.

use std::collections::BTreeMap;
use std::ffi::{c_int, c_void};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI32};
use std::sync::{Arc, Mutex, OnceLock};

use causal_engine::event::{Event, EventKind};
use causal_engine::harness::contexts::StartContext;
use causal_engine::harness::{Exit, ExitGuard, Launch};
use causal_engine::sys::KernelThread;
use causal_engine::sys::context::{self, Context, DESTRUCTOR_ROUNDS, Routine};
use causal_engine::{detect, schedule, sys};
use libc::{pthread_attr_t, pthread_key_t, pthread_t};

use super::{names, process, stacks};
use crate::runtime::call_stacks::Readable;
use crate::runtime::calls::{self, at_call_site};
use crate::runtime::{events, role};

/// The most times that a new thread yields while its parent is in `pthread_create`; it bounds the delay.
const YIELDS_TO_THE_PARENT: u32 = 100;

pub struct Joinable {
    pub exit: Arc<Exit>,
    /// The context that stands in for the thread, or `None` for a real thread.
    pub context: Option<Context>,
}

/// Starts the contexts of the loom models in the program, which have an engine of their own.
pub static START_MODEL_CONTEXT: OnceLock<StartContext> = OnceLock::new();
pub static JOINABLE: Mutex<BTreeMap<pthread_t, Joinable>> = Mutex::new(BTreeMap::new());
/// The last thread to leave a schedule, until it is known to be gone.
static EXITING: AtomicI32 = AtomicI32::new(0);

struct ThreadStart {
    routine: Routine,
    argument: *mut c_void,
    launch: Launch,
    is_created: Arc<AtomicBool>,
}

struct LiveThread {
    _readable: Option<Readable>,
    _exit_guard: ExitGuard,
    rounds_left: u32,
}

interpose! {|real|
    pthread_create(
        handle: *mut pthread_t, attributes: *const pthread_attr_t,
        routine: Routine, argument: *mut c_void
    ) => create(handle, attributes, routine, argument),
    // C11's routine returns an `int`, which comes back in the same register.
    thrd_create(handle: *mut pthread_t, routine: Routine, argument: *mut c_void) => {
        c11_status(create(handle, std::ptr::null(), routine, argument))
    },
}

/// The value of `<threads.h>` for an error's number.
pub fn c11_status(error: c_int) -> c_int {
    match error {
        0 => 0,
        libc::EBUSY => 1,
        libc::ENOMEM => 3,
        libc::ETIMEDOUT => 4,
        _ => 2,
    }
}

/// # Safety
/// The arguments are valid for `pthread_create`.
unsafe fn create(
    handle: *mut pthread_t,
    attributes: *const pthread_attr_t,
    routine: Routine,
    argument: *mut c_void,
) -> c_int {
    if detect::is_busy() {
        if process::is_fork() {
            events::warn("the threads of a process made by `fork` are not checked");
        }
        // SAFETY: the program's own call, and the box is the new thread's.
        unsafe {
            let start_context = START_MODEL_CONTEXT.get();
            if start_context.is_some_and(|start| start(handle, attributes, routine, argument)) {
                return 0;
            }
            let start = Box::into_raw(Box::new((routine, argument)));
            return libc::pthread_create(handle, attributes, run_unchecked, start.cast());
        }
    }
    if !role::is_worker() && !schedule::is_scheduled() {
        schedule::start_monitor();
    }
    let launch = at_call_site(|site| {
        schedule::point(Event::new(EventKind::Spawn, site, 0));
        Launch::child(None, site)
    });
    let (exit, is_created) = (launch.exit(), Arc::new(AtomicBool::new(false)));
    let start = ThreadStart { routine, argument, launch, is_created: is_created.clone() };
    let start = Box::into_raw(Box::new(start));
    wait_for_exiting_thread();
    // SAFETY: the program's own call. The box is the new thread's, if there is one.
    let error = detect::unobserved(|| unsafe {
        // The table is locked first, so that no one can use the handle before it is known here.
        let mut joinable = sys::lock(&JOINABLE);
        let context = schedule::start_as_context(
            || context::requested_stack_size(attributes).map(stacks::enlarged),
            run,
            start.cast(),
        );
        let error = match (&context, role::GIVE_UP.get()) {
            (Some(context), _) => {
                handle.write(context.handle());
                names::inherit(context.handle());
                0
            }
            (None, Some(give_up)) => {
                give_up("it starts more threads, or larger ones, than there are contexts")
            }
            (None, None) => {
                let create =
                    |attributes| libc::pthread_create(handle, attributes, run, start.cast());
                // The system may refuse the larger stack, and allow the one that was asked for.
                let larger = stacks::with_larger_stack(attributes);
                let has_started = larger.is_some_and(|larger| create(&raw const larger) == 0);
                if has_started { 0 } else { create(attributes) }
            }
        };
        match error {
            0 => drop(joinable.insert(*handle, Joinable { exit, context })),
            _ => drop(Box::from_raw(start)),
        }
        error
    });
    is_created.store(true, Relaxed);
    if error == 0 {
        at_call_site(role::after_spawn);
    }
    error
}

/// Runs a thread that the engine does not see.
extern "C" fn run_unchecked(start: *mut c_void) -> *mut c_void {
    detect::ignore_this_thread();
    // SAFETY: `create` gave the box to this thread.
    let (routine, argument): (Routine, *mut c_void) = *unsafe { Box::from_raw(start.cast()) };
    routine(argument)
}

extern "C" fn run(start: *mut c_void) -> *mut c_void {
    // SAFETY: `pthread_create` gave the box to this thread.
    let ThreadStart { routine, argument, launch, is_created } =
        *unsafe { Box::from_raw(start.cast()) };
    begin(launch);
    // A thread that ends before its parent goes on can order it by accident, through a lock or a count
    // that both use. So it does not push the parent off its processor.
    for _ in (0..YIELDS_TO_THE_PARENT).take_while(|_| !is_created.load(Relaxed)) {
        std::thread::yield_now();
    }
    let result = routine(argument);
    detect::returned();
    result
}

/// Makes the calling thread that of `launch`, until its last destructor has run.
pub fn begin(launch: Launch) {
    let mut stack = 0..0;
    let _exit_guard = launch.start(|| {
        wait_for_exiting_thread();
        stack = calls::adopt_stack();
        stack.clone()
    });
    // A context that makes no step for long is run again as a real thread.
    let _readable =
        (role::is_child() && !context::is_inside()).then(|| Readable::new(stack)).flatten();
    defer(Box::new(LiveThread { _readable, _exit_guard, rounds_left: DESTRUCTOR_ROUNDS }));
}

/// Ends the calling thread now, as far as the engine knows.
pub fn end() {
    // SAFETY: the key holds null or a box from `defer`, which is taken out.
    unsafe {
        let running = libc::pthread_getspecific(key()).cast::<LiveThread>();
        libc::pthread_setspecific(key(), std::ptr::null());
        drop((!running.is_null()).then(|| Box::from_raw(running)));
    }
}

/// A thread gives its stack and its cached blocks back to libc after its last step. Whatever takes
/// memory waits for that, so that a schedule gets the same addresses each time.
#[inline]
pub fn wait_for_exiting_thread() {
    let thread = EXITING.load(Relaxed);
    if thread != 0 {
        // SAFETY: signal 0 only asks whether the thread exists.
        let exists = || unsafe { libc::syscall(libc::SYS_tgkill, libc::getpid(), thread, 0) == 0 };
        sys::keeping_errno(|| {
            while EXITING.load(Relaxed) == thread && exists() {
                std::thread::yield_now();
            }
        });
        _ = EXITING.compare_exchange(thread, 0, Relaxed, Relaxed);
    }
}

/// Call before a snapshot, since the key must outlast a rollback.
pub fn prepare() {
    key();
}

/// A context has the id of its donor.
#[unsafe(export_name = "__wrap_gettid")]
pub extern "C" fn kernel_id() -> libc::pid_t {
    context::current_donor().map_or_else(KernelThread::current, |it| it.0).number() as libc::pid_t
}

fn key() -> pthread_key_t {
    static KEY: OnceLock<pthread_key_t> = OnceLock::new();
    *KEY.get_or_init(|| {
        let mut key = 0;
        // SAFETY: it writes one key, which only `defer` sets.
        if unsafe { libc::pthread_key_create(&mut key, Some(destroy)) } != 0 {
            sys::fatal("there is no thread-local key left");
        }
        key
    })
}

fn defer(running: Box<LiveThread>) {
    // SAFETY: the key exists, and the value is what `destroy` expects.
    unsafe { libc::pthread_setspecific(key(), Box::into_raw(running).cast()) };
}

/// Ends the thread in the last round, after the program's own destructors.
unsafe extern "C" fn destroy(running: *mut c_void) {
    // SAFETY: `defer` stored the box.
    let mut running: Box<LiveThread> = unsafe { Box::from_raw(running.cast()) };
    running.rounds_left -= 1;
    if running.rounds_left > 0 {
        return defer(running);
    }
    if detect::is_busy() {
        // This is the copy of a thread in a forked process.
        return std::mem::forget(running);
    }
    if schedule::is_scheduled() && !context::is_inside() {
        let thread = KernelThread::current();
        if thread.is_main() {
            // The first thread lingers until the process ends, so no one could wait for it to go.
            drop(running);
            role::halt();
        }
        wait_for_exiting_thread();
        EXITING.store(thread.number() as libc::pid_t, Relaxed);
    }
}
