//! Plain accesses. Each byte has one of loom's cells, and loom checks every use of it.

use std::fmt::Write;
use std::ops::Range;
use std::panic::{self, AssertUnwindSafe};

use causal_engine::event::{Event, EventKind, Site, TypeName};
use causal_engine::report::panic_text;

use super::objects::{TrackedCell, Whole};
use super::state::{Pool, Proxy};
use crate::real_loom::stop::Stop;

impl TrackedCell {
    fn new(pool: &mut Pool) -> TrackedCell {
        TrackedCell { cell: pool.cell(), last: Default::default() }
    }
}

fn range_of(event: Event) -> Range<usize> {
    event.object..event.object.saturating_add(event.size)
}

fn starting_in(range: &Range<usize>) -> Range<Whole> {
    (range.start, 0, "")..(range.end, 0, "")
}

fn writes(event: Event) -> bool {
    matches!(event.kind, EventKind::Write | EventKind::Free)
}

fn describe(thread: usize, event: Event) -> String {
    let what = match event.kind {
        EventKind::Read => "read",
        EventKind::Write => "write",
        EventKind::Free => "free",
        _ => "atomic access",
    };
    let place = event.site.location().map(|at| format!(" at {}:{}", at.file(), at.line()));
    format!("{what} by thread {thread}{}", place.unwrap_or_default())
}

impl Proxy {
    /// Runs an operation of loom's, which panics if it finds a race.
    fn judge<R>(&self, event: Event, rivals: impl Fn() -> String, work: impl FnOnce() -> R) -> R {
        panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| {
            if !panic_text(&*payload).trim_start().starts_with("Causality violation") {
                panic::resume_unwind(payload);
            }
            let access = describe(self.id, event);
            Stop::Race(format!("error: loom found a data race\n  {access}\n{}", rivals())).raise()
        })
    }

    /// The last accesses of other threads to a cell, if `counts` says that they could conflict.
    fn rivals(&self, watched: &TrackedCell, counts: impl Fn(Event) -> bool) -> String {
        let mut text = String::new();
        for (thread, last) in watched.last.iter().enumerate().filter(|it| it.0 != self.id) {
            for &earlier in last.iter().flatten().filter(|&&it| counts(it)) {
                let lead = if text.is_empty() { "is not ordered after the" } else { "or the" };
                _ = writeln!(text, "  {lead} {}", describe(thread, earlier));
            }
        }
        text
    }

    /// Runs an operation on loom's atomic, which may race with a plain read.
    pub(super) fn judged<R>(&self, event: Event, work: impl FnOnce() -> R) -> R {
        let rivals = || {
            let state = self.state();
            let watched = state.memory.bytes.get(&event.object);
            watched.map(|it| self.rivals(it, |it| it.kind == EventKind::Read)).unwrap_or_default()
        };
        self.judge(event, rivals, work)
    }

    fn touch(&self, watched: &mut TrackedCell, event: Event) {
        self.tick(1);
        let rivals = || self.rivals(watched, |earlier| writes(event) || writes(earlier));
        self.judge(event, rivals, || match writes(event) {
            true => watched.cell.with_mut(|_| ()),
            false => watched.cell.with(|_| ()),
        });
        watched.last[self.id][usize::from(writes(event))] = Some(event);
    }

    fn touch_bytes(&self, range: Range<usize>, event: Event) {
        // Before any cell is asked for, so that a huge access does not grow the pool in vain.
        self.check_room_for(range.len());
        let state = &mut *self.state();
        for address in range {
            let watched = state.memory.bytes.entry(address);
            self.touch(watched.or_insert_with(|| TrackedCell::new(&mut state.pool)), event);
        }
    }

    /// An atomic access conflicts with a plain write as a read does.
    pub(super) fn use_atomic(&self, event: Event) {
        self.touch_bytes(event.object..event.object + 1, event);
    }

    pub fn read(&self, address: usize, size: usize, site: Site) {
        let event = Event { size, ..Event::new(EventKind::Read, site, address) };
        let state = self.state();
        let rivals = || {
            let is_atomic = |it: Event| matches!(it.kind, EventKind::Store | EventKind::Update);
            let bytes = state.memory.bytes.range(address.saturating_sub(7)..range_of(event).end);
            bytes.map(|(_, watched)| self.rivals(watched, is_atomic)).collect()
        };
        self.judge(event, rivals, || state.locations.read_plainly(range_of(event)));
        drop(state);
        self.touch_bytes(range_of(event), event);
    }

    pub fn borrow(&self, address: usize, size: usize, ty: TypeName, site: Site) {
        let event = Event { size, ..Event::new(EventKind::Read, site, address) };
        let (state, own) = (&mut *self.state(), (address, size, ty.name()));
        state.memory.wholes.entry(own).or_insert_with(|| TrackedCell::new(&mut state.pool));
        for (&whole, watched) in state.memory.wholes.range_mut(starting_in(&(0..address + 1))) {
            if whole == own || (whole.1 > size && whole.0 + whole.1 >= address + size) {
                self.touch(watched, event);
            }
        }
    }

    pub fn write(&self, address: usize, size: usize, ty: Option<TypeName>, site: Site) {
        let event = Event { size, ..Event::new(EventKind::Write, site, address) };
        self.run.statics.note_use(range_of(event));
        self.touch_bytes(range_of(event), event);
        let (state, own) = (&mut *self.state(), ty.map(|ty| (address, size, ty.name())));
        state.locations.forget(range_of(event));
        if let Some(own) = own {
            state.memory.wholes.entry(own).or_insert_with(|| TrackedCell::new(&mut state.pool));
        }
        for (&whole, watched) in state.memory.wholes.range_mut(starting_in(&range_of(event))) {
            if Some(whole) == own || (whole.1 < size && whole.0 + whole.1 <= address + size) {
                self.touch(watched, event);
            }
        }
    }

    /// A free is a write, and afterwards the bytes have no past.
    pub fn free(&self, address: usize, size: usize, site: Site) {
        let event = Event { size, ..Event::new(EventKind::Free, site, address) };
        let (state, range) = (&mut *self.state(), range_of(event));
        state.locations.forget(range.clone());
        let wholes = state.memory.wholes.extract_if(starting_in(&range), |_, _| true);
        let bytes = state.memory.bytes.extract_if(range, |_, _| true);
        for mut watched in bytes.map(|it| it.1).chain(wholes.map(|it| it.1)) {
            self.touch(&mut watched, event);
        }
    }

    /// Forgets the past of some bytes, such as the stack of a thread that has finished.
    pub fn forget(&self, range: Range<usize>) {
        let state = &mut *self.state();
        state.memory.bytes.retain(|address, _| !range.contains(address));
        state.memory.wholes.retain(|whole, _| !range.contains(&whole.0));
        state.locations.forget(range);
    }
}
