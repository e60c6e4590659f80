//! Causal as its users meet it. The parts share one binary, which links once.

mod cases;
mod contexts;
mod differential;
mod exhaustive;
mod harness;
mod help;
mod like_std;
mod litmus;
mod loom_api;
mod memory;
mod ordering;
mod random;
mod real_loom;
mod recorder;
mod repairs;
mod rewrite;
mod saved;
mod scheduling;
mod stalls;
mod support;
mod trace;
mod traits;
