//! The kinds of target that cargo builds, and what reaches their builds.

use std::collections::BTreeSet;
use std::fs;

use crate::project::{ANNOTATED, PLAIN, Project, Said, TARGET};

#[test]
fn a_shared_library_and_an_allocator_in_c_work_as_under_plain_cargo() {
    let project = Project::new("linking", "linking", "");
    for options in ["", " --schedules 3"] {
        let said = project.causal(&format!("test --no-fail-fast --message-format json{options}"));
        said.says("test loads_into_a_program_that_is_not_checked ... ok")
            .says("test memory_of_a_shared_library_has_no_history ... ok")
            .says("test race_beside_another_malloc ... FAILED")
            .says("- should panic ... ok");
        let findings = said.findings();
        assert!(
            !findings.is_empty()
                && findings.iter().all(|it| it["test"] == "race_beside_another_malloc"),
            "{}",
            said.all
        );
    }
    let in_c = "test --test libraries a_function_in_c";
    project
        .causal(&format!("{in_c} --schedules all"))
        .passes()
        .says("`block_new`, which is not Rust");
    project.causal(&format!("{in_c} --prove")).fails().says("no proof");
    project.causal("test --test libraries unmangled --prove").passes().says("explored all");
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let misspelt = Project::new("plain", "misspelt", "[workspace.metadata.causal]\nsupress = []\n");
    misspelt.causal("test").fails().says("unknown field `supress`");
    let foreign = PLAIN.causal("test --target aarch64-apple-darwin");
    foreign.fails().says("the target is aarch64-apple-darwin").says("#[causal::test]");
    PLAIN.causal("CAUSAL_SEED=x test --test reports").fails().says("CAUSAL_SEED is \"x\"");
}

#[test]
fn features_and_flags_reach_the_compiler() {
    let project = Project::new("plain", "flags", "");
    fs::create_dir_all(project.0.join(".cargo")).unwrap();
    fs::write(project.0.join(".cargo/config.toml"), "build.rustflags = '--cfg from_rustflags'")
        .unwrap();
    let said = project.causal("test --features extra --test reports with_a_");
    said.passes().says("test with_a_feature ... ok").says("test with_a_flag ... ok");
    assert!(!project.0.join("target/debug").exists());
}

#[test]
fn an_incremental_build_compiles_only_what_has_changed() {
    let project = Project::new("plain", "edited", "");
    let test_with = |wait: &str| {
        let source = format!(
            "static mut X: u8 = 0; #[test] fn edited() {{ std::thread::scope(|scope| {{
                let thread = scope.spawn(|| unsafe {{ X = 1 }}); {wait}(thread); unsafe {{ X = 2 }} }}) }}"
        );
        fs::write(project.0.join("tests/edited.rs"), source).unwrap();
        project.causal("CARGO_INCREMENTAL=1 test --test edited")
    };
    let objects = || {
        let incremental = project.0.join(format!("target/causal/{}/debug/incremental", *TARGET));
        let folders = fs::read_dir(incremental).unwrap().map(|it| it.unwrap().path());
        let ours = folders.filter(|it| it.to_str().unwrap().contains("causal.linked.edited"));
        let files = ours.flat_map(|it| fs::read_dir(it).unwrap()).map(Result::unwrap);
        BTreeSet::from_iter(files.map(|it| (it.path(), it.metadata().unwrap().modified().unwrap())))
    };
    test_with("_ = std::thread::ScopedJoinHandle::join").passes();
    let before = objects();
    test_with("drop").fails().says("data race in `edited`");
    let after = objects();
    assert!(!before.is_disjoint(&after) && !before.is_subset(&after), "{before:?} {after:?}");
}

#[test]
fn an_executable_runs_by_itself() {
    let program = PLAIN.executable(&PLAIN.causal("test --test reports --no-run"));
    let said = Said::by(PLAIN.command(&program).arg("on_the_heap"));
    said.fails().says("data race in `on_the_heap`");
}

#[test]
fn doctests_are_checked() {
    for options in ["", " --schedules 3"] {
        let said = PLAIN.causal(&format!("test --doc{options}"));
        said.fails().says("data race in `doctest").says("1 passed; 1 failed");
        said.says("data race in `doctest in src/lib.rs`").says("--> <doctest in src/lib.rs>:");
    }
}

#[test]
fn a_binary_is_checked_and_searched() {
    PLAIN.causal("run").passes().says("counted 2");
    PLAIN.causal("run -- race").fails().says("data race in `main`").says("counted 0");
    PLAIN.causal("run --schedules 20").passes().says("counted 2");
    let found = PLAIN.causal("run --schedules 500 -- lose");
    found.fails().says("counted 1").says("exited with status 3");
    PLAIN.causal(&found.replay_line()).fails().says("counted 1");
}

#[test]
fn annotated_tests_share_the_one_engine() {
    let said = ANNOTATED.causal("test --test annotated");
    assert_eq!(said.tests().len(), 8, "{}", said.all);
    for (name, passed) in said.tests() {
        assert_eq!(passed, !name.starts_with("fails_"), "{name}:\n{}", said.all);
    }
    assert_eq!(said.all.matches("error: data race").count(), 1, "{}", said.all);
    said.says("`fails_for_want_of_a_race` expects a race, and none was found")
        .says("deadlock in `fails_in_a_schedule_of_its_own`")
        .says("Causal found 2 faults");
    ANNOTATED.causal(&said.replay_line()).fails().says("deadlock in");
}

#[test]
#[ignore = "it needs cargo-nextest"]
fn nextest_runs_checked_tests() {
    let said = PLAIN.causal("nextest run --test reports on_the_heap --partition count:1/1");
    said.fails().says("on_the_heap (plain, reports): 1 data race");
}
