//! The detector's interface, with loom keeping the clocks and judging the accesses.

use std::cell::Cell;

use super::caller::Caller;
use super::launch;
use crate::detect as own;
pub use crate::detect::*;
use crate::real_loom::model::Name;

/// The engine's time of an object, and the releases that stand for it under loom.
#[derive(Clone, Debug, Default)]
pub struct Released<T> {
    own: T,
    releases: Vec<Name>,
}

pub type Signal = Released<own::Signal>;
pub type Meeting = Released<own::Meeting>;

impl Signal {
    pub const fn new() -> Signal {
        Released { own: own::Signal::new(), releases: Vec::new() }
    }
}

impl Meeting {
    pub const fn new() -> Meeting {
        Released { own: own::Meeting::new(), releases: Vec::new() }
    }
}

impl<T> Released<T> {
    fn release(&mut self, event: Event, otherwise: fn(Event, &mut T)) {
        let Some(caller) = Caller::current() else { return otherwise(event, &mut self.own) };
        let name = Name::fresh();
        self.releases.push(name);
        caller.tell(move |actor| actor.release(name));
        if event.kind == EventKind::Once {
            // An initialiser ends with no step of its own, yet others can tell when it does.
            caller.tell(move |actor| actor.widen_step(event.object));
        }
    }

    fn acquire(&self, event: Event, otherwise: fn(Event, &T)) {
        let Some(caller) = Caller::current() else { return otherwise(event, &self.own) };
        self.releases.iter().for_each(|&name| caller.tell(move |actor| actor.acquire(name)));
    }
}

pub fn send(event: Event, signal: &mut Signal) {
    signal.release(event, own::send);
}

pub fn receive(event: Event, signal: &Signal) {
    signal.acquire(event, own::receive);
}

pub fn arrive(event: Event, meeting: &mut Meeting) {
    meeting.release(event, own::arrive);
}

pub fn leave(event: Event, meeting: &Meeting) {
    meeting.acquire(event, own::leave);
}

pub fn meet(event: Event, meeting: &mut Meeting) {
    meeting.acquire(event, |_, _| ());
    meeting.release(event, own::meet);
}

pub fn lock(event: Event, mode: LockMode, times: &[&Meeting]) {
    match Caller::current() {
        Some(caller) => caller.tell(move |actor| actor.catch_up_with_lock(event)),
        None => own::lock(event, mode, &times.iter().map(|it| &it.own).collect::<Vec<_>>()),
    }
}

pub fn unlock(event: Event, time: &mut Meeting) {
    match Caller::current() {
        Some(caller) => caller.tell(move |actor| actor.unlock(event.object)),
        None => own::unlock(event, &mut time.own),
    }
}

/// Under loom, one of its channels.
#[derive(Debug, Default)]
pub struct Mailbox {
    own: own::Mailbox,
    name: Option<Name>,
}

impl Mailbox {
    pub fn put(&mut self, event: Event) {
        let Some(caller) = Caller::current() else { return self.own.put(event) };
        let name = *self.name.get_or_insert_with(Name::fresh);
        caller.tell(move |actor| actor.post(name));
    }

    pub fn take(&mut self, event: Event) {
        match Caller::current().zip(self.name) {
            Some((caller, name)) => caller.tell(move |actor| actor.collect(name)),
            None => self.own.take(event),
        }
    }
}

pub fn is_active() -> bool {
    Caller::current().is_some() || own::is_active()
}

pub fn returned() {
    let Some(caller) = Caller::current() else { return own::returned() };
    let event = Event::new(EventKind::Finish, Site::UNKNOWN, launch::own_exit());
    caller.ask(|actor| actor.step(event));
}

thread_local!(static ALLOWANCES: Cell<u32> = const { Cell::new(0) });

pub fn allow_races<R>(body: impl FnOnce() -> R) -> R {
    struct Allowance;
    impl Drop for Allowance {
        fn drop(&mut self) {
            ALLOWANCES.set(ALLOWANCES.get() - 1);
        }
    }
    ALLOWANCES.set(ALLOWANCES.get() + 1);
    let _allowance = Allowance;
    own::allow_races(body)
}

fn is_judged(size: usize) -> bool {
    size != 0 && ALLOWANCES.get() == 0
}

pub fn read(address: usize, size: usize, site: Site) {
    match Caller::using(address, size) {
        Some(caller) if is_judged(size) => caller.tell(move |it| it.read(address, size, site)),
        Some(_) => {}
        None => own::read(address, size, site),
    }
}

pub fn borrow(address: usize, size: usize, ty: TypeName, site: Site) {
    match Caller::using(address, size) {
        Some(caller) if is_judged(size) => {
            caller.tell(move |it| it.borrow(address, size, ty, site))
        }
        Some(_) => {}
        None => own::borrow(address, size, ty, site),
    }
}

pub fn write(address: usize, size: usize, site: Site) {
    match Caller::using(address, size) {
        Some(caller) => tell_of_write(caller, address, size, None, site),
        None => own::write(address, size, site),
    }
}

pub fn replace(address: usize, size: usize, ty: TypeName, site: Site) {
    match Caller::using(address, size) {
        Some(caller) => tell_of_write(caller, address, size, Some(ty), site),
        None => own::replace(address, size, ty, site),
    }
}

fn tell_of_write(caller: Caller, address: usize, size: usize, ty: Option<TypeName>, site: Site) {
    match is_judged(size) {
        true => caller.tell(move |actor| actor.write(address, size, ty, site)),
        false => caller.tell(move |actor| actor.run.statics.note_use(address..address + size)),
    }
}

pub fn free(address: usize, size: usize, site: Site) {
    match Caller::current() {
        Some(caller) if is_judged(size) => caller.tell(move |it| it.free(address, size, site)),
        Some(caller) => caller.tell(move |actor| actor.forget(address..address + size)),
        None => own::free(address, size, site),
    }
}

pub mod atomic {
    use std::sync::atomic::Ordering;

    use super::{Caller, Site};
    use crate::detect::atomic as own;
    pub use crate::detect::atomic::*;

    pub fn load(target: Target, ordering: Ordering) -> u64 {
        let Some(caller) = Caller::current() else { return own::load(target, ordering) };
        caller.ask(|actor| actor.load(target, ordering))
    }

    pub fn store(target: Target, value: u64, ordering: Ordering) {
        let Some(caller) = Caller::current() else { return own::store(target, value, ordering) };
        caller.ask(|actor| actor.store(target, value, ordering));
    }

    pub fn update(target: Target, ordering: Ordering, change: impl Fn(u64) -> u64) -> u64 {
        let Some(caller) = Caller::current() else { return own::update(target, ordering, change) };
        caller.ask(|actor| actor.update(target, ordering, &change))
    }

    pub fn compare_exchange(
        target: Target,
        values: (u64, u64),
        orderings: (Ordering, Ordering),
    ) -> Result<u64, u64> {
        match Caller::current() {
            Some(caller) => caller.ask(|actor| actor.compare_exchange(target, values, orderings)),
            None => own::compare_exchange(target, values, orderings),
        }
    }

    pub fn fence(ordering: Ordering, site: Site) {
        match Caller::current() {
            Some(caller) => caller.tell(move |actor| actor.fence(ordering)),
            None => own::fence(ordering, site),
        }
    }
}
