//! The engine of Causal. It has no stable interface: depend on `causal-rt` instead.
//!
//! Each module imports only from those below it in this table.
//!
//! | Module | Job |
//! |---|---|
//! | [`harness`] | One test: its options, the set-up of a run, and the verdict |
//! | [`explore`] | Many executions: search policies, shrinking and replay tokens |
//! | [`primitives`] | std's operations, as their model says, and overridden orderings |
//! | [`trace`], [`report`] | What a tool or a person reads |
//! | [`diagnose`] | Which happens-before edge a race lacks |
//! | [`schedule`] | One execution: who runs, waits, and virtual time |
//! | [`detect`] | Threads, event sets, atomics, accesses and frees |
//! | [`futures`] | Where async tasks wait, and who holds their locks |
//! | `shadow` | The history of accesses to each byte |
//! | `memory_model` | The stores of each atomic, and which of them a load may read |
//! | [`event`] | What threads do, and where in the program |
//! | [`clock`], [`random`] | Vector time with Cheung's rules; seeded numbers |
//! | [`sys`] | The operating system |

pub mod clock;
pub mod detect;
pub mod diagnose;
pub mod event;
pub mod explore;
pub mod futures;
pub mod harness;
mod memory_model;
pub mod primitives;
pub mod random;
pub mod report;
pub mod schedule;
mod shadow;
pub mod sys;
pub mod trace;
