//! The linker: compiles the crate's own bitcode, swaps in the instrumented std, adds the runtime.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::{env, fs};

use anyhow::{Context, Result, anyhow};
use causal_hooks::abi;
use causal_hooks::protocol::{Program, Settings};

use super::flags::{Flags, joined};
use super::objects::ObjectCache;
use super::session::{DOCTEST_VARIABLE, LINKER_VARIABLE, OBJECTS_VARIABLE, Session};
use crate::tool::{Unsupported, output_of, status_of};
use crate::whole::llvm::{self, Module, OptLevel};
use crate::whole::trial::{self, Trial};
use crate::whole::{archive, native, processor};

/// This variable is set while the programs of a toolchain's trial are built.
const TRIAL_VARIABLE: &str = "CAUSAL_TRIAL";
const PLUGIN_OPTIONS: &str = "-Wl,-plugin-opt=";

pub fn run(session: &Session, given: Vec<OsString>) -> Result<ExitCode> {
    let (mut arguments, in_file) = expand(given)?;
    let scratch = tempfile::tempdir_in(&session.target_dir)?;
    llvm::load(&session.installation.llvm)?;
    let level = take_opt_level(&mut arguments);
    compile_objects(&mut arguments, level, scratch.path())?;
    compile_stray_libraries(session, &mut arguments, level, scratch.path())?;
    let warnings = native::swap_in_link(
        &session.native,
        &mut arguments,
        &session.checked_folder(),
        scratch.path(),
    )?;
    let std_crates = swap_std(session, &mut arguments)?;

    session.installation.await_runtime()?;
    let mut linker = real_linker(session)?;
    if arguments.iter().any(|argument| argument == "-shared") {
        arguments.push(inactive_runtime(session, scratch.path())?.into());
    } else {
        if !std_crates.iter().any(|name| name.starts_with("libstd-")) {
            let cause = anyhow!("the program does not link the toolchain's own std statically");
            return Err(cause.context(Unsupported));
        }
        let has_libtest = std_crates.iter().any(|name| name.starts_with("libtest-"));
        linker.arg(session.installation.runtime_object());
        linker.arg(settings_object(session, has_libtest, warnings, scratch.path())?);
        linker.arg("-Wl,--export-dynamic-symbol=__causal_*,--export-dynamic-symbol=__wrap_*");
    }
    match in_file {
        true => linker.arg(response_file(&arguments, scratch.path())?),
        false => linker.args(arguments),
    };
    status_of(&mut linker)
}

fn real_linker(session: &Session) -> Result<Command> {
    let mut linker = Command::new(env::var_os(LINKER_VARIABLE).unwrap_or_else(|| "cc".into()));
    linker.arg(session.installation.wrap_option()?);
    Ok(linker)
}

/// A shared object uses the runtime of the executable that loads it, since there is one engine. In
/// any other executable it finds this copy, which has no settings and so checks nothing.
/// The copy is in the target folder, so that it lasts as long as the objects that name it.
fn inactive_runtime(session: &Session, scratch: &Path) -> Result<PathBuf> {
    let library = session.target_dir.join(session.installation.runtime_stamp() + ".so");
    let (exports, output) = (scratch.join("exports"), scratch.join("runtime.so"));
    fs::write(&exports, "{ global: __causal_*; __wrap_*; local: *; };")?;
    let mut linker = real_linker(session)?;
    linker.args(["-shared", "-Xlinker", "--version-script", "-Xlinker"]).arg(exports);
    linker.arg(session.installation.runtime_object()).arg(bytes_object(session, b"", scratch)?);
    // Before glibc 2.34 these were libraries of their own.
    output_of(linker.args(["-lrt", "-lpthread", "-lm", "-ldl", "-o"]).arg(&output))?;
    fs::rename(output, &library)?;
    Ok(library)
}

/// rustc passes a long command line in a file, one argument a line, escaped by backslashes.
fn expand(given: Vec<OsString>) -> Result<(Vec<OsString>, bool)> {
    let [only] = &given[..] else { return Ok((given, false)) };
    let Some(path) = only.as_bytes().strip_prefix(b"@") else { return Ok((given, false)) };
    let unescape = |line: &str| {
        line.split("\\\\").map(|part| part.replace('\\', "")).collect::<Vec<_>>().join("\\").into()
    };
    Ok((fs::read_to_string(OsStr::from_bytes(path))?.lines().map(unescape).collect(), true))
}

fn response_file(arguments: &[OsString], scratch: &Path) -> Result<OsString> {
    let escape = |argument: &OsString| {
        argument.to_string_lossy().replace('\\', "\\\\").replace(' ', "\\ ") + "\n"
    };
    let path = scratch.join("arguments");
    fs::write(&path, arguments.iter().map(escape).collect::<String>())?;
    Ok(joined("@", &path))
}

/// Drops the options meant for an LTO plugin, and returns the level of optimisation that they name.
fn take_opt_level(arguments: &mut Vec<OsString>) -> OptLevel {
    let mut level = OptLevel::None;
    arguments.retain(|argument| {
        let options = argument.to_str().and_then(|text| text.strip_prefix(PLUGIN_OPTIONS));
        if let Some(digit) = options.and_then(|options| options.strip_prefix('O')?.get(..1)) {
            level = OptLevel::from_flag(digit);
        }
        options.is_none()
    });
    level
}

