//! The figures of a trace, for a person.

use std::fmt::{self, Display, Formatter};

use super::figures::{Figures, Overtaken};
use crate::trace::model::printable;

const ONE_THREAD: &str = "undefined: it takes two threads";
const TOO_WIDE: &str = "not computed: the bound on threads times events was hit";

impl Display for Figures<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let mut row = |label: &str, value: &str| writeln!(out, "{label:<15}{}", printable(value));
        row("test", self.test)?;
        if let Some(kinds) = self.kinds {
            row("recorded only", &kinds.join(", "))?;
        }
        row("events", &self.events.to_string())?;
        row("threads", &self.threads.to_string())?;
        row("races", &self.races.to_string())?;
        row("critical path", &self.describe_path())?;
        row("ω", &self.describe_omega())?;
        row("m", &self.describe_m())?;
        row("messages", &self.describe_messages())?;
        for Overtaken { sender, sent_at, receiver, received_at } in &self.overtaken_examples {
            row("", &format!("from `{sender}` at {sent_at} to `{receiver}` at {received_at}"))?;
        }
        match self.verdict() {
            Some(verdict) => writeln!(out, "\n{verdict}"),
            None => Ok(()),
        }
    }
}

impl Figures<'_> {
    fn describe_path(&self) -> String {
        match self.critical_path {
            0 => "0 events".to_owned(),
            path => {
                let parallelism = self.events as f64 / f64::from(path);
                format!("{path} events (average parallelism {parallelism:.2})")
            }
        }
    }

    fn describe_omega(&self) -> String {
        match (self.omega, self.concurrent_pairs.zip(self.pairs)) {
            (Some(omega), Some((concurrent, pairs))) => format!(
                "{} ({concurrent} of {pairs} pairs of events on different threads are concurrent)",
                fraction(omega)
            ),
            (None, Some(_)) => ONE_THREAD.to_owned(),
            (_, None) => TOO_WIDE.to_owned(),
        }
    }

    fn describe_m(&self) -> String {
        let cuts =
            if self.cuts < 1e15 { self.cuts.to_string() } else { format!("{:.3e}", self.cuts) };
        match self.m.map(fraction) {
            Some(m) if self.cuts_bound_hit => {
                format!("at least {m} (counting hit its bound at {cuts} consistent cuts)")
            }
            Some(m) => format!("{m} ({cuts} consistent cuts)"),
            None => ONE_THREAD.to_owned(),
        }
    }

    fn describe_messages(&self) -> String {
        match self.overtaken {
            Some(count) => format!("{}, {count} overtaken against causal order", self.messages),
            None => format!("{}; overtaking {TOO_WIDE}", self.messages),
        }
    }

    fn verdict(&self) -> Option<&'static str> {
        (self.concurrent == Some(false)).then_some(if self.kinds.is_some() {
            "The recorded events had no real concurrency. Events of other kinds may have had."
        } else if !self.warnings.is_empty() {
            "The test had no real concurrency in the part that the trace holds."
        } else if self.threads < 2 {
            "This test had no real concurrency: it ran on one thread, so it could not show a race."
        } else {
            "This test had no real concurrency: each thread's work was ordered before or after all \
             the\nother work, so this run could not show a race. Spawn every thread before joining \
             any,\nor search other orders with CAUSAL_SCHEDULES."
        })
    }
}

/// Never rounds a small share to zero, which would claim there was no concurrency.
fn fraction(value: f64) -> String {
    if value == 0.0 || value >= 0.001 { format!("{value:.3}") } else { format!("{value:.2e}") }
}
