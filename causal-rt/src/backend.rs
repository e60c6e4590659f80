//! What the fronts stand on: the engine, or under `--cfg loom` an adapter with the same names that
//! sends an annotated test's operations to the loom crate.

cfg_select! {
    real_loom => { pub use crate::real_loom::{Exit, Launch, detect, primitives, schedule}; }
    _ => {
        pub use causal_engine::harness::{Exit, Launch};
        pub use causal_engine::{detect, primitives, schedule};
    }
}
