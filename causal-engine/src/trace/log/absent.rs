//! Stands in for the log in a build without the `tracing` feature.

use crate::detect::Observed;
use crate::report::RaceReport;

#[derive(Clone, Debug)]
pub enum Log {}

impl Log {
    pub fn parse(_: &str) -> Result<Log, String> {
        Err("usable: causal-rt was built without its `tracing` feature. Add \
            `features = [\"tracing\"]` to the dependency, or unset the variable"
            .to_owned())
    }

    pub fn run(&self, _: &str, _: &str) {}
    pub fn race(&self, _: &str, _: &RaceReport) {}
    pub fn event(&self, _: &str, _: &Observed<'_>) {}
}
