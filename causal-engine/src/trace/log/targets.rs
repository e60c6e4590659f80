//! The log's targets, each with its level.

use tracing_core::callsite::DefaultCallsite;
use tracing_core::metadata::Kind;
use tracing_core::{Level, Metadata, metadata};

pub const FIELDS: &[&str] = &["message", "test", "thread", "object", "size", "ordering", "at"];

pub static ALL: [&Metadata<'static>; 6] = [&RACE, &RUN, &THREAD, &SYNC, &ATOMIC, &MEMORY];

/// The call sites are never registered, so no other subscriber hears of them.
macro_rules! target {
    ($name:ident, $target:literal, $level:ident) => {
        pub static $name: Metadata<'static> = {
            static CALLSITE: DefaultCallsite = DefaultCallsite::new(&$name);
            metadata! {
                name: $target,
                target: $target,
                level: Level::$level,
                fields: FIELDS,
                callsite: &CALLSITE,
                kind: Kind::EVENT,
            }
        };
    };
}

target!(RACE, "causal::race", WARN);
target!(RUN, "causal::run", INFO);
target!(THREAD, "causal::thread", DEBUG);
target!(SYNC, "causal::sync", DEBUG);
target!(ATOMIC, "causal::atomic", DEBUG);
target!(MEMORY, "causal::memory", TRACE);
