//! What instrumented code calls. Each callback ends with its site and its function's caller.

mod access;
mod atomic;
mod locals;
mod loops;
