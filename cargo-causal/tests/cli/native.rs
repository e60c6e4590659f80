//! The C and C++ that a build script compiles.

use std::fs;
use std::sync::LazyLock;

use crate::project::Project;

static PROJECT: LazyLock<Project> = LazyLock::new(|| Project::new("native", "native", ""));

#[test]
fn each_case_has_its_verdict_in_one_run_and_in_a_search() {
    for options in ["", " --schedules 20"] {
        let said = PROJECT.causal(&format!(
            "test --tests --no-fail-fast{options} -- --skip searched --skip unchecked"
        ));
        assert_eq!(said.tests().len(), 19, "{}", said.all);
        said.has_races_as_named().lacks("may have ordered");
    }
}

#[test]
fn a_report_has_the_lines_and_the_names_of_c_and_cpp() {
    let said = PROJECT.causal("test --test cases race_");
    said.says("0: bump at counter.c:7:")
        .says("1: next_id at counter.c:8:")
        .says("the memory is the static `calls`")
        .says("shop::Till::add at objects.cpp:4:")
        .says("1: jump_then_call at counter.c:")
        .lacks("descend");
}

#[test]
fn a_proof_covers_atomics_and_locks() {
    PROJECT
        .causal("test --test cases clean_proved --prove")
        .passes()
        .says("explored all 1 execution")
        .says("explored all 6 executions")
        .lacks("assuming");
    let said = PROJECT.causal("test --test cases searched --schedules all -- --ignored");
    said.fails().says("it was held").says("it woke for nothing").lacks("sampled instead");
    said.says("the writer came first").says("the other caller ran it");
}

/// A scope leaves its threads to end beside the test's own, which then runs on through libtest.
#[test]
fn a_proof_on_real_threads_has_no_more_executions() {
    PROJECT
        .causal("CAUSAL_REAL_THREADS=1 test --test cases clean_proved_under --prove --seconds 100")
        .passes()
        .says("explored all 6 executions");
}

#[test]
fn code_that_is_not_checked_is_named() {
    PROJECT
        .causal("test --test cases unchecked_code -- --ignored")
        .says("`swap_in_assembly` has run, and is or can call native code that is not checked");
    PROJECT
        .causal("test --test cases unchecked_f --prove -- --ignored")
        .fails()
        .says("`count_unseen`, which is not Rust")
        .says("the C or C++ of `native` is not checked for races in 1 file; wide.c: it needs")
        .says("`swap_wide`, which is not Rust");
}

#[test]
fn an_initialiser_that_throws_comes_before_the_next() {
    for options in ["", " --schedules all"] {
        let line = format!("test --test cases unchecked_library_throws{options} -- --ignored");
        PROJECT.causal(&line).passes().says("1 passed");
    }
}

#[test]
fn a_manifest_leaves_a_packages_c_unchecked() {
    let setting = "[workspace.metadata.causal]\nunchecked-c = ['native']\n";
    let project = Project::new("native", "native-unchecked", setting);
    project.causal("test --lib").passes().says("1 passed").lacks("is not checked");
}

#[test]
fn an_edit_of_c_is_seen_though_the_build_script_does_not_name_the_file() {
    let project = Project::new("native", "native-edited", "");
    project.causal("test --lib").fails().says("data race");
    let path = project.0.join("counter.c");
    let edited =
        fs::read_to_string(&path).unwrap().replace("static int calls", "static __thread int calls");
    fs::write(path, edited).unwrap();
    project.causal("test --lib").passes();
}
