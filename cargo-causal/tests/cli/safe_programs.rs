//! Seeded programs with no `unsafe`, which cannot race, whatever the optimiser makes of their loops.

use std::fs;
use std::ops::Range;

use fastrand::Rng;

use crate::project::Project;

const PRELUDE: &str = "#![forbid(unsafe_code)]
#![allow(warnings)]
use std::hint::black_box;
use std::sync::Mutex;
use std::sync::atomic::{Ordering::Relaxed, *};
";

/// A loop over `items`, where `A` and `B` stand for plain fields as `u64`s, and `N` for a number.
const LOOPS: [&str; 10] = [
    "items.iter().map(|it| A).fold(0, u64::wrapping_add)",
    "items.iter().map(|it| A ^ B).fold(0, u64::wrapping_add)",
    "items.iter().map(|it| A).max().unwrap_or(0)",
    "items.iter().filter(|it| A % 2 == 0).map(|it| B).fold(0, u64::wrapping_add)",
    "items.iter().position(|it| A == N).unwrap_or(0) as u64",
    "items.iter().filter(|it| A == N && B == N).count() as u64",
    "items.iter().rev().map(|it| A).fold(0, |all, it| all | it)",
    "black_box(Vec::from_iter(items.iter().map(|it| (A, B)))).len() as u64",
    "items.iter().zip(&items[1..]).map(|(it, next)| A * { let it = next; B }).fold(0, u64::wrapping_add)",
    "items.chunks_exact(4).map(|four| four.iter().map(|it| A + B).sum::<u64>()).fold(0, |all, it| all ^ it)",
];

/// One thread reads the plain fields of some structs, while another changes their other fields.
fn program(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let usual = rng.choice([8, 16, 32, 64]).unwrap();
    let (mut fields, mut values, mut plain, mut changes) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for index in 0..rng.usize(2..7) {
        let bits = if rng.u8(..4) == 0 { rng.choice([8, 16, 32, 64]).unwrap() } else { usual };
        let (ty, value) = match (index, rng.u8(..8)) {
            (0, _) | (2.., ..4) => {
                plain.push(format!("(it.f{index} as u64)"));
                (format!("u{bits}"), "(n % 100) as _")
            }
            (_, 7) => {
                changes.push(format!("*it.f{index}.lock().unwrap() = 1;"));
                (format!("Mutex<u{bits}>"), "Mutex::new(0)")
            }
            _ => {
                changes.push(format!("it.f{index}.fetch_add(1, Relaxed);"));
                (format!("AtomicU{bits}"), "0.into()")
            }
        };
        fields.insert(rng.usize(..=index), format!("f{index}: {ty}"));
        values.push(format!("f{index}: {value}"));
    }
    let mut field = || rng.choice(&plain).unwrap().clone();
    let (a, b) = (field(), field());
    let body = rng.choice(LOOPS).unwrap().replace('A', &a).replace('B', &b);
    let body = body.replace('N', &rng.u8(..120).to_string());
    let layout = if rng.bool() { "#[repr(C)]" } else { "" };
    // The optimiser may read all of an array whose length it knows.
    let (ty, items) = match rng.bool() {
        true => ("[Item]", "Vec::from_iter((0..black_box(200)).map(item))"),
        false => ("[Item; 64]", "std::array::from_fn(item)"),
    };
    let (fields, values, changes) = (fields.join(", "), values.join(", "), changes.join(" "));
    format!(
        "#[test] fn seed_{seed}() {{
            {layout} struct Item {{ {fields} }}
            #[inline(never)] fn read(items: &{ty}) -> u64 {{ {body} }}
            let item = |n: usize| Item {{ {values} }};
            let items = {items};
            beside(&|| _ = black_box(read(&items)), &|| for it in items.iter() {{ {changes} }});
        }}\n"
    )
}

fn assert_no_report(seeds: Range<u64>) {
    const BESIDE: &str = "fn beside(one: &(dyn Fn() + Sync), other: &dyn Fn()) {
        std::thread::scope(|scope| (scope.spawn(one), other()).1)
    }\n";
    let (project, count) = (Project::new("small", "safe", ""), seeds.clone().count());
    let source = [PRELUDE.to_owned(), BESIDE.to_owned()].into_iter().chain(seeds.map(program));
    fs::write(project.0.join("tests/safe.rs"), String::from_iter(source)).unwrap();
    project.causal("test --release --test safe").passes().says(&format!("{count} passed"));
}

#[test]
fn loops_over_plain_and_atomic_fields_have_no_race_in_release() {
    assert_no_report(0..60);
}

#[test]
#[ignore = "takes a minute"]
fn a_thousand_such_programs_have_none() {
    assert_no_report(60..1060);
}
