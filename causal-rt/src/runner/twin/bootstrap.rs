//! Builds the driver, once for a machine, and keeps it in Causal's cache.
//!
//! The driver is a dependency that no platform compiles. So cargo locks, fetches and vendors it and
//! its own dependencies, and a project's build does not pay for them.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader};
use std::path::{self, Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, iter};

const PROGRAM: &str = "causal-driver";
const MAIN: &str = "fn main() -> std::process::ExitCode { causal_driver::whole::twin::main() }";

/// What the build script has found out about the driver.
pub struct Recipe {
    /// A name that changes whenever the driver's sources do.
    key: &'static str,
    host: &'static str,
    /// The dependency on the driver, as a manifest has it.
    dependency: &'static str,
    /// The places of Causal's packages that do not come from the registry, as entries of a table.
    patches: &'static str,
}

impl Recipe {
    /// There is none where whole programs cannot be checked.
    pub fn of_this_build() -> Option<Recipe> {
        Some(Recipe {
            key: option_env!("CAUSAL_DRIVER_KEY")?,
            host: option_env!("CAUSAL_DRIVER_HOST")?,
            dependency: option_env!("CAUSAL_DRIVER_DEPENDENCY")?,
            patches: option_env!("CAUSAL_DRIVER_PATCHES")?,
        })
    }

    /// Whether this process can run the host's programs. One for another processor can if it is emulated there.
    pub fn is_host_at_hand(&self) -> bool {
        self.host.starts_with(env::consts::ARCH) || causal_engine::sys::platform::is_emulated()
    }
}

/// The driver's place in the cache.
pub struct CachedDriver {
    recipe: Recipe,
    folder: PathBuf,
}

impl CachedDriver {
    /// The cache's root is the one that `causal_driver::cache::root` gives.
    pub fn new(recipe: Recipe) -> Result<CachedDriver, String> {
        let variable = |name| env::var_os(name).filter(|it| !it.is_empty()).map(PathBuf::from);
        let root = variable("CAUSAL_CACHE")
            .or_else(|| Some(variable("XDG_CACHE_HOME")?.join("causal")))
            .or_else(|| Some(env::home_dir()?.join(".cache/causal")))
            .and_then(|root| path::absolute(root).ok())
            .ok_or("there is no home folder to keep a cache in; set CAUSAL_CACHE to a folder")?;
        Ok(CachedDriver { folder: root.join(format!("driver-{}", recipe.key)), recipe })
    }

    pub fn path(&self) -> PathBuf {
        self.folder.join(PROGRAM)
    }

    /// Builds the driver if it is missing or does not run. It appears by a rename, and one process builds at a time.
    pub fn repair(&self) -> Result<(), String> {
        let unwritable = |error| {
            let folder = self.folder.display();
            format!("cannot write to the cache {folder}; set CAUSAL_CACHE to move it: {error}")
        };
        let _lock = self.lock().map_err(unwritable)?;
        if Command::new(self.path()).arg("--ping").output().is_ok_and(|it| it.stdout == b"pong\n") {
            return Ok(());
        }
        say("   Preparing Causal's driver (first use only)");
        let package = self.folder.join("build");
        self.write_package(&package).map_err(unwritable)?;
        let built = package.join(self.recipe.host).join("debug").join(PROGRAM);
        let outcome =
            self.build(&package).and_then(|()| fs::rename(built, self.path()).map_err(unwritable));
        _ = fs::remove_dir_all(package);
        outcome
    }

    fn lock(&self) -> io::Result<File> {
        fs::create_dir_all(&self.folder)?;
        let file = File::create(self.folder.join("lock"))?;
        file.lock().map(|()| file)
    }

    fn write_package(&self, package: &Path) -> io::Result<()> {
        let Recipe { dependency, patches, .. } = self.recipe;
        let manifest = format!(
            "patch.crates-io = {{ {patches} }}\n[dependencies]\n{dependency}\n[workspace]\n\
             [package]\nname = 'causal-driver-program'\nedition = '2024'\n\
             [[bin]]\nname = '{PROGRAM}'\npath = 'main.rs'\n"
        );
        fs::create_dir_all(package)?;
        fs::write(package.join("main.rs"), MAIN)?;
        fs::write(package.join("Cargo.toml"), manifest)
    }