/// rustdoc puts merged doctests into a library of its own making, which no shim has seen.
fn compile_stray_libraries(
    session: &Session,
    arguments: &mut [OsString],
    level: OptLevel,
    scratch: &Path,
) -> Result<()> {
    for (index, argument) in arguments.iter_mut().enumerate() {
        let (rlib, output) = (Path::new(argument), scratch.join(format!("lib{index}.rlib")));
        let is_seen =
            rlib.starts_with(session.checked_folder()) || session.installation.is_std(rlib);
        let is_stray = argument.as_bytes().ends_with(b".rlib") && rlib.is_file() && !is_seen;
        if is_stray
            && ObjectCache::new(None, level).compile_library(rlib, &output, &session.native)?
        {
            *argument = output.into();
        }
    }
    Ok(())
}

/// Replaces each bitcode file by its object file.
fn compile_objects(arguments: &mut [OsString], level: OptLevel, scratch: &Path) -> Result<()> {
    let cache = ObjectCache::new(env::var_os(OBJECTS_VARIABLE).map(PathBuf::from), level);
    let objects = arguments.iter_mut().filter(|path| path.as_bytes().ends_with(b".rcgu.o"));
    archive::in_parallel(objects.enumerate(), |(index, path)| {
        let file = fs::read(&path)?;
        if llvm::is_bitcode(&file) {
            let object = cache
                .compile(&file)
                .with_context(|| format!("cannot instrument {}", path.display()))?;
            *path = scratch.join(format!("{index}.o")).into();
            fs::write(path, object)?;
        }
        Ok(())
    })
}

/// Swaps each of the toolchain's rlibs for its instrumented copy, and returns their file names.
fn swap_std(session: &Session, arguments: &mut [OsString]) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for argument in arguments.iter_mut().filter(|path| path.as_bytes().ends_with(b".rlib")) {
        if session.installation.is_std(Path::new(argument)) {
            let copy = session.installation.replacement(Path::new(argument))?;
            names.push(copy.file_name().unwrap_or_default().to_string_lossy().into_owned());
            *argument = copy.into();
        }
    }
    Ok(names)
}

/// rustc hides what a linker prints, so the program prints the `link_warnings` when it runs.
fn settings_object(
    session: &Session,
    has_libtest: bool,
    link_warnings: Vec<String>,
    scratch: &Path,
) -> Result<PathBuf> {
    let package = env::var("CARGO_PKG_NAME").unwrap_or_default();
    let (program, target) = match (env::var(DOCTEST_VARIABLE), env::var("CARGO_CRATE_NAME")) {
        (Ok(name), _) if has_libtest => (Program::MergedDoctests, name),
        (Ok(name), _) => (Program::Doctest, name),
        (_, name) if has_libtest => (Program::Tests, name.unwrap_or_default()),
        (_, name) => (Program::Plain, name.unwrap_or_default()),
    };
    let waivers = session.waivers.get(&package).unwrap_or(&session.workspace_waivers);
    let (waivers, Trial { plain, warnings }) = match env::var_os(TRIAL_VARIABLE) {
        Some(_) => Default::default(),
        None => (waivers.clone(), tried_toolchain(session, scratch)?),
    };
    let settings = Settings {
        program,
        package,
        target,
        doctest: env::var("UNSTABLE_RUSTDOC_TEST_PATH").ok(),
        workspace_root: session.workspace_root.clone(),
        runner: session.runner.clone(),
        waivers,
        plain_std: plain,
        warnings: [warnings, link_warnings].concat(),
    };
    bytes_object(session, &serde_json::to_vec(&settings)?, scratch)
}

/// The first executable that is linked with a runtime pays for the trial, since that needs the runtime too.
fn tried_toolchain(session: &Session, scratch: &Path) -> Result<Trial> {
    const FILE: &str = "trial.json";
    let entry = session.installation.trial_entry(|folder| {
        let mut rustc = Command::new(&session.installation.rustc);
        rustc.args(["--target", &session.installation.target]);
        rustc.env(TRIAL_VARIABLE, "1").env_remove(OBJECTS_VARIABLE).env_remove(DOCTEST_VARIABLE);
        let linker = env::var(LINKER_VARIABLE).map(|linker| format!("-Clinker={linker}").into());
        let mut flags = Flags::parse(Vec::from_iter(linker))?;
        flags.ask_for_bitcode(&mut rustc)?;
        flags.pass_to(&mut rustc)?;
        Ok(fs::write(
            folder.join(FILE),
            serde_json::to_vec(&trial::run(rustc, &session.runner, scratch)?)?,
        )?)
    });
    match entry {
        Ok(entry) => Ok(serde_json::from_slice(&fs::read(entry.join(FILE))?)?),
        Err(error) if error.is::<Unsupported>() => Err(error),
        Err(error) => {
            let warning = format!("this toolchain could not be tried: {error:#}");
            Ok(Trial { plain: Vec::new(), warnings: vec![warning] })
        }
    }
}

/// An object file that defines the settings as the C string `json`.
fn bytes_object(session: &Session, json: &[u8], scratch: &Path) -> Result<PathBuf> {
    let processor = processor::of_triple(&session.installation.target)?;
    let (module, path) = (Module::empty(processor), scratch.join("settings.o"));
    module.add_bytes(abi::SETTINGS, &[json, b"\0"].concat());
    fs::write(&path, module.compile()?)?;
    Ok(path)
}
