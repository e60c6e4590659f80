use std::{sync, thread};

macro_rules! tests {
    ($(fn $name:ident() $body:block)*) => { $(#[test] fn $name() $body)* };
}

include!("../programs.rs");
