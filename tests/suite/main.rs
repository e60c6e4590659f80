//! The tests that use Causal as a user would.

mod rewrite;
