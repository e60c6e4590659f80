//! The detector, without real threads.

mod all_pairs;
mod disconnect;
mod loops;
mod real_threads;
mod slots;
mod support;
