//! The detector's interface, with loom keeping the clocks and checking the accesses.

use std::cell::Cell;

use causal_engine::detect as own;
use causal_engine::event::{Event, EventKind, LockMode, Site, TypeName};

use super::caller::Caller;
use super::launch;
use crate::real_loom::model::Name;

pub use causal_engine::detect::*;

/// The engine's time of an object, and the releases that stand for it under loom.
#[derive(Clone, Debug, Default)]
pub struct Released<T> {
    own: T,
    releases: Vec<Name>,
}

pub type AsyncSet = Released<own::AsyncSet>;
pub type SyncSet = Released<own::SyncSet>;

impl AsyncSet {
    pub const fn new() -> AsyncSet {
        Released { own: own::AsyncSet::new(), releases: Vec::new() }
    }
}

impl SyncSet {
    pub const fn new() -> SyncSet {
        Released { own: own::SyncSet::new(), releases: Vec::new() }
    }
}

impl<T> Released<T> {
    fn release(&mut self, event: Event, otherwise: fn(Event, &mut T)) {
        let Some(caller) = Caller::current() else { return otherwise(event, &mut self.own) };
        let name = Name::fresh();
        self.releases.push(name);
        caller.tell(move |proxy| proxy.release(name));
        if event.kind == EventKind::Once {
            // An initialiser ends with no step of its own, yet others can tell when it does.
            caller.tell(move |proxy| proxy.widen_step(event.object));
        }
    }

    fn acquire(&self, event: Event, otherwise: fn(Event, &T)) {
        let Some(caller) = Caller::current() else { return otherwise(event, &self.own) };
        self.releases.iter().for_each(|&name| caller.tell(move |proxy| proxy.acquire(name)));
    }
}

pub fn send(event: Event, set: &mut AsyncSet) {
    set.release(event, own::send);
}

/// Loom's own `Arc` acquires as it is counted.
pub fn receive_at_fence(set: &AsyncSet) {
    set.acquire(Event::default(), |_, own| own::receive_at_fence(own));
}

pub fn receive(event: Event, set: &AsyncSet) {
    set.acquire(event, own::receive);
}

pub fn arrive(event: Event, set: &mut SyncSet) {
    set.release(event, own::arrive);
}

pub fn leave(event: Event, set: &SyncSet) {
    set.acquire(event, own::leave);
}

pub fn meet(event: Event, set: &mut SyncSet) {
    set.acquire(event, |_, _| ());
    set.release(event, own::meet);
}

pub fn lock(event: Event, mode: LockMode, times: &[&SyncSet]) {
    match Caller::current() {
        Some(caller) => caller.tell(move |proxy| proxy.catch_up_with_lock(event)),
        None => own::lock(event, mode, &times.iter().map(|it| &it.own).collect::<Vec<_>>()),
    }
}

pub fn unlock(event: Event, time: &mut SyncSet) {
    match Caller::current() {
        Some(caller) => caller.tell(move |proxy| proxy.unlock(event.object)),
        None => own::unlock(event, &mut time.own),
    }
}

/// The event sets of a channel, which under loom are one of its channels.
#[derive(Debug, Default)]
pub struct ChannelSets {
    own: own::ChannelSets,
    name: Option<Name>,
}

impl ChannelSets {
    pub fn put(&mut self, event: Event) {
        let Some(caller) = Caller::current() else { return self.own.put(event) };
        let name = *self.name.get_or_insert_with(Name::fresh);
        caller.tell(move |proxy| proxy.post(name));
    }

    pub fn take(&mut self, event: Event) {
        match Caller::current().zip(self.name) {
            Some((caller, name)) => caller.tell(move |proxy| proxy.collect(name)),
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
    caller.ask(|proxy| proxy.step(event));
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

fn is_checked(size: usize) -> bool {
    size != 0 && ALLOWANCES.get() == 0
}

pub fn read(address: usize, size: usize, site: Site) {
    match Caller::using(address, size) {
        Some(caller) if is_checked(size) => caller.tell(move |it| it.read(address, size, site)),
        Some(_) => {}
        None => own::read(address, size, site),
    }
}

pub fn borrow(address: usize, size: usize, ty: TypeName, site: Site) {
    match Caller::using(address, size) {
        Some(caller) if is_checked(size) => {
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
    match is_checked(size) {
        true => caller.tell(move |proxy| proxy.write(address, size, ty, site)),
        false => caller.tell(move |proxy| proxy.run.statics.note_use(address..address + size)),
    }
}

/// Under loom a block is reused at once.
///
/// # Safety
/// As for the engine's function.
#[allow(dead_code, reason = "only an interposed `free` calls it")]
pub unsafe fn quarantine(block: Block, site: Site) -> bool {
    if Caller::current().is_none() {
        // SAFETY: the caller's promise.
        return unsafe { own::quarantine(block, site) };
    }
    free(block.pointer.addr(), block.size, site);
    false
}

pub fn free(address: usize, size: usize, site: Site) {
    match Caller::current() {
        Some(caller) if is_checked(size) => caller.tell(move |it| it.free(address, size, site)),
        Some(caller) => caller.tell(move |proxy| proxy.forget(address..address + size)),
        None => own::free(address, size, site),
    }
}
