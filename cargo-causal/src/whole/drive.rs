//! Runs cargo with the shims in place, then sums up.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::{Command, ExitCode};
use std::{env, fs};

use anyhow::{Context, Result, anyhow};
use cargo_config2::Config;
use causal_hooks::protocol::{COMMAND_VARIABLE, EVENTS_VARIABLE};

use super::install::{Installation, Toolchain};
use super::shim::Session;
use super::summary::{Message, Summary};
use super::workspace::Workspace;
use super::{Arguments, TARGET, cargo_program, status_of, unsupported};

/// The status of a failed `cargo test`.
const FAILED: u8 = 101;

/// Runs `cargo <subcommand> <arguments>`.
pub fn run(subcommand: &[&str], arguments: &Arguments) -> Result<ExitCode> {
    let session = session(arguments)?;
    let mut cargo = Command::new(cargo_program());
    session.attach(&mut cargo)?;
    cargo.args(subcommand).args(["--target", TARGET, "--target-dir"]).arg(&session.target_dir);
    // A `build.build-dir` of the user's would mix our files with those of plain builds.
    let folder = toml::Value::from(session.target_dir.to_string_lossy().into_owned());
    cargo.arg("--config").arg(format!("build.build-dir={folder}"));
    for format in &arguments.message_formats {
        if subcommand[0] != "nextest" || !format.starts_with("json") {
            cargo.args(["--message-format", format]);
        }
    }
    cargo.args(&arguments.cargo).args(&arguments.trailing).envs(arguments.variables.clone());

    let events = tempfile::Builder::new().prefix("events-").tempfile_in(&session.target_dir)?;
    cargo.env(EVENTS_VARIABLE, events.path());
    cargo.env(COMMAND_VARIABLE, arguments.replay_command(subcommand));
    let status = status_of(&mut cargo)?;

    let summary = Summary::of(&fs::read(events.path())?);
    if arguments.wants_json() {
        for finding in &summary.findings {
            writeln!(io::stdout(), "{}", serde_json::to_string(&Message { finding })?)?;
        }
    }
    eprint!("{summary}");
    let failed_quietly = status == ExitCode::SUCCESS && !summary.findings.is_empty();
    Ok(if failed_quietly { ExitCode::from(FAILED) } else { status })
}

fn session(arguments: &Arguments) -> Result<Session> {
    let workspace = Workspace::find(&arguments.metadata)?;
    let config = Config::load().context("cannot read cargo's configuration")?;
    let configured = config.build.target.iter().flatten().map(|target| target.triple().to_owned());
    let targets =
        if arguments.targets.is_empty() { configured.collect() } else { arguments.targets.clone() };
    if let Some(other) = targets.iter().find(|&target| target != TARGET && target != "host-tuple") {
        return Err(unsupported(anyhow!("the target is {other}, and only {TARGET} is supported")));
    }
    let rustc = config.build.rustc.unwrap_or_else(|| "rustc".into());
    let toolchain = Toolchain::detect(&rustc).map_err(unsupported)?;

    // Under another `cargo causal`, the variables name its shims, which stand for the user's tools.
    let (rustc_wrapper, rustdoc) = match Session::inherited() {
        Ok(outer) => (outer.rustc_wrapper, outer.rustdoc),
        Err(_) => (
            config.build.rustc_wrapper.filter(|path| !path.as_os_str().is_empty()),
            config.build.rustdoc.unwrap_or_else(|| PathBuf::from("rustdoc")),
        ),
    };
    let target_dir = arguments.target_dir.as_ref().unwrap_or(&workspace.target_dir).join("causal");
    fs::create_dir_all(&target_dir)
        .with_context(|| format!("cannot make {}", target_dir.display()))?;
    Ok(Session {
        installation: Installation::prepare(&toolchain).map_err(unsupported)?,
        program: env::current_exe()?,
        target_dir: target_dir.canonicalize()?,
        workspace_root: workspace.root,
        rustc_wrapper,
        rustdoc,
        suppressions: workspace.by_package,
        workspace_suppressions: workspace.shared,
    })
}
