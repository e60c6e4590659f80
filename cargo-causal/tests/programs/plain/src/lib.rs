//! ```
//! let count = helper::Shared::new();
//! helper::both(|| count.bump(), || count.bump());
//! ```
//!
//! ```
//! helper::both(|| (), || ());
//! ```
