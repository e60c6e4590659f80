//! Where an operation begins and ends, and which of its atomics start a step.

use std::sync::atomic::Ordering::{self, Acquire};

use crate::detect::atomic::{self, Target};
use crate::detect::{self, Effect};
use crate::event::{Event, EventKind, Object, Role, Site, StdOperation};
use crate::primitives::progress::{Call, Progress};
use crate::primitives::shared::{note_change, take_park_token};
use crate::schedule::{self, Count, Observation};
use crate::sys::host;

#[inline(always)]
fn is_exhaustive() -> bool {
    schedule::exhaustive_rules().is_some()
}

/// The thread begins `call`. `is_nested` says whether it is inside another operation whose order is private.
#[inline(always)]
pub fn begin(call: Call, site: Site, is_nested: impl FnOnce() -> bool) {
    let progress = Progress::current();
    if call.operation.meaning().order.is_private()
        && progress.has_private_order.get()
        && !is_nested()
    {
        detect::end_private_order(false);
    }
    progress.switch_to(call, site);
}

/// The thread has begun `call` on the primitive at `object`, and takes its step now.
pub fn begin_on(call: Call, object: usize, site: Site) {
    let progress = Progress::resume(call, site);
    progress.object.set(object);
    if schedule::is_scheduled() {
        progress.take_step(call.operation, call.operation.step(site, object));
    }
}

/// Call before the program itself synchronises. If it does so inside a private operation, as a `Display` impl may in
/// `println!`, it may rely on that operation's order, and so keeps it.
#[inline(always)]
pub fn leave(site: Site) {
    let progress = Progress::current();
    if progress.has_private_order.get() | progress.takes_token.get() {
        progress.finish(true, site);
    }
}

/// Call as a schedule begins. libtest holds a lock of its own around the test, which no thread of the schedule wants.
pub fn forget_static_lock() {
    Progress::current().static_lock.set(0);
}

/// Whether a yield or a reading of the clock in `call` is only a part of its step.
pub fn is_inside_step(call: Call) -> bool {
    matches!(call.operation.meaning().object, Object::FirstWord | Object::HeapBlock)
}

/// An atomic access whose thread has the turn.
pub struct StepAccess {
    pub target: Target,
    /// Whether it belongs to the step on the primitive, and is no step of its own.
    pub is_inner: bool,
}

