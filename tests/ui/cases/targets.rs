#[causal::test]
mod not_a_function {}

#[causal::instrument(expect_race)]
mod many_tests {}

#[causal::instrument(allow_races)]
mod everything {}

#[causal::instrument]
mod outer {
    struct Queue;

    impl Queue {
        #[causal::test]
        fn method() {}
    }
}

fn main() {}
