//! `causal::loom`: each fault that loom reports, with its sound twin.

mod cells;
mod leaks;
mod statics;
mod threads;

use std::panic;

use causal::loom::model::Builder;

/// Searches 200 schedules.
fn passes(body: impl Fn() + Send + Sync + 'static) {
    let mut builder = Builder::new();
    (builder.max_permutations, builder.checkpoint_interval) = (Some(200), 1);
    builder.check(body);
}

/// The message with which the model fails.
fn failure(body: impl Fn() + Send + Sync + 'static) -> String {
    let result = panic::catch_unwind(panic::AssertUnwindSafe(|| causal::loom::model(body)));
    let payload = result.expect_err("the model passed");
    let text = payload.downcast_ref::<&str>().map(|text| text.to_string());
    text.unwrap_or_else(|| *payload.downcast().expect("the panic has text"))
}

#[track_caller]
fn fails_with(expected: &str, body: impl Fn() + Send + Sync + 'static) {
    let message = failure(body);
    assert!(message.contains(expected), "{message}");
}
