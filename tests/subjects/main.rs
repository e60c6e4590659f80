//! Tests that the suite runs as subprocesses, to see how they fail. `cargo test` skips them.

include!(concat!(env!("OUT_DIR"), "/exhaustive.rs"));
include!(concat!(env!("OUT_DIR"), "/freed.rs"));
include!(concat!(env!("OUT_DIR"), "/lucky.rs"));
include!(concat!(env!("OUT_DIR"), "/proofs.rs"));
include!(concat!(env!("OUT_DIR"), "/rare.rs"));
include!(concat!(env!("OUT_DIR"), "/help.rs"));
include!(concat!(env!("OUT_DIR"), "/verdicts.rs"));
include!(concat!(env!("OUT_DIR"), "/schedules.rs"));

mod contexts;
mod endless;
mod faults;
mod harness;
mod internals;
mod limits;
mod searches;
#[path = "../suite/support/shared.rs"]
mod shared;
mod traced;
#[cfg(loom)]
mod under_loom;
mod unseen;
