//! Tests with the real cargo, and crates that building this workspace has fetched.

use std::process::Command;

use super::*;
use crate::config::CargoOptions;
use crate::tool::{cargo, leave_project, output_of, toml_string};

fn write_package(folder: &Path, name: &str, rest: &str, code: &str) {
    fs::create_dir_all(folder.join("src")).unwrap();
    let package = format!("[package]\nname = '{name}'\nversion = '1.99.0'\nedition = '2024'\n");
    fs::write(folder.join("Cargo.toml"), package + rest).unwrap();
    fs::write(folder.join("src/lib.rs"), code).unwrap();
}

/// Makes the dependencies of a small package private under `setting`, then builds it with no registry.
fn builds_under(setting: impl Fn(&Path) -> String) {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("own");
    let dependencies =
        "[dependencies]\nrenamed = { package = 'itoa', version = '1' }\n[workspace]\n";
    write_package(&folder, "own", dependencies, "pub use renamed::Buffer;");
    let config = vec!["--config".into(), setting(scratch.path()).into()];
    let options = CargoOptions { config, is_offline: true, ..CargoOptions::default() };
    let target = output_of(Command::new("rustc").arg("--print=host-tuple")).unwrap();
    let (target, own_cargo, rustc) = (target.trim().into(), env!("CARGO").into(), "rustc".into());
    let config = Config { options, target, cargo: own_cargo, rustc, ..Config::default() };
    make_private(&folder, &config).unwrap();

    let mut check = cargo("check");
    leave_project(&mut check, &scratch.path().join("home"));
    output_of(check.args(["--offline", "--manifest-path"]).arg(folder.join("Cargo.toml"))).unwrap();
}

#[test]
fn a_folder_of_vendored_crates_that_lacks_them_is_passed_over() {
    builds_under(|scratch| {
        fs::create_dir(scratch.join("vendor")).unwrap();
        let text = "source.crates-io.replace-with = 'it'\nsource.it.directory = ".to_owned();
        fs::write(scratch.join("config.toml"), text + &toml_string(&scratch.join("vendor")))
            .unwrap();
        scratch.join("config.toml").display().to_string()
    });
}

#[test]
fn an_override_of_a_crate_does_not_reach_the_copy() {
    builds_under(|scratch| {
        write_package(&scratch.join("itoa"), "itoa", "", "compile_error!(\"the user's own\");");
        format!("paths = [{}]", toml_string(&scratch.join("itoa")))
    });
}
