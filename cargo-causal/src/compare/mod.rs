//! `cargo causal compare`: the same tests under loom and under Causal. See `docs/loom.md`.
//!
//! The tests are built twice, in a mirror of the workspace, each time with a stand-in for the
//! package `loom`. One counts the executions of the real crate, and the other is `causal::loom`.

mod build;
mod mirror;
mod options;
mod outcome;

mod project;
mod report;
mod runs;
mod stand_in;
mod tool;

use std::env;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};

use self::options::Request;
use self::project::Project;
use self::report::Report;
use self::tool::Tool;

use crate::suite::{self, Tests};

pub use self::options::{Compare, command_words};

/// Builds a loom suite with Causal in loom's place. Also returns the folder of each package that is a path, and a warning
/// for each target that is left out.
pub fn build_on_causal<O>(
    request: &suite::Request<O>,
    cfg: &str,
) -> Result<(Tests, Vec<PathBuf>, Vec<String>)> {
    let project = Project::open(request, cfg)?;
    let (tests, warnings) = build::tests(&project, request, Tool::Causal)?;
    let paths = project.packages.iter().filter(|it| it.source.is_none());
    Ok((tests, paths.map(|it| project.mirror.original(it.sources())).collect(), warnings))
}

pub fn run() -> Result<ExitCode> {
    // clap drops a leading `--`, which cargo needs, so the arguments are taken as they were given.
    let request = Request::parse(env::args_os().skip(["cargo-causal", "causal", "compare"].len()))?
        .checked()?;
    let project = Project::open(&request, &request.options.cfg)?;
    let (loom, warnings) = build::tests(&project, &request, Tool::Loom)?;
    warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
    let (causal, _) = build::tests(&project, &request, Tool::Causal)?;
    drop(project);
    let report = Report { tests: runs::run_all(&loom, &causal, &request)? };
    eprint!("{}", report.failures(&request));
    match request.options.json {
        true => writeln!(io::stdout(), "{}", serde_json::to_string(&report)?)?,
        false => write!(io::stdout(), "{report}")?,
    }
    ensure!(
        report.has_compared_anything(),
        "nothing was compared: none of the selected tests is annotated or runs a loom model\n\
         help: a loom suite may need `--features loom`, or `--cfg` with the name of its switch"
    );
    Ok(report.status())
}
