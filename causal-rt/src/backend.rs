//! What the fronts stand on: the engine, or under `--cfg loom` an adapter with the same names that
//! sends an annotated test's operations to the loom crate.

cfg_select! {
    real_loom => { pub use crate::real_loom::{Exit, Launch, claim_mutex, claim_rwlock, detect, schedule, uses}; }
    _ => {
        use causal_engine::event::Event;
        pub use causal_engine::harness::{Exit, Launch};
        pub use causal_engine::{detect, schedule};

        // What only loom needs to be told. See `real_loom::adapter`.

        #[inline(always)]
        pub fn uses<T: ?Sized>(_: &T) {}

        #[inline(always)]
        pub fn claim_mutex(_: Event, _blocks: bool) -> bool {
            true
        }

        #[inline(always)]
        pub fn claim_rwlock(_: Event, _blocks: bool) -> bool {
            true
        }
    }
}
