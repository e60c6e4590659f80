//! Whose a step is in async code: the executor's or the program's.

use crate::abi::{AsyncRole, FrameFlags, SiteRecord};
use crate::runtime::program;

/// In the tests of one of these packages, the executor's own code is what is to be searched.
const EXECUTORS: [&str; 8] = [
    "tokio",
    "mio",
    "async-task",
    "async-executor",
    "async-io",
    "polling",
    "futures-executor",
    "futures-lite",
];

pub fn tests_an_executor() -> bool {
    EXECUTORS.contains(&&*program::settings().package)
}

pub fn acts_for_itself(frame: &SiteRecord) -> bool {
    !frame.flags.has(FrameFlags::STANDARD)
        && !AsyncRole::of(frame).is_some_and(AsyncRole::acts_for_caller)
}

/// Whether the innermost frame that acts for itself is an executor's. `records` are innermost first.
pub fn are_executors(mut records: impl Iterator<Item = SiteRecord>) -> bool {
    records.find(acts_for_itself).is_some_and(|it| it.operation == AsyncRole::Executor as u8)
        && !tests_an_executor()
}
