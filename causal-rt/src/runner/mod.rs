//! Where a test or a check runs. Each build has one of these modules, with the same functions.

cfg_select! {
    // `causal-driver` sets this when it instruments the crate.
    causal_whole_program => {
        mod whole_program;
        use whole_program as chosen;
    }
    std_types => {
        mod twin;
        use twin as chosen;
    }
    _ => {
        mod annotated;
        use annotated as chosen;
    }
}

#[cfg(not(real_loom))]
pub use chosen::run_test;
pub use chosen::{allow_races, check, with_own_engine};
#[cfg(feature = "tracing")]
pub use chosen::{follow_span, log_message};

#[cfg(real_loom)]
pub use crate::real_loom::run_test;
