//! Prepares the cargo commands that build instrumented code.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, anyhow};

use super::install::{Installation, RuntimeBuild, Toolchain};
use super::native::NativeStore;
use super::processor;
use super::shim::{Flags, Session};
use super::workspace::Workspace;
use crate::config::{CargoOptions, Config};
use crate::tool::{Unsupported, build_in, cargo};

pub struct CheckedBuild {
    session: Session,
    runtime: RuntimeBuild,
    options: CargoOptions,
}

impl CheckedBuild {
    /// Builds an instrumented std and starts on the runtime, if the cache lacks them.
    pub fn prepare(options: &CargoOptions) -> Result<CheckedBuild> {
        CheckedBuild::of(Workspace::find(options)?, options)
    }

    pub(super) fn of(workspace: Workspace, options: &CargoOptions) -> Result<CheckedBuild> {
        let target_dir =
            options.target_dir.as_ref().unwrap_or(&workspace.target_dir).join("causal");
        if options.has_unstable_flag("build-std")
            || options.has_unstable_setting("unstable.build-std")
        {
            return Err(anyhow!("`build-std` replaces the std that Causal instruments")
                .context(Unsupported));
        }
        let Ok([config]) =
            <[Config; 1]>::try_from(Config::probe(options, &workspace.root, &target_dir)?)
        else {
            return Err(anyhow!("a checked build has one target at a time").context(Unsupported));
        };
        let processor = processor::of_triple(&config.target)
            .map_err(|error| anyhow!("the target is {error}").context(Unsupported))?;
        let toolchain = Toolchain::detect(&config.rustc, processor)?;
        Flags::check_rustflags(&config.rustflags, &toolchain).context(Unsupported)?;
        let (installation, runtime) = Installation::prepare(&toolchain, &config)?;
        // Under another checked build, the variables name its shims, which stand for the user's tools.
        let (rustc_wrapper, rustdoc) = match Session::inherited() {
            Ok(outer) => (outer.rustc_wrapper, outer.rustdoc),
            Err(_) => (config.rustc_wrapper, config.rustdoc),
        };
        let target_dir = target_dir.canonicalize()?;
        let session = Session {
            native: NativeStore::new(
                &target_dir,
                &installation.library_stamp(),
                workspace.unchecked_c,
            ),
            installation,
            runner: config.runner,
            program: env::current_exe()?,
            target_dir,
            workspace_root: workspace.root,
            rustc_wrapper,
            rustdoc,
            host_flags: if config.is_target_named { Vec::new() } else { config.rustflags },
            waivers: workspace.by_package,
            workspace_waivers: workspace.shared,
        };
        Ok(CheckedBuild { session, runtime, options: options.clone() })
    }

    /// Call this once cargo has ended. Its error is the cause of any error of cargo's. Returns the target folder.
    pub fn finish(self) -> Result<PathBuf> {
        self.runtime.join().map(|()| self.session.target_dir)
    }

    pub fn target_dir(&self) -> &Path {
        &self.session.target_dir
    }

    /// The words of the command that runs the programs, if they are for another processor.
    pub fn runner(&self) -> &[String] {
        &self.session.runner
    }

    /// Makes `cargo <subcommand>`, with the shims and the user's configuration. The caller adds other arguments.
    pub fn cargo(&self, subcommand: &[&str]) -> Result<Command> {
        let mut cargo = cargo(subcommand[0]);
        cargo.args(&subcommand[1..]).args(&self.options.config);
        // Naming the target keeps build scripts and macros apart from the code to instrument.
        build_in(
            cargo.args(["--target", &self.session.installation.target]),
            &self.session.target_dir,
        );
        self.session.attach(&mut cargo)?;
        Ok(cargo)
    }
}
