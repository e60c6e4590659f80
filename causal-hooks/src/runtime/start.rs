//! The start and the end of the process.

use std::env;
use std::ffi::{c_int, c_void};
use std::io::{self, Write};
use std::sync::OnceLock;

use causal_engine::harness::{Options, Settings, error_report};
use causal_engine::{report, schedule, sys};

use super::parallel::{self, ParallelRun};
use super::search::{self, worker};
use super::system::{process, stacks};
use super::{calls, crash, enlist, events, program, role, source, twin};

/// The status of a program that panicked.
const FAILED: c_int = 101;

/// Holds the threads that belong to no test.
static MAIN: OnceLock<ParallelRun> = OnceLock::new();

/// After std has noted the arguments, and before the program's own constructors.
#[used]
#[cfg_attr(causal_runtime, unsafe(link_section = ".init_array.00100"))]
static START: extern "C" fn() = start;

unsafe extern "C" {
    fn on_exit(handler: extern "C" fn(c_int, *mut c_void), argument: *mut c_void) -> c_int;
}

extern "C" fn start() {
    if program::is_inactive() {
        return sys::Next::note_library();
    }
    worker::init();
    twin::init();
    events::prepare();
    enlist::if_asked();
    if let Err(error) = program::plain_std() {
        fail(error.clone());
    }
    if !role::is_worker() {
        program::settings().warnings.iter().for_each(|warning| events::warn(warning));
    }
    report::set_program(&source::Sources);
    stacks::enlarge_main();
    // A worker knows by the first thread's calls when libtest has come to rest.
    if calls::adopt_stack().is_empty() && role::is_worker() {
        fail(
            "libc cannot find the first thread's stack, which a search needs; is /proc mounted?"
                .into(),
        );
    }
    // SAFETY: the handler ignores its argument.
    unsafe { on_exit(end, std::ptr::null_mut()) };
    let (name, is_harness) = (program::name(), program::is_harness());
    if !is_harness {
        // Nothing tells when std has started, but it has by the program's first spawn.
        role::AFTER_SPAWN.get_or_init(|| crash::watch);
    }
    if role::is_worker() && !is_harness {
        return worker::run_main(&name);
    }
    let settings = Settings::read(&Options::default()).unwrap_or_else(|error| fail(error));
    // A harness of the program's own may be asked for its tests, as nextest does.
    if !is_harness && !twin::is_twin() && env::args_os().all(|word| word != "--list") {
        search_in_place_of_main(&settings);
    }
    schedule::on_deadlock(parallel::fail_for_deadlock);
    if is_harness {
        schedule::note_libtest();
    }
    let (run, main) = ParallelRun::begin(&name, false);
    MAIN.get_or_init(|| run);
    main.start(0..0);
}

fn search_in_place_of_main(settings: &Settings) {
    let Some(searched) = search::run(None, settings) else { return };
    let searched = searched.unwrap_or_else(|error| fail(error));
    _ = io::stdout().write_all(searched.output.as_bytes()).and_then(|()| io::stdout().flush());
    sys::say(&searched.report);
    role::quit(if searched.findings.is_empty() { 0 } else { FAILED })
}

fn fail(error: String) -> ! {
    sys::say(&error_report(error).plain());
    role::quit(FAILED)
}

extern "C" fn end(status: c_int, _: *mut c_void) {
    if process::is_fork() {
        return;
    }
    if role::is_worker() {
        return worker::exit(status);
    }
    MAIN.get().inspect(|run| run.end_with_the_process());
    if status == 0 && events::has_faults() {
        sys::say("error: this run fails for what Causal reported above\n");
        role::quit(FAILED);
    }
}
