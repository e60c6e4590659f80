//! What the frames on a stack say about executors, and about the async locks that they serve.

use causal_engine::detect;
use causal_engine::event::{Site, StackTrace};
use causal_engine::futures::{LockKind, LockUse};
use causal_engine::random::mix;
use causal_engine::sys::RuntimeCall;

use super::operation::{Memo, remembered};
use super::source::frames;
use super::source::roles::{acts_for_itself, are_executors, tests_an_executor};
use super::{calls, search};
use crate::abi::{AsyncRole, SiteRecord};
use crate::protocol::Frame;

#[unsafe(no_mangle)]
fn causal_runtime_call(site: usize) -> Option<RuntimeCall> {
    const IS_A_CALL: u32 = 1;
    const IS_EXECUTORS: u32 = 2;
    static KNOWN: Memo = Memo::new();
    let compute = |site| {
        // SAFETY: the scheduler passes the site of the callback or the wrapped call in progress.
        let frames = || unsafe { calls::frames(site) };
        let records = || frames().map(|it| it.0);
        let is_callers =
            |it: &SiteRecord| acts_for_itself(it) && it.operation != AsyncRole::Executor as u8;
        let caller = frames().find(|it| is_callers(&it.0));
        let hash = caller
            .map_or(0, |(frame, calls)| mix(mix(calls, frame.line.into()), frame.column.into()));
        let is_on_primitive = records()
            .take_while(|it| !acts_for_itself(it))
            .any(|it| it.operation == AsyncRole::Primitive as u8);
        match (are_executors(records()), is_on_primitive && !tests_an_executor()) {
            (true, _) => (hash as u32) << 2 | IS_EXECUTORS | IS_A_CALL,
            (false, true) => (hash as u32) << 2 | IS_A_CALL,
            (false, false) => 0,
        }
    };
    let bits = remembered(&KNOWN, Site::code(site), compute);
    (bits != 0).then_some(RuntimeCall { hash: bits, is_executors: bits & IS_EXECUTORS != 0 })
}

/// Passes to `judge` the frames outside std at `site`, innermost first.
fn judge_frames<R>(site: Site, judge: impl FnOnce(&mut dyn Iterator<Item = Frame>) -> R) -> R {
    detect::unobserved(|| {
        judge(&mut frames::walk(StackTrace::at(site)).filter(|it| !frames::is_std(it)))
    })
}

/// How many frames there are at `site`.
pub fn depth(site: Site) -> u32 {
    static KNOWN: Memo = Memo::new();
    // SAFETY: the caller passes the site of the call in progress.
    remembered(&KNOWN, site, |site| unsafe { calls::frames(site) }.count() as u32)
}

/// What the call at `site` uses tokio's semaphore at `lock` for. A bounded channel has no use of it that counts.
pub fn lock_use(lock: usize, site: Site) -> Option<LockUse> {
    const KINDS: [(&str, LockKind); 3] = [
        ("tokio::sync::mutex::", LockKind::Mutex),
        ("tokio::sync::rwlock::", LockKind::RwLock),
        ("tokio::sync::semaphore::", LockKind::Semaphore),
    ];
    static KNOWN: Memo = Memo::new();
    let compute = |site| {
        let outermost = judge_frames(site, |frames| {
            frames.take_while(|it| it.function.contains("tokio::sync::")).last()
        });
        let function = outermost.map(|it| it.function).unwrap_or_default();
        let kind = KINDS.iter().position(|it| function.contains(it.0)).unwrap_or(KINDS.len());
        (kind as u32) << 1 | u32::from(function.contains("_owned"))
    };
    let bits = remembered(&KNOWN, site, compute) as usize;
    KINDS.get(bits >> 1).map(|&(_, kind)| LockUse { lock, kind, is_owned: bits & 1 == 1 })
}

/// Whether a `LocalPool` is what polls the future at `site`.
pub fn is_polled_by_pool(site: Site) -> bool {
    static KNOWN: Memo = Memo::new();
    let compute = |site| {
        judge_frames(site, |frames| {
            let is_container = |it: &Frame| {
                matches!(&*it.crate_name, "futures_task" | "futures_util" | "futures_core")
            };
            frames
                .filter(|it| !is_container(it))
                .take(1)
                .any(|it| it.function.contains("LocalPool"))
        })
        .into()
    };
    remembered(&KNOWN, site, compute) != 0
}

