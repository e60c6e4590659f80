#[causal::test]
async fn no_executor() {}

#[causal::test]
unsafe fn not_safe() {}

#[causal::test]
fn with_arguments(_threads: usize) {}

#[causal::test]
fn generic<T>() {}

#[causal::instrument(allow_races)]
const fn constant() {}

fn main() {}
