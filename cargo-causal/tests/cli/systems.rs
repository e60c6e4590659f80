//! Other toolchains, and the settings of cargo's that must not reach Causal's own builds.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::project::{Project, Said, TARGET};

/// Lets a stable cargo take the settings that later releases have made stable.
const NEWER_CARGO: &str = "RUSTC_BOOTSTRAP=1 CARGO_UNSTABLE_LOCKFILE_PATH=true";

fn small(name: &str) -> Project {
    Project::new("small", name, "")
}

#[track_caller]
fn finds_the_race(said: &Said) {
    said.fails().says("data race in `races`");
}

#[track_caller]
fn is_refused_at_once(said: &Said, cause: &str) {
    said.fails().says(cause).lacks("Preparing").lacks("Compiling");
}

#[test]
fn a_libllvm_that_cannot_work_is_refused_at_once() {
    let project = small("no-llvm");
    let maps = fs::read_to_string("/proc/self/maps").unwrap();
    let libc =
        maps.split_whitespace().find(|word| word.contains("/libc.") || word.contains("/libc-"));
    let libc = libc.unwrap();
    fs::write(project.0.join("truncated.so"), &fs::read(libc).unwrap()[..8192]).unwrap();
    for (library, cause) in [
        ("missing.so", "CAUSAL_LLVM names no file: missing.so"),
        ("truncated.so", "truncated.so is not a whole shared library"),
        (libc, "it has no function `LLVM"),
    ] {
        is_refused_at_once(&project.causal(&format!("CAUSAL_LLVM={library} test")), cause);
    }
}

/// Writes a `rustc` into the project whose `alloc` has `new` in place of each `old`.
fn toolchain_with_altered_alloc(project: &Project, old: &[u8], new: &[u8]) {
    let libraries = Said::by(Command::new("rustc").arg("--print=target-libdir")).stdout;
    let sysroot = project.0.join("sysroot");
    let folder = sysroot.join(format!("lib/rustlib/{}/lib", *TARGET));
    _ = fs::remove_dir_all(&sysroot);
    fs::create_dir_all(&folder).unwrap();
    let originals = Path::new(libraries.trim_end());
    if let Ok(linkers) = originals.with_file_name("bin").canonicalize() {
        symlink(linkers, folder.with_file_name("bin")).unwrap();
    }
    for original in fs::read_dir(originals).unwrap().map(|file| file.unwrap().path()) {
        let name = original.file_name().unwrap().to_str().unwrap();
        if !name.starts_with("liballoc-") {
            symlink(&original, folder.join(name)).unwrap();
            continue;
        }
        let mut bytes = fs::read(&original).unwrap();
        let mut from = 0;
        while let Some(at) = bytes[from..].windows(old.len()).position(|it| it == old) {
            from += at + old.len();
            bytes[from - old.len()..from].copy_from_slice(new);
        }
        fs::write(folder.join(name), bytes).unwrap();
    }
    let script = format!("#!/bin/sh\nexec rustc --sysroot '{}' \"$@\"", sysroot.display());
    // A file that this process wrote might still be open in a child, and could then not be run.
    fs::write(project.0.join("script"), script).unwrap();
    fs::set_permissions(project.0.join("script"), fs::Permissions::from_mode(0o755)).unwrap();
    Said::by(project.command("cp").args(["-p", "script", "altered-rustc"])).passes();
}

#[test]
fn a_std_that_cannot_be_instrumented_is_refused_at_once() {
    let project = small("no-bitcode");
    toolchain_with_altered_alloc(&project, b".llvmbc", b".absent");
    is_refused_at_once(&project.causal("RUSTC=./altered-rustc test"), "holds no bitcode");
    toolchain_with_altered_alloc(&project, b"BC\xC0\xDE", b"BC\xC0\xDF");
    is_refused_at_once(&project.causal("RUSTC=./altered-rustc test"), "cannot read the bitcode");
}

#[test]
fn settings_that_bring_another_std_are_refused_at_once() {
    let project = small("other-std");
    for (variables, cause) in [
        ("RUSTC_BOOTSTRAP=1 CARGO_UNSTABLE_BUILD_STD=std", "`build-std` replaces the std"),
        ("RUSTFLAGS=-Cprefer-dynamic", "links a std that is not instrumented"),
    ] {
        is_refused_at_once(&project.causal(&format!("{variables} test")), cause);
    }
}

#[test]
fn a_moved_lock_file_and_build_folder_are_left_alone() {
    let project = small("moved");
    let moved =
        "--config resolver.lockfile-path='locks/Cargo.lock' --config build.build-dir='theirs'";
    Said::by(project.command("rm").args(["-rf", "locks", "theirs"])).passes();
    let mut update = project.command(env!("CARGO"));
    update.envs(NEWER_CARGO.split(' ').filter_map(|variable| variable.split_once('=')));
    Said::by(update.arg("update").args(moved.split(' '))).passes();
    let before = fs::read_to_string(project.0.join("locks/Cargo.lock")).unwrap();
    finds_the_race(
        &project.causal(&format!("{NEWER_CARGO} test --test small --locked {moved} -m Cargo.toml")),
    );
    assert_eq!(fs::read_to_string(project.0.join("locks/Cargo.lock")).unwrap(), before);
    assert!(!project.0.join("Cargo.lock").exists() && !project.0.join("theirs/debug").exists());
}

#[test]
fn cargos_newer_layout_is_checked() {
    let line = "RUSTC_BOOTSTRAP=1 CARGO_UNSTABLE_BUILD_DIR_NEW_LAYOUT=true test --test small";
    finds_the_race(small("layout").causal(line).says("/debug/build/small/"));
}

#[test]
fn a_rare_crate_of_the_sysroot_is_instrumented_when_it_is_linked_or_has_gone() {
    let project = small("rare");
    let copies = || {
        let entries = fs::read_dir(project.0.join("../cache")).unwrap().flatten();
        let files = entries.flat_map(|entry| fs::read_dir(entry.path())).flatten().flatten();
        let is_copy =
            |file: &fs::DirEntry| file.file_name().to_string_lossy().starts_with("libproc_macro-");
        Vec::from_iter(files.filter(is_copy).map(|file| file.path()))
    };
    for _ in 0..2 {
        copies().iter().for_each(|copy| fs::remove_file(copy).unwrap());
        _ = fs::remove_dir_all(project.0.join("target"));
        project.causal("test --test rare_crate").passes().says("1 passed");
        assert_eq!(copies().len(), 1);
    }
}

#[test]
fn a_program_needs_no_symbol_of_a_glibc_after_2_28() {
    /// They came later, and Causal stands in front of each or once called it.
    const LATER: [&str; 5] = [
        "gettid",
        "close_range",
        "pthread_cond_clockwait",
        "pthread_clockjoin_np",
        "sem_clockwait",
    ];
    let project = small("symbols");
    let program = PathBuf::from(project.executable(&project.causal("test --test small --no-run")));
    let symbols =
        Said::by(project.command("nm").args(["--dynamic", "--undefined-only"]).arg(program));
    symbols.passes().says(" U write@");
    LATER.iter().for_each(|name| _ = symbols.lacks(&format!(" U {name}@")));
}
