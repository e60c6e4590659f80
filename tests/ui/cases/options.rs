#[causal::test(schedule = 10)]
fn unknown() {}

#[causal::test(schedules)]
fn no_value() {}

#[causal::test(schedules = "many")]
fn not_a_number() {}

#[causal::test(schedules = 0)]
fn zero() {}

#[causal::test(seed = 1, seed = 2)]
fn repeated() {}

#[causal::test(expect_race = true)]
fn flag_with_a_value() {}

#[causal::instrument]
mod nested {
    #[causal::test(second = 1)]
    fn unknown() {}
}

fn main() {}
