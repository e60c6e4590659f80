//! Builds the tests for one tool, and lists them.

use std::process::Stdio;

use anyhow::{Context, Result, ensure};
use causal_driver::metadata::Artifact;
use causal_driver::tool::build_in;

use super::project::Project;
use super::stand_in;
use super::tool::Tool;
use crate::suite::{self, Request, Tests};

/// Also returns a warning for each target that is left out.
pub fn tests<O>(
    project: &Project,
    request: &Request<O>,
    tool: Tool,
) -> Result<(Tests, Vec<String>)> {
    let (mut tests, mut warnings) = (Tests::new(), Vec::new());
    for artifact in compile(project, request, tool)?.into_iter().filter(|it| it.profile.test) {
        let package = project.packages.iter().find(|package| package.id == artifact.package_id);
        let package =
            package.with_context(|| format!("cargo built the unknown {}", artifact.package_id))?;
        let manifest = project.mirror.original(&package.manifest_path);
        match suite::list(artifact, package, &manifest, &request.selection, &project.config.runner)?
        {
            Ok(listed) => tests.extend(listed),
            Err(warning) => warnings.push(warning),
        }
    }
    Ok((tests, warnings))
}

fn compile<O>(project: &Project, request: &Request<O>, tool: Tool) -> Result<Vec<Artifact>> {
    eprintln!("{:>12} the tests for {}", "Building", tool.name());
    project.unlock_loom()?;
    let mut cargo = project.cargo("test", tool);
    cargo.args(["--no-run", Artifact::MESSAGE_FORMAT]);
    cargo.args(request.arguments.options.targets.iter().map(|target| format!("--target={target}")));
    for loom in project.packages_named("loom") {
        let patch = stand_in::patch(loom, tool, &project.config)?;
        cargo.args(patch.map(|setting| format!("--config={setting}")));
    }
    // Both tools search faster when they are optimised, and the user's code is built as it was.
    let own = ["causal-rt", "causal-engine"].into_iter();
    let own =
        own.filter(|name| tool == Tool::Causal && project.packages_named(name).next().is_some());
    let engine: &[&str] =
        if tool == Tool::Loom { &["loom"] } else { &["causal-loom", "causal-loom-engine"] };
    for name in own.chain(engine.iter().copied()) {
        let settings = ["opt-level=2", "debug=false", "incremental=false"];
        cargo.args(settings.map(|it| format!("--config=profile.dev.package.{name}.{it}")));
    }
    // std's checks of pointers slow a search, and test nothing of the user's.
    let searcher = engine[engine.len() - 1];
    cargo.arg(format!("--config=profile.dev.package.{searcher}.debug-assertions=false"));
    // The user's `--config` wins over the profiles above, and not over where files are written.
    build_in(cargo.args(&request.build), &std::path::absolute(&project.target_dir)?);
    project.spare_lock_file(&mut cargo);
    let output = cargo.stderr(Stdio::inherit()).output().context("cannot run cargo")?;
    ensure!(output.status.success(), "the tests do not build for {}", tool.name());
    let messages = String::from_utf8_lossy(&output.stdout);
    // Cargo goes on with the real crate if it cannot use a patch.
    let suffix = format!("+{}\"", tool.name().to_lowercase());
    let looms = Vec::from_iter(messages.lines().filter(|line| line.contains("#loom@")));
    ensure!(
        looms.is_empty() || looms.iter().any(|line| line.contains(&suffix)),
        "cargo did not replace `loom`; remove the workspace's own `[patch]` of it"
    );
    Ok(Artifact::all_in(&messages))
}
