//! `cargo causal fix` and `cargo causal audit`. See `docs/orderings.md`.
//!
//! The tests are built once. Each run tells which atomic operations it has reached, `sites` finds their orderings in the
//! source, and `checker` runs the tests with other orderings in their place. `relax` searches for the weakest that pass.

mod audit;
mod build;
mod checker;
mod edit;
mod fix;
mod options;
mod relax;
mod search;
mod sites;
mod source;
mod table;
mod vcs;

pub use audit::audit;
pub use fix::fix;
pub use options::{Audit, Fix};
