#[causal::instrument]
#[path = "modules/empty.rs"]
mod direct;

#[causal::instrument]
#[path = "modules"]
mod outer {
    mod empty;
}

fn main() {}
