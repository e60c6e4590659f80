//! Prints the token of a schedule in which this process crashes or aborts.

use super::findings::replay_line;
use crate::event::Site;
use crate::explore::{Identity, Plan, Token};
use crate::sys::context;
use crate::{detect, schedule, sys};

/// The searches in progress, by the names of their tests.
static SEARCHES: sys::Table<String, Identity> = sys::table();

pub fn reporting<R>(test: &str, identity: Identity, search: impl FnOnce() -> R) -> R {
    detect::unobserved(|| SEARCHES.insert(test.to_owned(), identity));
    let result = search();
    detect::unobserved(|| SEARCHES.remove(test));
    result
}

/// Call before a schedule starts.
pub fn watch() {
    sys::on_crash(|address| _ = report(address));
}

fn report(address: usize) -> Option<()> {
    const GUARD: usize = 64 << 10;
    let (deviations, fingerprint, rules) = schedule::course_so_far()?;
    let test = detect::snapshot(Site::UNKNOWN)?.thread.origin.test.clone();
    detect::ignore_this_thread();
    let identity = *SEARCHES.try_get(&*test)?;
    let token = Token::new(identity, rules, fingerprint, Plan::Follow(deviations)).to_string();
    let line = replay_line(&token, &format!("cargo test {test}"));
    let has_overflowed =
        context::current_donor().is_some_and(|it| it.1.start.abs_diff(address) < GUARD);
    let cause = if has_overflowed { ": a thread has overflowed its stack" } else { "" };
    sys::say(&format!("\nerror: `{test}` ended its process in a schedule{cause}\n{line}"));
    Some(())
}