    /// Tries what cargo has fetched before the network. The project's configuration may hold the only way
    /// to crates, and it may also lack one that the project patches, so both are tried with it and without.
    fn build(&self, package: &Path) -> Result<(), String> {
        let project = env::current_dir().unwrap_or_default();
        let lock_file = project.ancestors().find_map(|it| fs::read(it.join("Cargo.lock")).ok());
        let (config, must_stay_offline) = options_of_cargo();
        let mut complaint = String::new();
        for (is_offline, is_in_project) in
            [(true, true), (true, false), (false, true), (false, false)]
        {
            // Cargo names the flag also when `net.offline` is set, which the last attempt would not see.
            if !is_offline
                && (must_stay_offline || !is_in_project && complaint.contains("--offline"))
            {
                break;
            }
            _ = fs::write(package.join("Cargo.lock"), lock_file.as_deref().unwrap_or_default());
            let mut cargo = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
            cargo.arg("build").args(is_offline.then_some("--offline"));
            match is_in_project {
                true => cargo.args(&config),
                false => cargo.current_dir("/"),
            };
            match run_with_progress(self.confine(&mut cargo, package)) {
                Ok(()) => return Ok(()),
                Err(said) if is_in_project => complaint = said,
                Err(_) => {}
            }
        }
        Err(format!(
            "cannot build its driver:\n{}\nhelp: run `cargo fetch` once with a network",
            complaint.trim_end()
        ))
    }

    /// Keeps the build inside `package`, and apart from the project's flags, since every project shares its result.
    fn confine<'a>(&self, cargo: &'a mut Command, package: &Path) -> &'a mut Command {
        let quoted =
            |path: &Path| path.to_string_lossy().replace('\\', "\\\\").replace('"', "\\\"");
        let settings = [
            format!("build.build-dir=\"{}\"", quoted(package)),
            format!("resolver.lockfile-path=\"{}\"", quoted(&package.join("Cargo.lock"))),
            "profile.dev.debug=false".to_owned(),
            "build.warnings='allow'".to_owned(),
        ];
        cargo.args(settings.map(|setting| format!("--config={setting}")));
        cargo.args(["--color=never", "--target", self.recipe.host, "--target-dir"]).arg(package);
        cargo.arg("--manifest-path").arg(package.join("Cargo.toml"));
        cargo.envs([
            ("CARGO_ENCODED_RUSTFLAGS", "--cap-lints=allow"),
            ("CARGO_INCREMENTAL", "0"),
            ("CARGO_TERM_PROGRESS_WHEN", "never"),
            ("CARGO_TERM_QUIET", "false"),
            ("RUSTC_WRAPPER", ""),
        ])
    }
}

/// The `--config` options of the nearest cargo above this process, and whether it was told to stay offline.
fn options_of_cargo() -> (Vec<OsString>, bool) {
    let read = |id: &str, name: &str| fs::read_to_string(format!("/proc/{id}/{name}")).ok();
    let parent = |id: &String| {
        let status = read(id, "status")?;
        Some(status.lines().find_map(|line| line.strip_prefix("PPid:"))?.trim().to_owned())
    };
    let is_cargo = |id: &String| read(id, "comm").is_some_and(|name| name.starts_with("cargo"));
    let Some(cargo) = iter::successors(Some("self".to_owned()), parent).skip(1).find(is_cargo)
    else {
        return (Vec::new(), false);
    };
    let (line, folder) = (read(&cargo, "cmdline"), fs::read_link(format!("/proc/{cargo}/cwd")));
    parse_options(&line.unwrap_or_default(), &folder.unwrap_or_default())
}

/// `line` has a NUL after each word. A file of configuration is named from `folder`.
fn parse_options(line: &str, folder: &Path) -> (Vec<OsString>, bool) {
    let mut words = line.split('\0').take_while(|word| *word != "--");
    let (mut config, mut is_offline) = (Vec::new(), false);
    while let Some(word) = words.next() {
        is_offline |= word == "--offline" || word == "--frozen";
        let value = if word == "--config" { words.next() } else { word.strip_prefix("--config=") };
        if let Some(value) = value {
            let file = Some(folder.join(value)).filter(|file| file.is_file());
            config.extend(["--config".into(), file.map_or(value.into(), OsString::from)]);
        }
    }
    (config, is_offline)
}

/// Shows the lines that tell cargo's progress. The error is all else that cargo said.
fn run_with_progress(cargo: &mut Command) -> Result<(), String> {
    let cannot_run = |error| format!("cannot run cargo: {error}");
    cargo.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped());
    let (mut child, mut said) = (cargo.spawn().map_err(cannot_run)?, String::new());
    for line in BufReader::new(child.stderr.take().expect("it is piped")).split(b'\n') {
        let line = String::from_utf8_lossy(&line.map_err(cannot_run)?).into_owned();
        match line.starts_with("   Compiling ") {
            true => say(line.split_once(" (").map_or(&*line, |(start, _)| start)),
            false => said += &(line + "\n"),
        }
    }
    child.wait().map_err(cannot_run)?.success().then_some(()).ok_or(said)
}

/// Prints a line past libtest's capture.
fn say(line: &str) {
    causal_engine::sys::say(&format!("{line}\n"));
}
