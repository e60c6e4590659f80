//! The end of each local variable whose address escapes, which the runtime takes as a write to it.
//!
//! In optimised code markers say when a local is live, also after its function has been inlined. A local that has none is
//! live until its function returns. An unwinding has no markers, so every local that is still live ends where it resumes.
//! A frame that is unwound with no cleanup of its own is missed.

use std::collections::HashMap;

use causal_hooks::abi::{FrameFlags, NOT_LIVE, SYNCHRONISATIONS};

use super::emitter::Emitter;
use super::escape::EscapeAnalysis;
use crate::whole::llvm::{Instruction, Value};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Marker {
    Start,
    End,
}

/// The marker that `instruction` is, with its local.
pub fn marker(instruction: Value<'_>) -> Option<(Marker, Value<'_>)> {
    let Instruction::Call { callee, arguments } = instruction.classify() else { return None };
    let marker = match callee.name().strip_prefix("llvm.lifetime.")? {
        name if name.starts_with("start") => Marker::Start,
        _ => Marker::End,
    };
    arguments.last().filter(|it| it.is_alloca()).map(|&it| (marker, it))
}

/// The escaping locals of one function, each with its size.
#[derive(Default)]
pub struct Locals<'m> {
    unmarked: Vec<(Value<'m>, u64)>,
    marked: Vec<(Value<'m>, u64)>,
    /// The thread's count of synchronisations as the function began.
    at_entry: Option<Value<'m>>,
    /// For each local that has markers, a variable with that count at its start.
    at_start: HashMap<Value<'m>, Value<'m>>,
}

impl<'m> Locals<'m> {
    /// `entry` is the function's first block, which holds its locals of a fixed size.
    pub fn new(entry: &[Value<'m>], escape: &mut EscapeAnalysis<'m>) -> Locals<'m> {
        let (unmarked, marked) = (entry.iter())
            .filter(|&&it| it.is_alloca() && escape.may_race(it))
            .filter_map(|&local| Some((local, local.allocated_size().filter(|&size| size > 0)?)))
            .partition(|(local, _)| local.users().all(|user| marker(user).is_none()));
        Locals { unmarked, marked, ..Locals::default() }
    }

    pub fn on_entry(&mut self, emitter: &Emitter<'m, '_>) {
        self.at_entry = (!self.unmarked.is_empty()).then(|| synchronisations(emitter));
    }

    pub fn on_exit(&mut self, emitter: &mut Emitter<'m, '_>, is_unwinding: bool) {
        if let Some(at_entry) = self.at_entry {
            let now = synchronisations(emitter);
            self.unmarked.iter().for_each(|&(it, size)| end(emitter, it, size, at_entry, now));
        }
        if is_unwinding {
            for (local, _) in self.marked.clone() {
                self.on_marker(emitter, Marker::End, local);
            }
        }
    }

    pub fn on_marker(&mut self, emitter: &mut Emitter<'m, '_>, marker: Marker, local: Value<'m>) {
        let Some(size) = local.allocated_size() else { return };
        // An end may come with no start, when another local has the memory.
        let not_live = emitter.module.word(NOT_LIVE);
        let variable = *self.at_start.entry(local).or_insert_with(|| emitter.variable(not_live));
        let now = synchronisations(emitter);
        if marker == Marker::End {
            end(emitter, local, size, emitter.builder.load(not_live.ty(), variable), now);
        }
        emitter.builder.store(if marker == Marker::Start { now } else { not_live }, variable);
    }
}

fn synchronisations<'m>(emitter: &Emitter<'m, '_>) -> Value<'m> {
    emitter.builder.load(emitter.module.integer(64), emitter.module.thread_local(SYNCHRONISATIONS))
}

/// `start` and `now` are the thread's counts of synchronisations at the start and at the end of `local`.
fn end<'m>(
    emitter: &mut Emitter<'m, '_>,
    local: Value<'m>,
    size: u64,
    start: Value<'m>,
    now: Value<'m>,
) {
    let arguments = [local, emitter.module.word(size), start, now];
    emitter.callback_with(FrameFlags::END_OF_LOCAL, "end_local", emitter.module.void(), &arguments);
}
