//! What differs when the engine is the runtime of a whole program. `causal-driver` sets the cfg
//! `causal_runtime` for that build, and no other file of the engine reads it.

pub const IS_WHOLE_PROGRAM: bool = cfg!(causal_runtime);

/// A call from the program into an async runtime, all of whose steps a sample may take as one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct RuntimeCall {
    /// A hash of the program's line, and of the calls that led to it.
    pub hash: u32,
    /// Whether the step is the executor's own. Otherwise it is on one of the runtime's locks or channels.
    pub is_executors: bool,
}

cfg_select! {
    causal_runtime => {
        // Defined by `causal-hooks`, which keeps each thread's call stack. A function pointer would
        // cost every access an indirect call.
        unsafe extern "Rust" {
            /// The bits of the calling thread's `PathId`.
            pub safe fn causal_call_path() -> u32;
            /// A hash of its call stack, which is cheaper to get.
            pub safe fn causal_call_hash() -> u64;
            /// Whether the callback in progress is inside an operation of std's whose order is private.
            pub safe fn causal_is_in_private_operation() -> bool;
            /// The call that the callback in progress, whose site has this address, is a part of.
            pub safe fn causal_runtime_call(site: usize) -> Option<RuntimeCall>;
            /// The start of the heap block that holds `address`.
            pub safe fn causal_block_of(address: usize) -> Option<usize>;
            /// The calling thread may have made the address of a local known to another.
            pub safe fn causal_note_synchronisation();
            /// Makes instrumented code tell of its loops from now on.
            pub safe fn causal_follow_loops();
        }
    }
    _ => {
        pub fn causal_follow_loops() {}

        #[inline(always)]
        pub fn causal_note_synchronisation() {}

        #[inline(always)]
        pub fn causal_call_path() -> u32 {
            0
        }

        #[inline(always)]
        pub fn causal_call_hash() -> u64 {
            0
        }

        #[inline(always)]
        pub fn causal_is_in_private_operation() -> bool {
            false
        }

        #[inline(always)]
        pub fn causal_runtime_call(_: usize) -> Option<RuntimeCall> {
            None
        }

        pub fn causal_block_of(_: usize) -> Option<usize> {
            None
        }
    }
}
