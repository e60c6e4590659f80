//! ```
//! let count = helper::Shared::new();
//! helper::both(|| count.bump(), || count.bump());
//! ```
//!
//! ```
//! helper::both(|| (), || ());
//! ```
//!
//! ```standalone_crate
//! static mut COUNT: u32 = 0;
//! helper::both(|| unsafe { COUNT += 1 }, || unsafe { COUNT += 1 });
//! ```
