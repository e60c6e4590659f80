//! System calls, whether made through libc, `syscall`, or inline assembly.

mod blocking;
mod buffers;
mod call;
mod classify;
pub mod descriptors;
mod effects;
mod entries;
mod futex;
mod network;
