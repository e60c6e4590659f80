//! The detector, without real threads.

mod all_pairs;
mod real_threads;
mod slots;
mod support;
