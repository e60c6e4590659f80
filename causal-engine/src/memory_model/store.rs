//! One store to an atomic.

use crate::clock::Message;
use crate::event::{EdgeSource, EventKind};

#[derive(Clone, Debug, Default)]
#[repr(C)]
pub(crate) struct Store {
    pub value: u64,
    /// What an acquiring read of it joins: the time of every release sequence that it is in.
    pub released: Message,
    /// Whether the drop of an end of a channel made it, or the store that heads its read-modify-writes.
    pub is_disconnect: bool,
    /// The latest writes of those sequences, newest first, one for each thread.
    pub writers: [Option<EdgeSource>; 3],
}

impl Store {
    /// Whether a read-modify-write made it, so that no store may come right before it.
    pub fn is_update(&self) -> bool {
        self.writers[0].is_some_and(|writer| writer.operation.kind == EventKind::Update)
    }

    /// A read-modify-write goes on with the sequences; any other write ends them.
    #[inline(always)]
    pub fn add_writer(&mut self, writer: EdgeSource, continues: bool) {
        let [first, second, third] = &mut self.writers;
        let is_other = |old: &Option<EdgeSource>| matches!(old, Some(old) if old.epoch.slot != writer.epoch.slot);
        if !continues {
            if second.is_some() {
                (*second, *third) = (None, None);
            }
        } else if is_other(first) {
            if is_other(second) {
                *third = *second;
            }
            *second = *first;
        }
        *first = Some(writer);
    }
}
