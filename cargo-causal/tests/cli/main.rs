//! Tests that run the `cargo-causal` binary, one module a topic.

mod compare;
mod trace;
