//! The compiler's own errors stay on the user's tokens, and are not repeated.

#[causal::instrument]
fn outside_unsafe(pointer: *const u8) -> u8 {
    *pointer
}

#[causal::instrument]
fn wrong_type(pointer: *mut u8) {
    unsafe { *pointer = "text" };
}

#[causal::instrument]
fn no_such_field(pointer: *const (u8,)) -> u8 {
    unsafe { (*pointer).left }
}

fn main() {}