impl Progress {
    /// The progress of `call`, which may have been interrupted by another operation.
    #[inline(always)]
    pub(super) fn resume(call: Call, site: Site) -> &'static Progress {
        let progress = Progress::current();
        if progress.call.get() != Some(call) {
            progress.switch_to(call, site);
            if call.operation.meaning().object == Object::HeapBlock {
                progress.object.set(progress.kept_object(call).unwrap_or(0));
            }
            // Any step from here on is not its first.
            progress.step.set(Some((u64::MAX, call.operation)));
        }
        progress
    }

    #[inline(always)]
    fn switch_to(&self, call: Call, site: Site) {
        let is_private = call.operation.meaning().order.is_private();
        if self.has_private_order.get() & !is_private | self.takes_token.get() {
            self.finish(!is_private, site);
        }
        if is_private {
            self.has_private_order.set(true);
        }
        if self.call.get().is_some_and(|it| it.operation.meaning().object == Object::HeapBlock) {
            detect::begin_std_operation();
        }
        self.restart(call);
    }

    /// Does what the last operation has left to do.
    #[cold]
    fn finish(&self, ends_private_order: bool, site: Site) {
        if detect::is_busy() {
            return;
        }
        if ends_private_order && self.has_private_order.take() {
            detect::end_private_order(host::causal_is_in_private_operation());
        }
        if self.takes_token.take()
            && let Some(token) = schedule::park_token(self.own_thread.get())
            && take_park_token(|| token.addr(), site)
        {
            // SAFETY: a token is a word that lasts as long as the caller's execution.
            let token = unsafe { Target::new(token, size_of::<u32>(), site) }.strong_if(true);
            atomic::apply(token, Effect::Update(&|_| 0), [Acquire, Ordering::Relaxed]);
        }
    }

    pub(super) fn take_step(&self, part: StdOperation, event: Event) {
        schedule::point(event);
        self.note_step(part);
    }

    pub(super) fn note_step(&self, part: StdOperation) {
        self.step.set(Some((schedule::steps_taken(), part)));
    }

    pub(super) fn is_in_step(&self, part: StdOperation) -> bool {
        self.step.get() == Some((schedule::steps_taken(), part))
    }

    /// The `part` has waited at `futex`, and so may have used up its thread's park token.
    pub(super) fn note_wait(&self, part: StdOperation, futex: usize) {
        if part.takes_park_token() && is_exhaustive() {
            self.own_thread.set(block_of(futex));
            self.takes_token.set(true);
        }
    }

    /// Returns when the thread may make its access of `kind`, which is in the `part` of `call`.
    #[inline(never)]
    pub(super) fn await_turn(
        &self,
        call: Call,
        part: StdOperation,
        target: Target,
        kind: EventKind,
        ordering: Ordering,
    ) -> StepAccess {
        let (meaning, is_exhaustive) = (part.meaning(), is_exhaustive());
        if meaning.object == Object::EachWord {
            schedule::point(target.event(kind, ordering).with_role(meaning.role));
            let target = target.strong_if(meaning.role == Role::Count && !is_exhaustive);
            return StepAccess { target, is_inner: false };
        }
        let original = target.address();
        let target = redirected(call, target);
        let (address, site) = (target.address(), target.site());
        self.loads_in_a_row.update(|loads| if kind == EventKind::Load { loads + 1 } else { 0 });
        if schedule::yield_if_spinning(self.loads_in_a_row.get(), site) {
            self.loads_in_a_row.set(0);
        }
        if address != original {
            self.object.set(address);
        } else if meaning.object == Object::HeapBlock && self.object.get() == 0 {
            self.keep_object(call, block_of(address));
        }
        let object = if part == call.operation { self.object.get() } else { address };
        let is_on_object = address == object || meaning.object == Object::HeapBlock;
        self.step_if_due(part, object, is_on_object, target.event(kind, ordering));
        if !is_exhaustive {
            let target = match meaning.role {
                Role::Query => target,
                Role::Plain | Role::Enqueue | Role::Dequeue => target.latest(),
                _ => target.strong_if(true),
            };
            return StepAccess { target, is_inner: true };
        }
        // A word that other code uses too can become a location of its own, unless the primitive's state is in it.
        let event = target.event(kind, ordering);
        let role = if is_on_object { Role::Plain } else { Role::Internal };
        let owner = if meaning.role == Role::Internal { 0 } else { object };
        let touch = match address == original {
            true => schedule::touch(&event.with_role(role), owner),
            false => schedule::Touch::default(),
        };
        if part == StdOperation::Scope && kind == EventKind::Load && touch.follows_unordered_write {
            // Had one of its threads been slower, it would have waited.
            self.takes_token.set(true);
        }
        if touch.is_step {
            schedule::point(event);
        }
        StepAccess { target: target.strong_if(!touch.is_step), is_inner: !touch.is_step }
    }

    fn step_if_due(&self, part: StdOperation, object: usize, is_on_object: bool, access: Event) {
        if self.is_in_step(part) {
            return;
        }
        let (site, is_first) = (access.site, self.step.get().is_none());
        match part.meaning().object {
            // A scope starts by taking a handle to its own thread, and ends by loading its count of threads.
            Object::None if part == StdOperation::Scope => match access.kind {
                EventKind::Load => self.take_step(part, part.step(site, access.object)),
                _ if is_first && self.own_thread.get() == 0 && is_exhaustive() => {
                    self.own_thread.set(block_of(access.object))
                }
                _ => {}
            },
            // The order of these matters only if the program's own steps come while it holds its locks.
            Object::Statics if is_exhaustive() => {
                let role = if self.static_lock.get() == 0 { Role::Internal } else { Role::Observe };
                self.take_step(part, part.step(site, statics_of(part)).with_role(role));
            }
            _ if is_on_object => self.take_step(part, part.step(site, object)),
            _ => {}
        }
    }
}

/// In an exhaustive search the program's own park tokens are kept apart from std's use of the same parker, which would
/// otherwise tie each to every scope and channel. This is the word that then stands for the one at `address`.
pub(super) fn token_for(call: Call, address: usize) -> Option<*mut u8> {
    let is_parker = matches!(call.operation, StdOperation::Park | StdOperation::Unpark);
    (is_parker && is_exhaustive()).then(|| schedule::park_token(block_of(address)))?
}

pub(super) fn redirected(call: Call, target: Target) -> Target {
    // SAFETY: a token is an aligned word of eight bytes, which lasts as long as the caller's execution.
    token_for(call, target.address()).map_or(target, |token| unsafe { target.moved_to(token) })
}

/// The key under which `call` waits at `address`. In an exhaustive search an operation on a channel has a key of its
/// own, and waits for the channel's next write: its thread's parker is also that of the thread's scopes, whose wakes
/// come in no order of the graph. No futex has that key, as it is not aligned.
pub(super) fn key_of_wait(call: Call, address: usize) -> usize {
    let is_on_channel = call.operation.meaning().object == Object::HeapBlock
        && !matches!(call.operation, StdOperation::Park | StdOperation::Unpark);
    address + usize::from(is_on_channel && is_exhaustive())
}

/// The step of `call` is about to write `target`, which is a word of its primitive.
pub(super) fn note_write(call: Call, target: Target) {
    note_change(target.address(), || target.read());
    let key = key_of_wait(call, target.address());
    if key != target.address() {
        schedule::wake(key, Count::All);
    }
}

/// The address that stands for the statics that `operation` uses. No primitive has such an address.
pub(super) fn statics_of(operation: StdOperation) -> usize {
    operation as usize + 1
}

fn block_of(address: usize) -> usize {
    host::causal_block_of(address).unwrap_or_else(|| {
        schedule::note(Observation::Unmodelled(
            "uses a channel or a thread's handle that was allocated where Causal did not see it. Make it in the test",
        ));
        address
    })
}
