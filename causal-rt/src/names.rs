//! What the public modules with std's names hold in this build.

cfg_select! {
    // With the feature `whole-program` nothing is rewritten, so both names must be one type.
    std_types => { pub use std::{cell, hint, sync, thread, time}; }
    // The runtime follows std's own threads and locks exactly.
    causal_whole_program => {
        pub use std::thread;

        pub use crate::front::{cell, hint, time};

        /// [`std::sync`], with the `Arc` that annotated code is written against.
        pub mod sync {
            pub use std::sync::*;

            pub use crate::front::sync::{Arc, Weak};
        }
    }
    _ => { pub use crate::front::{cell, hint, sync, thread, time}; }
}
