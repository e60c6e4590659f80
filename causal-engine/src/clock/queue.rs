//! The times of the messages in a queue, each stored as its difference from the one before.
//!
//! Singhal and Kshemkalyani keep differences for each pair of processes. Both ends of a Rust
//! channel can move between threads, so here the differences belong to the channel.

use std::collections::VecDeque;

use super::direct::Dependencies;
use super::message::{Message, VectorVersion};
use super::rules::Clock;
use super::vector::{Count, Slot};

#[derive(Debug)]
struct MessageHeader {
    version: VectorVersion,
    /// How many of the queue's `changes` belong to this message.
    changes: u32,
    dependencies: Option<Box<Dependencies>>,
}

#[derive(Debug, Default)]
pub struct MessageQueue {
    /// The last message put in.
    back: Message,
    /// The last message taken out.
    front: Message,
    scratch: Message,
    headers: VecDeque<MessageHeader>,
    changes: VecDeque<(Slot, Count)>,
}

impl MessageQueue {
    /// Appends a trigger of `clock`, or with no clock an empty message.
    pub fn push(&mut self, clock: Option<&mut Clock>) {
        match clock {
            Some(clock) => clock.trigger_afresh(&mut self.scratch),
            None => self.scratch.clear(),
        }
        let (new, before) = (&self.scratch, self.changes.len());
        let slots = if new.version.matches(self.back.version) {
            new.version.author().0..new.version.author().0 + 1
        } else {
            0..new.time.width().max(self.back.time.width()) as u32
        };
        for slot in slots.map(Slot) {
            let count = new.time.get(slot);
            if count != self.back.time.get(slot) {
                self.back.time.set(slot, count);
                self.changes.push_back((slot, count));
            }
        }
        self.back.version = new.version;
        let traced = !new.dependencies.events().is_empty();
        self.headers.push_back(MessageHeader {
            version: new.version,
            changes: (self.changes.len() - before) as u32,
            dependencies: traced.then(|| Box::new(new.dependencies.clone())),
        });
    }

    /// Takes the oldest message, whole.
    pub fn pop(&mut self) -> Option<&Message> {
        let header = self.headers.pop_front()?;
        for _ in 0..header.changes {
            let (slot, count) = self.changes.pop_front()?;
            self.front.time.set(slot, count);
        }
        self.front.version = header.version;
        match header.dependencies {
            Some(dependencies) => self.front.dependencies = *dependencies,
            None => self.front.dependencies.clear(),
        }
        Some(&self.front)
    }
}
