//! The search that visits each execution graph once, under RC11 (Lahav and others, 2017).
//!
//! The algorithm is TruSt (Kokologiannakis, Marmanis, Gladstein and Vafeiadis, 2022). A run repeats
//! the graph of a [`Prefix`], then adds one event at a time, each reading the latest store. For every
//! other store that the event could read or follow, and every earlier read that could read from it,
//! it leaves a new prefix to the [`Frontier`].
//!
//! It departs from the paper in these ways:
//!
//! - Happened-before comes from the detector's clocks, so a primitive orders just what it promises.
//! - A failed attempt to take a mutex is an event that no write revisits, and the retry is a new one.
//! - A step on any other primitive is a read-modify-write of it, or a read if it changes nothing. That explores some
//!   executions that no program could tell apart. `readers` and `receives` spare the commonest of them.
//! - The counts of an `Arc` and std's own words are no events, until `words` shows that their order matters.
//! - An iteration that changed nothing is taken back where it can be: see `rewind`. Otherwise its thread stops for good, as
//!   one does in a loop that seems endless: see `loops`.
//!
//! It cannot find load buffering, which RC11 forbids.

mod assumed;
mod bound;
mod builder;
mod consistency;
mod discards;
mod endless;
mod estimate;
mod explorer;
mod feedback;
mod frontier;
mod graph;
mod iteration;
mod keys;
mod locations;
mod loop_state;
mod loops;
mod operation;
mod primitive;
mod readers;
mod receives;
mod revisit;
mod rewind;
mod run;
mod subtrees;
mod thread;
mod tracking;
mod untried;
mod view;
mod words;

pub use assumed::Assumed;
pub use explorer::Explorer;
pub use feedback::{GraphFeedback, Prefix};
pub use frontier::Frontier;
pub use subtrees::Subtrees;
