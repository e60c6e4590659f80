//! A child that runs many schedules, on contexts, and rolls memory back after each.
//!
//! The test's own thread is the donor of each schedule's first context, and a new thread carries them.
//! Whatever cannot be undone ends the child, and the search repeats its task with forks.

use std::ffi::c_void;
use std::io::BufReader;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::{mem, thread};

use causal_engine::detect;
use causal_engine::explore::{ExecutionResult, Job, Plan, Purpose};
use causal_engine::harness::Launch;
use causal_engine::schedule::{self, Carrier, Obstacle, Rules};
use causal_engine::sys::context::Context;
use causal_engine::trace::Tracer;

use super::child::{self, Child};
use super::sandbox;
use super::snapshot::SavedMemory;
use super::wire::{self, Assignment, Ended, JobEnd, News, Request};
use crate::runtime::allocator::ALLOCATOR;
use crate::runtime::system::stacks;
use crate::runtime::{role, system};

/// How many donors there are with stacks of each size. They are all started at once, so that the
/// program's addresses do not depend on what earlier schedules needed.
const DONORS: [(usize, usize); 2] =
    [(56, stacks::enlarged(2 << 20)), (8, stacks::enlarged(8 << 20))];

/// The test's function, which lives on the stack of the test's thread. That thread never returns.
#[derive(Clone, Copy)]
struct TestFunction(&'static dyn Fn());

// SAFETY: it is only called by a context that has that thread's identity.
unsafe impl Send for TestFunction {}

fn give_up(cause: &str) -> ! {
    child::current().send(&News::NeedsForks(cause.to_owned()));
    // SAFETY: it ends the process.
    unsafe { libc::_exit(0) }
}

pub fn serve(socket: &'static UnixStream, request: Request, test: &dyn Fn()) -> ! {
    // SAFETY: this function does not return.
    let test = TestFunction(unsafe { mem::transmute::<&dyn Fn(), &'static dyn Fn()>(test) });
    role::GIVE_UP.get_or_init(|| give_up);
    detect::hand_on();
    let signal_stacks = stacks::signal_stacks();
    Context::lend_this_thread(|own| {
        thread::spawn(move || {
            let sizes =
                DONORS.into_iter().flat_map(|(count, size)| std::iter::repeat_n(size, count));
            let contexts: Option<Vec<Context>> =
                [own()].into_iter().chain(sizes.map(Context::new)).collect();
            let contexts = contexts.unwrap_or_else(|| give_up("the system refused a thread"));
            World::new(contexts, &signal_stacks, socket, test)
                .unwrap_or_else(|cause| give_up(&cause))
                .serve(socket, request)
        });
    })
}

struct World {
    child: &'static Child,
    test: TestFunction,
    carrier: Arc<Carrier>,
    snapshot: SavedMemory,
    tracer: Tracer,
}

impl World {
    fn new(
        contexts: Vec<Context>,
        signal_stacks: &[Range<usize>],
        socket: &UnixStream,
        test: TestFunction,
    ) -> Result<World, String> {
        let carrier = Carrier::rolled_back(contexts.clone());
        system::threads::prepare();
        system::names::prepare();
        let first_free = sandbox::prepare(carrier.clone(), give_up)?;
        let snapshot = SavedMemory::take(&contexts, signal_stacks, first_free)?;
        sandbox::enter(socket.as_raw_fd(), first_free)?;
        ALLOCATOR.make_private();
        Ok(World { child: child::current(), test, carrier, snapshot, tracer: Tracer::default() })
    }

    fn serve(&self, socket: &UnixStream, mut request: Request) -> ! {
        let mut reader = BufReader::with_capacity(1 << 16, socket);
        loop {
            self.child.state().has_declared = false;
            let job = match request.task {
                Assignment::Plan(plan, purpose) => {
                    let ended = self.run(&plan, purpose, request.rules, false, 0);
                    self.child.send(&News::Ended(ended));
                    None
                }
                Assignment::Job(job) => Some(self.run_job(&job, request.rules)),
                Assignment::Quit => role::quit(0),
            };
            self.child.send(&News::Done(job));
            request = wire::read(&mut reader).unwrap_or_else(|_| role::quit(0));
        }
    }

    fn run_job(&self, job: &Job, rules: Rules) -> JobEnd {
        let mut passed = 0;
        let result = job.run(&mut |plan, purpose| {
            // SAFETY: standard output is the search's file. Only the last schedule's output is wanted.
            unsafe { libc::ftruncate(libc::STDOUT_FILENO, 0) };
            let ended = self.run(plan, purpose, rules, purpose != Purpose::Search, passed);
            passed += u64::from(purpose == Purpose::Search);
            let faults = mem::take(&mut self.child.state().faults);
            let has_failed = purpose == Purpose::Search && !faults.is_empty();
            if has_failed {
                self.child.send(&News::Ended(ended.clone()));
            }
            let Ended { course, feedback, .. } = ended;
            Some(ExecutionResult::<()> { course, feedback, faults, ..ExecutionResult::default() })
        });
        let failing_plan = result.failure.map(|(plan, _)| plan);
        JobEnd {
            executions: result.executions,
            report: result.report,
            failing_plan,
            excused: result.excused,
        }
    }

    fn run(
        &self,
        plan: &Plan,
        purpose: Purpose,
        rules: Rules,
        is_muted: bool,
        passed: u64,
    ) -> Ended {
        extern "C" fn first_thread(start: *mut c_void) -> *mut c_void {
            // SAFETY: it is the box from below.
            let (launch, TestFunction(test)): (Launch, TestFunction) =
                *unsafe { Box::from_raw(start.cast()) };
            child::enter(launch);
            test();
            detect::returned();
            std::ptr::null_mut()
        }
        self.child.state().is_muted = is_muted;
        self.child.state().faults.clear();
        let (run, launch, execution) =
            self.child.open(plan, purpose, rules, &self.tracer, Some(self.carrier.clone()));
        let start = Box::into_raw(Box::new((launch, self.test)));
        // SAFETY: `first_thread` takes this argument. The test's own thread has the smallest size.
        unsafe { schedule::start_as_context(|| Some(0), first_thread, start.cast()) };
        let outcome =
            execution.carry(&mut self.child.look(plan, passed)).unwrap_or_else(|obstacle| {
                match obstacle {
                    Obstacle::Outside => give_up("it deals with the world outside, in real time"),
                    _ => give_up("a thread could not go on as a context"),
                }
            });
        let ended = self.child.conclude(&run, outcome, rules);
        // SAFETY: every context has finished, or will never run again.
        unsafe {
            libc::fflush(std::ptr::null_mut());
            self.snapshot.restore(&self.carrier);
        }
        detect::discard_quarantine();
        system::reset();
        ended
    }
}
