//! The detector, without real threads.

mod all_pairs;
mod slots;
mod support;
