//! Reports a crash or an abort of this process, with the token of the schedule in which it came.

use super::findings::replay_line;
use crate::event::{Site, StackTrace};
use crate::explore::{Identity, Plan, SavedSchedules, Token};
use crate::report::{Level, Report, Section, words};
use crate::sys::{Crash, context};
use crate::{detect, schedule, sys};

/// The searches in progress, by the names of their tests.
static SEARCHES: sys::Table<String, (Identity, Option<SavedSchedules>)> = sys::table();

pub(super) fn reporting<R>(test: &str, identity: Identity, search: impl FnOnce() -> R) -> R {
    detect::unobserved(|| {
        let saved = SavedSchedules::of(test).filter(|_| crate::explore::may_save());
        SEARCHES.insert(test.to_owned(), (identity, saved))
    });
    let result = search();
    detect::unobserved(|| SEARCHES.remove(test));
    result
}

/// Call before a run starts.
pub(super) fn watch() {
    let report = |crash: Crash| {
        let Some(thread) = detect::snapshot(Site::UNKNOWN).map(|it| it.thread) else { return };
        // The token comes first, since reading the stack is more likely to fail.
        say_schedule(crash);
        detect::ignore_this_thread();
        if crash.may_read_stack {
            let (test, who) = (&thread.origin.test, words::thread(&thread));
            let section =
                Section::new(Level::Error, format!("crash in `{test}`: {who} got {crash}"));
            let page = Report::from(section.at_crash(StackTrace::default(), "it was here".into()));
            sys::say(&format!("\n{}", page.for_stderr()));
            page.annotate();
        }
    };
    sys::on_crash(report, |handler| detect::unobserved(handler));
}

/// Prints and saves the schedule of the calling thread, which has crashed, if this process is searching its test.
pub fn say_schedule(crash: Crash) -> Option<()> {
    const GUARD: usize = 64 << 10;
    let (deviations, fingerprint, rules) = schedule::course_so_far()?;
    let test = detect::snapshot(Site::UNKNOWN)?.thread.origin.test.clone();
    detect::ignore_this_thread();
    let (identity, saved) = SEARCHES.try_get(&*test)?.clone();
    let token = Token::new(identity, rules, fingerprint, Plan::Follow(deviations));
    let line = replay_line(&token.to_string(), &format!("cargo test {test}"));
    let has_overflowed =
        context::current_donor().is_some_and(|it| it.1.start.abs_diff(crash.address) < GUARD);
    let cause = if has_overflowed { ": a thread has overflowed its stack" } else { "" };
    let headline = format!("`{test}` ended its process in a schedule{cause}");
    sys::say(&format!("\nerror: {headline}\n{line}"));
    let note = saved.filter(|_| crash.may_read_stack)?.save(&token, &headline);
    sys::say(&Report::from(note).for_stderr());
    Some(())
}
