//! A data race detector for Rust tests.
