//! What the fronts stand on: Causal's detector and scheduler, or under `--cfg loom` a layer with
//! the same names that sends an annotated test's operations to the loom crate.

#[cfg(not(real_loom))]
pub use self::own::*;
#[cfg(real_loom)]
pub use crate::real_loom::*;

#[cfg(not(real_loom))]
mod own {
    use crate::detect::Event;
    pub use crate::run::{Exit, Launch, run_test};
    pub(crate) use crate::{detect, schedule};

    // What only loom needs to be told. See `real_loom::seam`.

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