/// What has asked for one poll of a task.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Driver {
    /// The loop of a known executor, which goes on until its queue is empty.
    Loop,
    /// A call that promises to poll one task, such as `try_tick`.
    Tick,
    /// Other code that runs a task of async-task's, and may not look at its queue again.
    Unknown,
}

pub fn driver(site: Site) -> Driver {
    const ALL: [Driver; 3] = [Driver::Loop, Driver::Tick, Driver::Unknown];
    static KNOWN: Memo = Memo::new();
    let judge = |frames: &mut dyn Iterator<Item = Frame>| {
        if frames.next().is_none_or(|it| it.crate_name != "async_task") {
            return Driver::Loop;
        }
        let mut callers = frames.filter(|it| it.crate_name != "async_task");
        match callers.next() {
            Some(caller) if caller.crate_name != "async_executor" => Driver::Unknown,
            Some(caller) if caller.function.contains("tick") => {
                warn_of(
                    &caller.function,
                    "polls one task at a time, so the order of its tasks is not searched",
                );
                Driver::Tick
            }
            _ => Driver::Loop,
        }
    };
    ALL[remembered(&KNOWN, site, |site| judge_frames(site, judge) as u32) as usize]
}

fn warn_of(function: &str, text: &str) {
    detect::unobserved(|| search::warn(&format!("`{function}` {text}")));
}

fn blocks_on(frame: &Frame) -> bool {
    ["block_on", "run_executor", "run_until"].iter().any(|it| frame.function.contains(it))
}

/// Whether a future that yields to tokio at `site` would be polled again as a matter of course. Inside a `block_on` of
/// another crate's it never would, since tokio wakes it only once its own poll has returned. And a test that polls a
/// future once by hand asks whether it is ready.
pub fn may_yield(site: Site) -> bool {
    const POLLS_ONCE: [&str; 4] = ["tokio_test::", "now_or_never", "PollOnce", "PollImmediate"];
    static KNOWN: Memo = Memo::new();
    let compute = |site| {
        judge_frames(site, |frames| {
            let gives_budget =
                |it: &Frame| it.crate_name == "tokio" && it.function.ends_with("with_budget");
            let is_foreign = |it: Frame| {
                it.crate_name != "tokio" && blocks_on(&it)
                    || POLLS_ONCE.iter().any(|name| it.function.contains(name))
            };
            !frames.take_while(|it| !gives_budget(it)).any(is_foreign)
        })
        .into()
    };
    remembered(&KNOWN, site, compute) != 0
}

/// Warns if the future that suspends at `site`, in no task of a known executor, may be in a task of an unknown one.
/// Returns whether it may.
pub fn warn_if_unknown(site: Site) -> bool {
    static KNOWN: Memo = Memo::new();
    let compute = |site| {
        let frames = judge_frames(site, |frames| Vec::from_iter(frames));
        let outer = frames.iter().rposition(|it| it.role == Some(AsyncRole::Body));
        let passes_on = |it: &&Frame| {
            let name = it.function.trim_end_matches("::{closure}").rsplit("::").next();
            it.role.is_some_and(AsyncRole::acts_for_caller)
                || it.function.contains("::yield_now::")
                || name.is_some_and(|it| it.starts_with("poll") || it.starts_with("try_poll"))
        };
        let poller = frames[outer.map_or(0, |it| it + 1)..].iter().find(|it| !passes_on(it));
        let unknown = poller.filter(|it| {
            !blocks_on(it)
                && !it.function.contains("tokio::task::local")
                && it.crate_name != "async_executor"
        });
        if let Some(Frame { function, .. }) = unknown {
            warn_of(
                function,
                "polls futures, and is no executor that Causal knows. If it runs several tasks, their order is not searched",
            );
        }
        unknown.is_some().into()
    };
    remembered(&KNOWN, site, compute) != 0
}
