//! Random computations, with their order worked out the slow way.

use std::fmt::Write;

use super::model::Trace;
use super::read;

pub const SAMPLE: &str = include_str!("../../tests/samples/format-1.jsonl");

pub fn parse(text: &str) -> Trace {
    read::parse(text.as_bytes()).unwrap()
}

pub struct Step {
    pub thread: usize,
    pub kind: &'static str,
    /// Earlier steps. A `recv` took the message of the first.
    pub after: Vec<usize>,
}

pub struct Computation {
    pub threads: usize,
    pub steps: Vec<Step>,
}

impl Computation {
    pub fn random(seed: u64, max_threads: usize, max_steps: usize) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let threads = random.usize(1..=max_threads);
        let mut steps = Vec::new();
        let mut in_flight = Vec::new();
        for index in 0..random.usize(..=max_steps) {
            let (kind, after) = match random.u8(..7) {
                0 | 1 if !in_flight.is_empty() => {
                    ("recv", vec![in_flight.swap_remove(random.usize(..in_flight.len()))])
                }
                2 if index > 0 => ("join", vec![random.usize(..index), random.usize(..index)]),
                3 | 4 => {
                    in_flight.push(index);
                    ("send", Vec::new())
                }
                _ => ("write", Vec::new()),
            };
            steps.push(Step { thread: random.usize(..threads), kind, after });
        }
        Self { threads, steps }
    }

    pub fn trace(&self) -> Trace {
        let mut text = String::from("{\"format\":\"causal-trace\",\"version\":1}\n");
        for id in 0..self.threads {
            writeln!(text, "{}", serde_json::json!({"thread": {"id": id, "name": "t"}})).unwrap();
        }
        let mut counts = vec![0; self.threads];
        let mut names = Vec::new();
        for Step { thread, kind, after } in &self.steps {
            counts[*thread] += 1;
            names.push([*thread, counts[*thread]]);
            let after: Vec<_> = after.iter().map(|step| names[*step]).collect();
            let from = after.first().filter(|_| *kind == "recv");
            let event = serde_json::json!({"event": {
                "thread": thread, "seq": counts[*thread], "kind": kind, "after": after, "from": from,
            }});
            writeln!(text, "{event}").unwrap();
        }
        parse(&(text + "{\"end\":{}}"))
    }

    /// `pasts()[later][earlier]` says whether a path of edges leads from one to the other.
    pub fn pasts(&self) -> Vec<Vec<bool>> {
        let mut pasts: Vec<Vec<bool>> = Vec::new();
        for (index, step) in self.steps.iter().enumerate() {
            let direct = |other: &usize| {
                self.steps[*other].thread == step.thread || step.after.contains(other)
            };
            let causes: Vec<usize> = (0..index).filter(direct).collect();
            let reaches = |other| causes.iter().any(|&cause| cause == other || pasts[cause][other]);
            pasts.push((0..self.steps.len()).map(reaches).collect());
        }
        pasts
    }
}
