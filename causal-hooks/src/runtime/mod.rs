//! Feeds the engine with what an instrumented program does, in its own code and through libc.
//!
//! It is linked with a std of its own that is not instrumented, so it never calls itself.

mod allocator;
mod annotated;
mod call_stacks;
mod callbacks;
mod calls;
mod crash;
mod enlist;
mod events;
mod executors;
mod findings;
mod hidden;
mod native_calls;
mod operation;
mod parallel;
mod processor;
mod program;
mod role;
mod search;
mod source;
mod start;
mod suppress;
mod system;
mod test;
#[path = "../test_end.rs"]
mod test_end;
mod twin;
mod unchecked_code;
