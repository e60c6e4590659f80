//! What one tool made of one test.

use serde::Serialize;

use super::tool::Tool;
use crate::suite::Progress;
use crate::suite::process::Ended;

const TOO_MANY_THREADS: &str = "it has more threads than loom allows";
/// Panics with which loom gives up, and what they mean.
const LOOMS_LIMITS: [(&str, Verdict, &str); 4] = [
    ("self.threads.len() < self.max()", Verdict::CannotRun, TOO_MANY_THREADS),
    ("threads.len() < self.max_threads", Verdict::CannotRun, TOO_MANY_THREADS),
    ("is not supported yet in Loom", Verdict::CannotRun, "it uses something that loom lacks"),
    (
        "Model exceeded maximum number of branches",
        Verdict::CutShort,
        "an execution passed loom's limit of branches; it may never end",
    ),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Passed,
    Failed,
    OutOfTime,
    /// The search stopped at a limit of loom's own.
    CutShort,
    CannotRun,
}

impl Verdict {
    pub fn words(self) -> &'static str {
        match self {
            Verdict::Passed => "passed",
            Verdict::Failed => "FAILED",
            Verdict::OutOfTime => "out of time",
            Verdict::CutShort => "cut short",
            Verdict::CannotRun => "cannot run",
        }
    }
}

#[derive(Debug, Serialize)]
pub struct Outcome {
    pub verdict: Verdict,
    pub reason: Option<String>,
    /// Loom's executions or Causal's schedules. `None` if the test began no search.
    pub runs: Option<u64>,
    /// Whether Causal passed it on a sample of schedules, which proves nothing.
    pub sampled: bool,
    /// The time that the whole process took.
    pub seconds: f64,
    /// The time from the start of the search that failed to its failure.
    pub seconds_to_failure: Option<f64>,
    /// What the test printed. It is kept only for a failure.
    pub output: Option<String>,
}

impl Outcome {
    pub fn cannot_run(reason: &str) -> Outcome {
        Outcome {
            verdict: Verdict::CannotRun,
            reason: Some(reason.to_owned()),
            runs: None,
            sampled: false,
            seconds: 0.0,
            seconds_to_failure: None,
            output: None,
        }
    }

    /// Returns `None` for an ignored test.
    pub fn of(tool: Tool, ended: Ended, progress: &Progress) -> Option<Outcome> {
        let Ended { status, time, ref output } = ended;
        let annotated = annotated_verdict(output).filter(|_| tool == Tool::Loom);
        let (verdict, reason) = match (status, annotated) {
            (None, _) => (Verdict::OutOfTime, None),
            (_, Some((verdict @ (Verdict::CannotRun | Verdict::CutShort), reason))) => {
                (verdict, reason)
            }
            (Some(status), annotated) if !status.success() => {
                let limit = LOOMS_LIMITS.iter().find(|(text, ..)| output.contains(text));
                match limit.filter(|_| tool == Tool::Loom && annotated.is_none()) {
                    Some(&(_, verdict, reason)) => (verdict, Some(reason.to_owned())),
                    None => {
                        (Verdict::Failed, Some(cause(tool, output).unwrap_or(status.to_string())))
                    }
                }
            }
            _ if ended.libtest_says("ok. 0 passed; 0 failed; 1 ignored") => return None,
            _ if !ended.libtest_says("ok. 1 passed") => {
                (Verdict::Failed, Some("the process ended before the test did".to_owned()))
            }
            _ if progress.has("cut") => {
                let reason = match tool {
                    Tool::Loom => "it reached loom's `max_permutations` or `max_duration`",
                    Tool::Causal => {
                        "its exhaustive search ran out of time, or met what it cannot model"
                    }
                };
                (Verdict::CutShort, Some(reason.to_owned()))
            }
            _ if progress.has("no-access") => {
                let reason = "it starts threads and records no access, so no race could be found; annotate the code that it calls";
                (Verdict::Passed, Some(reason.to_owned()))
            }
            _ => (Verdict::Passed, None),
        };
        let has_failed = verdict == Verdict::Failed;
        let is_sample = progress.has("ran") && !progress.has("exhaustive");
        let failure = progress.numbers("failed").next_back().filter(|_| has_failed);
        Some(Outcome {
            verdict,
            reason,
            runs: progress.numbers("ran").reduce(u64::saturating_add),
            sampled: tool == Tool::Causal && verdict == Verdict::Passed && is_sample,
            seconds: time.as_secs_f64(),
            seconds_to_failure: failure.map(|micros| micros as f64 / 1e6),
            output: has_failed.then_some(ended.output),
        })
    }
}

/// Reads `loom: VERDICT after N executions: TEST[: REASON]`, which an annotated test prints.
fn annotated_verdict(output: &str) -> Option<(Verdict, Option<String>)> {
    output.lines().rev().find_map(|line| {
        let (words, rest) = line.strip_prefix("loom: ")?.split_once(" after ")?;
        let all = [Verdict::Passed, Verdict::Failed, Verdict::CutShort, Verdict::CannotRun];
        let verdict = all.into_iter().find(|it| it.words().eq_ignore_ascii_case(words))?;
        Some((verdict, rest.splitn(3, ": ").nth(2).map(str::to_owned)))
    })
}

/// The first line of Causal's report, or of the first panic.
fn cause(tool: Tool, output: &str) -> Option<String> {
    let report = output.lines().find_map(|line| line.strip_prefix("error: "));
    let panic = || output.lines().skip_while(|line| !line.contains(" panicked at ")).nth(1);
    report.filter(|_| tool == Tool::Causal).or_else(panic).map(str::to_owned)
}
