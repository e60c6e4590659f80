//! The way in without a macro.

use std::cell::Cell;
use std::process::ExitCode;

use super::findings::Findings;
use super::options::{Options, Settings};
use super::session::Session;
use crate::detect::Site;

/// Runs `body` with the detector on, and returns what it found.
///
/// Causal sees the threads, locks and atomics of [`causal::thread`](crate::thread) and
/// [`causal::sync`](crate::sync), and the accesses of annotated code and of
/// [`Cell`](crate::cell::Cell). A panic in `body` becomes a finding.
///
/// ```
/// use causal::{sync::Mutex, thread};
///
/// let findings = causal::check(|| {
///     let total = Mutex::new(0);
///     thread::scope(|scope| {
///         scope.spawn(|| *total.lock().unwrap() += 1);
///         *total.lock().unwrap() += 1;
///     });
/// });
/// findings.assert_clean();
/// ```
///
/// # Panics
/// If a `CAUSAL_*` variable does not parse, or holds a replay token that no longer fits.
#[track_caller]
pub fn check(body: impl FnMut() + Send) -> Findings {
    Options::new().check(body)
}

impl Options {
    /// [`check`], with these options.
    #[track_caller]
    pub fn check(&self, mut body: impl FnMut() + Send) -> Findings {
        let session = Session::on_this_thread(self, Site::caller());
        let findings = session.and_then(|session| {
            if cfg!(causal_whole_program) {
                return super::hosted::check(self, &session, body);
            }
            let verdict = session.run(&mut || {
                body();
                ExitCode::SUCCESS
            });
            verdict.map(|verdict| verdict.findings)
        });
        match findings {
            Ok(findings) => findings,
            Err(error) => panic!("{error}"),
        }
    }
}

impl Session {
    /// For a closure that borrows. libtest names each test's thread after it.
    pub fn on_this_thread(options: &Options, site: Site) -> Result<Session, String> {
        thread_local!(static CHECKS: Cell<u32> = const { Cell::new(0) });
        CHECKS.set(CHECKS.get() + 1);
        Ok(Session {
            test: std::thread::current().name().unwrap_or("main").into(),
            ordinal: CHECKS.get(),
            site,
            settings: Settings::read(options)?,
            prints_races: false,
            expects_failure: false,
            borrows: true,
            waits_for_all: false,
        })
    }
}
