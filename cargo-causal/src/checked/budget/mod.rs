//! `cargo causal test --budget`: shares one time among a suite's tests.
//!
//! Cargo runs the suite as usual, but each libtest executable only says how it was started. Then every test gets one
//! schedule, which shows whether it starts a thread or a task. Those that do are searched in rounds, one after another,
//! since a search uses every core. Each search is a process of its own, with a seed of its own.

mod shares;
mod table;
mod test;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use causal_engine::report::counted;
use causal_engine::sys::{self, termination};
use causal_hooks::protocol::Invocation;

pub use self::table::Table;
use self::test::{Allowance, Test};
use crate::suite;

/// The first round ends a test's search after this many schedules, which is enough to tell whether it has more to show.
const FIRST_ROUND_SCHEDULES: u64 = 1000;

/// Runs the tests of `executables`. `look` is called whenever they may have sent events.
pub fn spend(
    budget: Duration,
    executables: Vec<Invocation>,
    mut look: impl FnMut() -> Result<()>,
) -> Result<Table> {
    let arguments = executables.first().map_or(&[][..], |it| &it.arguments);
    let lanes = suite::parallelism(arguments)?.get();
    let mut tests = Vec::new();
    for executable in executables {
        tests.extend(Test::all_in(&Arc::new(executable))?);
    }
    eprintln!("    Starting {}, with one schedule each", counted(tests.len() as u64, "test"));
    let mut used = run_each_once(&mut tests, budget, lanes, &mut look)?;
    for round in 0.. {
        let left = budget.saturating_sub(used);
        let (pool, is_last) = shares::pool(round, left);
        let mut open = Vec::from_iter(tests.iter_mut().filter(|test| test.wants_more()));
        let plan = shares::divide(pool, &Vec::from_iter(open.iter().map(|test| test.claim())));
        if plan.is_empty() && is_last || termination::signal().is_some() {
            break;
        }
        if !plan.is_empty() && pool >= Duration::from_secs(1) {
            let (count, seconds) = (counted(plan.len() as u64, "test"), pool.as_secs_f64());
            eprintln!("   Searching {count} for {seconds:.1} s");
        }
        let schedules = if round == 0 { FIRST_ROUND_SCHEDULES } else { u64::MAX };
        for (index, share) in plan {
            let (test, left) = (&mut open[index], budget.saturating_sub(used));
            if left < test.claim().least || termination::signal().is_some() {
                continue;
            }
            let began = Instant::now();
            test.search(test.allowance(schedules, share.min(left), left))?;
            used += began.elapsed();
            look()?;
        }
    }
    let unfound = BTreeSet::from_iter(tests.iter().filter_map(Test::unmet_expectation));
    unfound.iter().for_each(|output| eprint!("{output}"));
    Ok(Table::new(budget, used, &tests))
}

/// Returns the time that is charged to the budget, which is that during which any test with threads was running.
fn run_each_once(
    tests: &mut [Test],
    budget: Duration,
    lanes: usize,
    look: &mut impl FnMut() -> Result<()>,
) -> Result<Duration> {
    let lanes = lanes.min(tests.len()).max(1) as u32;
    let (queue, charged) = (&Mutex::new(tests.iter_mut()), &Mutex::new(Vec::new()));
    let (start, used) = (Instant::now(), || shares::covered(&mut sys::lock(charged)));
    let (sender, results) = mpsc::channel();
    thread::scope(|scope| {
        for sender in std::iter::repeat_n(sender, lanes as usize) {
            let next = || {
                let mut queue = sys::lock(queue);
                Some((queue.len(), queue.next().filter(|_| termination::signal().is_none())?))
            };
            scope.spawn(move || {
                while let Some((waiting, test)) = next() {
                    let overrun = shares::first_limit(budget, used(), lanes, waiting);
                    let began = start.elapsed();
                    let result =
                        test.search(Allowance { schedules: 1, time: Duration::ZERO, overrun });
                    sys::lock(charged).push(began..began + test.charge());
                    if sender.send(result).is_err() {
                        return;
                    }
                }
            });
        }
        results.into_iter().try_for_each(|result| result.and_then(|()| look()))
    })?;
    Ok(used())
}
