//! libc's own locks, which C code and a few crates use.

mod c11;
mod modelled;
mod once;
mod posix;
mod protocol;
