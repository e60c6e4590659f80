//! The search that samples executions, and learns from each where to look next. It can miss any fault.
//!
//! A third of the samples are `blind`, which keeps PCT's guarantee. The others have a `guide`, which
//! delays threads at the sites where they conflict. A guide comes from a `profile` of an execution
//! that showed something new, or from a race or a deadlock that `predict` has seen coming.
//! A sixth of a profile's guides hold one thread between a check and its action.
//!
//! Beside either, `tasks` makes the choices that executors leave open. Most samples take an executor's own code as it
//! comes, and spend their switches and older stores on the rest.
//!
//! The ideas are those of selectively uniform random walk (Zhao and others, 2025), reads-from fuzzing
//! (Wolff and others, 2024) and active testing (Sen, 2008; Joshi and others, 2009).

mod behaviours;
mod blind;
mod guide;
mod guided;
mod knowledge;
mod lessons;
mod log;
mod predict;
mod profile;
mod sample;
mod tasks;

pub use guide::Guide;
pub use knowledge::Knowledge;
pub use lessons::Lessons;
pub use sample::{Sample, Sampler};
