mod annotated {
    use causal::{sync, thread};

    macro_rules! tests {
        ($(fn $name:ident() $body:block)*) => { $(#[causal::test] fn $name() $body)* };
    }

    include!("../programs.rs");
}

mod loom_api {
    use causal::loom::{sync, thread};

    macro_rules! tests {
        ($(fn $name:ident() $body:block)*) => { $(#[test] fn $name() { causal::loom::model(|| $body) })* };
    }

    include!("../programs.rs");
}
