//! A program on the loom crate's own types, with nothing of Causal's in between.

#[path = "../interpret.rs"]
mod interpret;

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Once};

use loom::{sync, thread};

use super::gaps::Gap;
use super::program::Program;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Race,
    /// No race, though in some execution two threads used a cell and one of them wrote it.
    Ordered,
    /// No race, and nothing that needed ordering.
    Unshared,
}

struct RaceFound;

thread_local!(static IS_JUDGING: Cell<bool> = const { Cell::new(false) });

#[derive(Default)]
pub struct Plain {
    cell: loom::cell::UnsafeCell<()>,
    has_raced: Cell<bool>,
    is_written: Cell<bool>,
    first_user: Cell<Option<thread::ThreadId>>,
    has_two_users: Cell<bool>,
}

// SAFETY: loom's threads all run on one thread of the system.
unsafe impl Sync for Plain {}

impl Plain {
    fn read(&self) {
        self.judge(|| self.cell.with(|_| ()));
    }

    fn write(&self) {
        self.is_written.set(true);
        self.judge(|| self.cell.with_mut(|_| ()));
    }

    /// The execution goes on after a race, since unwinding through loom's objects can abort.
    fn judge(&self, access: impl FnOnce()) {
        let me = Some(thread::current().id());
        self.first_user.update(|first| first.or(me));
        self.has_two_users.update(|it| it || self.first_user.get() != me);
        IS_JUDGING.set(true);
        if !self.has_raced.get()
            && let Err(panic) = panic::catch_unwind(AssertUnwindSafe(access))
        {
            self.has_raced.set(true);
            assert!(panic.downcast::<String>().unwrap().starts_with("Causality violation"));
        }
        IS_JUDGING.set(false);
    }
}

/// Thousands of races are expected, and each would print a backtrace.
fn silence_races() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let previous = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !IS_JUDGING.get() {
                previous(info);
            }
        }));
    });
}

pub fn verdict(program: &Program, mended: &[Gap]) -> Verdict {
    silence_races();
    let mut builder = loom::model::Builder::new();
    // Whatever the environment says.
    (builder.preemption_bound, builder.max_permutations, builder.max_duration) = (None, None, None);
    let is_shared = Arc::new(AtomicBool::new(false));
    let (program, mended, their_flag) = (program.clone(), mended.to_vec(), is_shared.clone());
    let execution = move || {
        for cell in &interpret::run(&program, &mended).cells {
            if cell.has_raced.get() {
                panic::resume_unwind(Box::new(RaceFound));
            }
            their_flag.fetch_or(cell.is_written.get() && cell.has_two_users.get(), Relaxed);
        }
    };
    match panic::catch_unwind(AssertUnwindSafe(|| builder.check(execution))) {
        Ok(()) if is_shared.load(Relaxed) => Verdict::Ordered,
        Ok(()) => Verdict::Unshared,
        Err(panic) if panic.is::<RaceFound>() => Verdict::Race,
        Err(panic) => panic::resume_unwind(panic),
    }
}
