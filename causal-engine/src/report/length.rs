//! Whether reports are short, which is the default, or leave nothing out.

use std::env;
use std::sync::LazyLock;

/// The variable takes `short` or `full`.
pub const LENGTH_VARIABLE: &str = "CAUSAL_REPORT";

/// Whether every race gets a report of its own, with every frame and with whole paths.
pub fn is_full() -> bool {
    static IS_FULL: LazyLock<bool> =
        LazyLock::new(|| env::var(LENGTH_VARIABLE).is_ok_and(|it| it.trim() == "full"));
    *IS_FULL
}
