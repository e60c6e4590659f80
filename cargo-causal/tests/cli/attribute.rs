//! The feature `whole-program`, under plain cargo.

use std::fs;
use std::sync::LazyLock;

use serde_json::Value;

use crate::project::{Project, ROOT, Said, TARGET};

static PROJECT: LazyLock<Project> = LazyLock::new(|| {
    let runtime =
        format!("causal-rt = {{ path = '{ROOT}/causal-rt', features = ['whole-program'] }}\n");
    let released = format!(
        "[[test]]\nname = 'released'\npath = '{ROOT}/cargo-causal/tests/samples/release-0.1.rs'\n"
    );
    Project::new("attribute", "attribute", &(runtime + &released))
});

#[test]
fn each_outcome_keeps_its_meaning() {
    let said = PROJECT.cargo("test --test outcomes -- --skip prints --skip exempt");
    assert_eq!(said.tests().len(), 11, "{}", said.all);
    for (name, passed) in said.tests() {
        assert_eq!(passed, !name.contains("fails_"), "{name}:\n{}", said.all);
    }
    said.says("data race in `fails_in_the_library`")
        .says("--> src/lib.rs:")
        .says("printed before the error\n\nfailures:\n\ntest result: ok\n")
        .says("returned by the test")
        .says("data race in `fails_despite_overflow`")
        .says("`fails_by_exiting`: it ended its process")
        .says("deadlock in `fails_in_a_schedule`");
    let replay = said.replay_line().replace(" cargo ", " ");
    PROJECT.cargo(&replay).fails().says("deadlock in").lacks("no longer fits");
}

#[test]
fn the_verdicts_are_those_of_the_subcommand() {
    let read = |name| fs::read_to_string(format!("{ROOT}/tests/cases/{name}.rs")).unwrap();
    for (name, source) in ["verdicts", "unpromised"].map(|name| (name, read(name))) {
        let (path, annotated) = (
            PROJECT.0.join(format!("tests/{name}.rs")),
            source.replace("#[test]", "#[causal::test]"),
        );
        if fs::read_to_string(&path).ok().as_ref() != Some(&annotated) {
            fs::write(path, annotated).unwrap();
        }
        let said = PROJECT.cargo(&format!("test --test {name}"));
        assert_eq!(said.tests().len(), source.matches("#[test]").count(), "{}", said.all);
        said.has_races_as_named();
    }
}

#[test]
fn output_is_captured_as_usual() {
    PROJECT
        .cargo("test --test outcomes prints")
        .passes()
        .says("written past the capture")
        .lacks("captured, ");
    let said = PROJECT.cargo("test --test outcomes prints -- --nocapture");
    assert_eq!(
        said.passes().says("captured, written past").all.matches("running 1 test").count(),
        1
    );
}

#[test]
fn only_an_exempt_test_runs_without_cfg_causal() {
    let said = PROJECT.cargo("test --test outcomes exempt -- --show-output");
    said.passes().says("2 passed").says("checked: false").lacks("unexpected `cfg`");
    said.says("`exempt_runs_natively` is exempt from Causal's checks (it is slow)");
}

#[test]
fn unit_tests_are_served() {
    let said = PROJECT.cargo("GITHUB_ACTIONS=true test --lib");
    said.fails().says("data race in `tests::in_a_unit_test`").says("\n::error file=src/lib.rs,");
}

#[test]
fn another_build_takes_causals_own_crates_from_the_cache() {
    let elsewhere = tempfile::tempdir().unwrap();
    let builds_of_the_engine = |said: Said| {
        said.fails()
            .says("data race in `tests::in_a_unit_test`")
            .lacks("Compiling causal-driver v0.1.0 (");
        let cache = fs::read_dir(concat!(env!("CARGO_TARGET_TMPDIR"), "/whole/cache")).unwrap();
        let names = cache.map(|entry| entry.unwrap().file_name().into_string().unwrap());
        Vec::from_iter(names.filter(|name| name.starts_with("crate-causal_engine-")))
    };
    let before = builds_of_the_engine(PROJECT.cargo("test --lib"));
    let line = format!("test --lib --target-dir {}", elsewhere.path().display());
    let after = builds_of_the_engine(PROJECT.causal(&line));
    let built = fs::read_dir(elsewhere.path().join(format!("causal/{}/debug/deps", *TARGET)));
    let names = built.unwrap().map(|file| file.unwrap().file_name().into_string().unwrap());
    let own = Vec::from_iter(names.filter_map(|name| Some(name.strip_suffix(".d")?.to_owned())));
    // Other tests add builds with other settings meanwhile.
    let count =
        |all: &[String]| all.iter().filter(|it| own.iter().any(|stem| it.contains(stem))).count();
    assert!(count(&before) > 0 && count(&after) == count(&before), "{before:?} became {after:?}");
}

