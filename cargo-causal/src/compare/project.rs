//! The user's workspace, as cargo sees it in the mirror.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use causal_driver::config::Config;
use causal_driver::metadata::{Metadata, Package};
use causal_driver::tool::{cargo, output_of, use_lock_file};
use toml::{Table, Value};

use super::mirror::Mirror;

use super::tool::Tool;
use crate::suite::Request;

pub struct Project {
    pub mirror: Mirror,
    pub target_dir: PathBuf,
    /// The members, and all their dependencies.
    pub packages: Vec<Package>,
    manifest: PathBuf,
    rustflags: Vec<String>,
    pub config: Config,
    /// The lock file with `loom` left out, so that cargo takes a stand-in.
    open_lock_file: String,
}

impl Project {
    /// `cfg` is the switch that turns the loom suite on.
    pub fn open<O>(request: &Request<O>, cfg: &str) -> Result<Project> {
        let options = &request.arguments.options;
        // Neither of these writes a lock file.
        let Metadata { workspace_root, target_directory, .. } = Metadata::of_members(options)?;
        let mut locate = cargo("locate-project");
        let manifest =
            output_of(locate.arg("--message-format=plain").args(options.for_metadata()))?;

        let target_dir =
            options.target_dir.as_ref().unwrap_or(&target_directory).join("causal-compare");
        let configs = Config::probe(options, &workspace_root, &target_dir)?;
        let Ok([config]) = <[Config; 1]>::try_from(configs) else {
            bail!("tests are compared for one target at a time")
        };
        let mirror = Mirror::of(&workspace_root, &config.lock_file)?;
        let mut rustflags = config.rustflags.clone();
        // Loom becomes a path dependency, whose warnings cargo would show and `-D` would deny.
        let own = ["--cfg", cfg, "--cap-lints=warn", "--allow=warnings"];
        rustflags.extend(own.map(str::to_owned));

        let mut project = Project {
            manifest: mirror.image(Path::new(manifest.trim_end_matches(['\r', '\n']))),
            mirror,
            target_dir,
            packages: Vec::new(),
            rustflags,
            config,
            open_lock_file: String::new(),
        };
        project.packages = project.resolve(request)?;
        ensure!(
            project.packages_named("loom").next().is_some(),
            "nothing depends on `loom` under `--cfg {cfg}` and these features\n\
             help: a loom suite may need `--features loom`, or `--cfg` with the name of its \
             switch; annotated tests need `causal-rt` as a dev-dependency"
        );
        project.open_lock_file = without_loom(&fs::read_to_string(project.mirror.lock_file())?)?;
        Ok(project)
    }

    fn resolve<O>(&self, request: &Request<O>) -> Result<Vec<Package>> {
        let metadata = || {
            let mut cargo = self.cargo("metadata", Tool::Loom);
            cargo.args(["--format-version=1", "--filter-platform", &self.config.target]);
            self.spare_lock_file(cargo.args(&request.resolve));
            cargo
        };
        // `cargo metadata` has no `--package`, so the features may be another member's.
        let resolved = Metadata::read(metadata().args(&request.features))
            .or_else(|error| Metadata::read(metadata().arg("--all-features")).map_err(|_| error))?;
        Ok(resolved.packages)
    }

    pub fn packages_named(&self, name: &str) -> impl Iterator<Item = &Package> {
        self.packages.iter().filter(move |package| package.name == name)
    }

    /// The command runs in the user's folder, and so with the user's configuration and toolchain.
    pub fn cargo(&self, subcommand: &str, tool: Tool) -> Command {
        let mut rustflags = self.rustflags.clone();
        // The flag is given only where it matters, since otherwise both builds can share their dependencies.
        if tool == Tool::Causal && self.packages_named("causal-rt").next().is_some() {
            rustflags.push("--cfg=causal_shim".to_owned());
        }
        let mut cargo = cargo(subcommand);
        cargo.arg("--manifest-path").arg(&self.manifest);
        cargo.env("CARGO_ENCODED_RUSTFLAGS", rustflags.join("\x1f"));
        cargo
    }

    /// Keeps `cargo` to the mirror's lock file. It must follow the user's own `--config`.
    pub fn spare_lock_file(&self, cargo: &mut Command) {
        // An older cargo would warn of the setting, so it is given only where it is needed.
        if self.config.is_lock_file_moved {
            use_lock_file(cargo, &self.mirror.lock_file());
        }
    }

    pub fn unlock_loom(&self) -> Result<()> {
        Ok(fs::write(self.mirror.lock_file(), &self.open_lock_file)?)
    }
}

fn without_loom(lock_file: &str) -> Result<String> {
    let mut table: Table = lock_file.parse().context("cannot parse Cargo.lock")?;
    if let Some(Value::Array(packages)) = table.get_mut("package") {
        packages.retain(|package| package.get("name").and_then(Value::as_str) != Some("loom"));
    }
    Ok(table.to_string())
}
