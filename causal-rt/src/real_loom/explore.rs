//! Has loom try every execution of a test.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::process::ExitCode;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Instant;
use std::{env, thread};

use causal_engine::report::{counted, panic_text};
use causal_engine::sys;
use loom::model::Builder;

use super::adapter::Launch;
use super::foreign_threads;
use super::handoff::Handoff;
use super::model::{self, Run};
use super::statics::Snapshot;
use super::stop::{BLOCKED_UNSEEN, Stop, cannot_run};

/// The limit is five times loom's own, since one operation of a front may take several of loom's.
const DEFAULT_MAX_BRANCHES: usize = 5000;
/// The body gets as much stack as a program's main thread usually has.
const STACK_SIZE: usize = 8 << 20;
const FOREIGN_THREAD: &str = "annotated code runs on a thread that annotated code did not spawn";

pub struct Exploration {
    pub executions: u64,
    /// Why the exploration ended early, or `None` if every execution passed.
    pub stop: Option<Stop>,
    /// What narrowed the search.
    pub caveats: Vec<String>,
}

pub fn explore(test: &'static str, body: fn() -> ExitCode) -> Exploration {
    // Tests share statics, which are put back between executions.
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _turn = sys::lock(&ONE_AT_A_TIME);
    let mut builder = match panic::catch_unwind(Builder::new) {
        Ok(builder) => builder,
        Err(error) => {
            let stop = Some(Stop::CannotRun(panic_text(&*error).to_owned()));
            return Exploration { executions: 0, stop, caveats: Vec::new() };
        }
    };
    if env::var_os("LOOM_MAX_BRANCHES").is_none() {
        builder.max_branches = DEFAULT_MAX_BRANCHES;
    }
    // Loom would return at these limits just as it does when it is done.
    let deadline = builder.max_duration.take().and_then(|it| Instant::now().checked_add(it));
    let most = builder.max_permutations.take().map_or(u64::MAX, |it| it as u64);
    let run = Arc::new(Run::new(Snapshot::take()));
    foreign_threads::take_seen();
    let stop = loop {
        let their_run = run.clone();
        let execution = move || {
            if their_run.executions.load(Relaxed) >= most {
                Stop::CutShort("LOOM_MAX_PERMUTATIONS was reached".into()).raise();
            }
            if deadline.is_some_and(|deadline| deadline <= Instant::now()) {
                Stop::CutShort("LOOM_MAX_DURATION was reached".into()).raise();
            }
            tidy(&their_run).unwrap_or_else(|reason| cannot_run(reason));
            execute(test, body, &their_run);
        };
        let result = panic::catch_unwind(AssertUnwindSafe(|| builder.check(execution)));
        let stop = result.err().map(|payload| classify(payload, &run, &builder));
        if matches!(&stop, Some(Stop::CannotRun(reason)) if reason == BLOCKED_UNSEEN) {
            run.statics.give_up();
            break stop;
        }
        match (stop, tidy(&run)) {
            (_, Err(FOREIGN_THREAD)) => break Some(Stop::CannotRun(FOREIGN_THREAD.into())),
            (Some(Stop::OutOf(_) | Stop::Spins), Err(reason)) => {
                break Some(Stop::CannotRun(reason.into()));
            }
            (Some(Stop::OutOf(kind)), Ok(())) => run.start_again_with_more(kind),
            (Some(Stop::Spins), Ok(())) => run.start_again_with_yields(),
            (stop, _) => break stop,
        }
    };
    let caveats = [
        builder
            .preemption_bound
            .map(|bound| format!("at most {}", counted(bound as u64, "preemption"))),
        run.adds_yields.load(Relaxed).then(|| "with a yield added to a loop".into()),
        (!run.has_spawned.load(Relaxed)).then(|| "no thread was spawned".into()),
    ];
    let caveats = caveats.into_iter().flatten().collect();
    Exploration { executions: run.executions.load(Relaxed), stop, caveats }
}

/// Puts the statics back after an execution. The error says why no further execution can be trusted.
fn tidy(run: &Run) -> Result<(), &'static str> {
    if foreign_threads::take_seen() { Err(FOREIGN_THREAD) } else { run.statics.restore() }
}

/// Runs the body on a new thread, so that its thread-locals are new as well.
fn execute(test: &str, body: fn() -> ExitCode, run: &Arc<Run>) {
    run.executions.fetch_add(1, Relaxed);
    run.body_has_returned.store(false, Relaxed);
    let (handoff, result) = (Arc::new(Handoff::new()), Arc::new(Mutex::new(None)));
    let (launch, their_result) = (Launch::first(handoff.clone()), result.clone());
    let main = move || {
        launch.begin();
        let outcome = panic::catch_unwind(body);
        *sys::lock(&their_result) = Some(outcome);
    };
    let builder = thread::Builder::new().name(test.to_owned()).stack_size(STACK_SIZE);
    if let Err(error) = builder.spawn(main) {
        cannot_run(&format!("a thread could not be spawned: {error}"));
    }
    model::run_first_proxy(run.clone(), &handoff);
    match sys::lock(&result).take() {
        Some(Ok(ExitCode::SUCCESS)) | None => run.body_has_returned.store(true, Relaxed),
        Some(failure) => Stop::Body(failure).raise(),
    }
}

/// Loom reports every failure by a panic.
fn classify(payload: Box<dyn Any + Send>, run: &Run, builder: &Builder) -> Stop {
    let payload = match payload.downcast() {
        Ok(stop) => return *stop,
        Err(payload) => payload,
    };
    let message = panic_text(&*payload);
    let reason = if message.starts_with("deadlock") {
        if !run.body_has_returned.load(Relaxed) {
            return Stop::Deadlock;
        }
        "a thread is still blocked when the test ends, and loom needs all to finish".into()
    } else if message.starts_with("Model exceeded maximum number of branches") {
        if !run.adds_yields.load(Relaxed) {
            return Stop::Spins;
        }
        let limit = builder.max_branches;
        format!("an execution is longer than LOOM_MAX_BRANCHES ({limit}), or never ends")
    } else if message.starts_with("Reached unexpected exploration state") {
        "it does not do the same each time that its threads run in the same order".into()
    } else {
        format!("loom gave up: {}", message.lines().next().unwrap_or_default())
    };
    Stop::CannotRun(reason)
}