#[test]
fn the_twin_is_built_with_the_chosen_llvm() {
    let said =
        PROJECT.cargo("test --test outcomes library --config env.CAUSAL_LLVM='/no/libLLVM.so'");
    said.fails().says("CAUSAL_LLVM names no file: /no/libLLVM.so");
}

#[test]
#[ignore = "it needs cargo-nextest"]
fn nextest_is_served() {
    let said = PROJECT.cargo("nextest run --test outcomes --no-fail-fast library panics");
    said.fails().says("data race in `fails_in_the_library`").says("1 passed, 1 failed");
}

#[test]
fn the_twin_has_the_same_features_and_profile() {
    let line = "t --test built -Fextra --config profile.dev.package.attribute.debug-assertions=false -- --ignored";
    PROJECT.cargo(line).passes().says("1 passed");
}

#[test]
fn code_that_may_not_be_the_built_code_is_refused() {
    let said = PROJECT.cargo("test --test edited -- --include-ignored --test-threads=1");
    said.fails().says("tests/edited.rs has changed since the test was built");

    let program = PROJECT.executable(&PROJECT.cargo("test --test edited --no-run"));
    Said::by(&mut PROJECT.command(&program)).passes().says("1 passed");
    let program =
        PROJECT.executable(&PROJECT.cargo("test --test edited --no-run --features extra"));
    Said::by(&mut PROJECT.command(&program)).fails().says("cannot tell with which features");
}

#[test]
fn a_program_written_for_the_first_release_passes() {
    PROJECT.cargo("test --test released -- --skip looms_api").passes().says("5 passed; 0 failed");
}

/// The path that cargo's messages give for the build script of `causal-rt`, or for a test.
fn built(said: &Said, is_wanted: impl Fn(&Value) -> bool) -> String {
    let mut messages = said.passes().stdout.lines().flat_map(serde_json::from_str::<Value>);
    let artifact = messages.find(|it| it["reason"] == "compiler-artifact" && is_wanted(it));
    artifact.expect(&said.all)["filenames"][0].as_str().unwrap().to_owned()
}

/// `crt-static` in `RUSTFLAGS` would have cargo compile every crate again. So the build script is
/// told of the flag here, cargo is given its answer, and only the link has the flag itself.
#[test]
fn where_whole_programs_are_unsupported_tests_run_and_say_so_once() {
    let script =
        built(&PROJECT.cargo("test --test outcomes --no-run --message-format json"), |it| {
            it["target"]["kind"][0] == "custom-build"
                && it["manifest_path"].as_str().unwrap().ends_with("causal-rt/Cargo.toml")
        });
    let mut script = PROJECT.command(&script);
    script.envs([("TARGET", &**TARGET), ("DEP_CAUSAL_ENGINE_SUPPORTED_LINUX", "1")]);
    script.envs([("CARGO_CFG_TARGET_ENV", "gnu"), ("CARGO_CFG_TARGET_FEATURE", "crt-static")]);
    let answer = Said::by(&mut script);
    let settings = answer.passes().stdout.lines().filter_map(|line| {
        let setting = match line.strip_prefix("cargo::rustc-")?.split_once('=')? {
            ("env", variable) => format!("env.{}'", variable.replacen('=', "='", 1)),
            (key, value) => format!("{key}=['{value}']"),
        };
        Some(format!("--config=target.{}.causal-rt.rustc-{setting}", *TARGET))
    });
    let mut cargo = PROJECT.command(env!("CARGO"));
    cargo.args(["rustc", "--test=outcomes", "--message-format=json"]).args(settings);
    let linked = Said::by(cargo.args(["--", "-Ctarget-feature=+crt-static"]));
    let program = built(&linked, |it| it["target"]["name"] == "outcomes");
    let said = Said::by(PROJECT.command(&program).args(["library", "panics"]));
    assert_eq!(
        said.says("2 passed; 0 failed")
            .all
            .matches("not checked for data races: `crt-static`")
            .count(),
        1
    );
}

#[test]
fn the_tutorial_races_and_its_repair_passes() {
    let blocks = Vec::from_iter(include_str!("../../../docs/tutorial.md").split("```"));
    let block = |start: &'static str| blocks.iter().filter_map(move |it| it.strip_prefix(start));
    let [code, repair] = Vec::from_iter(block("rust\n"))[..] else {
        panic!("the tutorial has changed")
    };
    let run = |code: &str| {
        fs::write(PROJECT.0.join("tests/tutorial.rs"), code).unwrap();
        PROJECT.cargo("test --test tutorial")
    };
    let code = code.replace("#[test]", "#[causal::test]");
    let said = run(&code);
    for line in
        block("text\n").flat_map(str::lines).filter(|line| line.starts_with(['e', 'n', 'h']))
    {
        said.fails().says(&line.replace("src/lib.rs", "tests/tutorial.rs"));
    }
    run(&code.replace(&repair.replace("Release", "Relaxed"), repair)).passes().says("1 passed");
}
