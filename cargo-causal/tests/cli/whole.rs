//! `cargo causal test`, `run` and `nextest`, on parallel threads and under schedules.

use std::collections::BTreeSet;
use std::fs;

use crate::project::{ANNOTATED, PLAIN, Project, ROOT, Said, TARGET};

/// Optimises the tests' own crate, in which std's generic code is compiled, and reuses the builds of the others.
const OPTIMISED: &str = " --config=profile.dev.package.annotated.opt-level=3 \
    --config=profile.dev.package.annotated.debug-assertions=false";

/// Checks that each test has the finding that its name begins with, and no other.
#[track_caller]
fn assert_verdicts(said: &Said, count: usize) {
    let (tests, findings) = (said.tests(), said.findings());
    assert_eq!(tests.len(), count, "{}", said.all);
    for (name, passed) in tests {
        let own = findings.iter().filter(|finding| finding["test"] == name);
        let mut kinds = Vec::from_iter(own.map(|finding| finding["kind"].as_str().unwrap()));
        kinds.dedup();
        let expected: &[&str] = match name.split('_').next() {
            Some("race") => &["race"],
            Some("deadlock") => &["deadlock"],
            Some("panic") => &["failure"],
            _ => &[],
        };
        assert_eq!((&*kinds, passed), (expected, expected.is_empty()), "{name}:\n{}", said.all);
    }
}

fn case(name: &str) -> String {
    fs::read_to_string(format!("{ROOT}/tests/cases/{name}.rs")).unwrap()
}

#[test]
fn every_shared_verdict_is_right_with_and_without_optimisation() {
    for (name, profile) in ["verdicts", "freed", "accesses", "unpromised"]
        .into_iter()
        .flat_map(|name| [(name, "test"), (name, "release")])
    {
        let source = case(name);
        let said = PLAIN.causal(&format!(
            "test --test {name} --profile {profile} --message-format json -- --test-threads 1"
        ));
        assert_verdicts(&said, source.matches("#[test]").count());
        let racy = source.lines().zip(1..).filter(|(line, _)| line.ends_with("// racy"));
        racy.for_each(|(_, number)| _ = said.says(&format!("{name}.rs:{number}:")));
    }
}

#[test]
fn a_loop_that_is_checked_as_a_range_has_just_its_own_bytes() {
    let said = PLAIN.causal("test --test loops --release --message-format json");
    assert_verdicts(&said, 19);
    said.says("write of 8 bytes");
}

#[test]
fn a_result_that_is_returned_through_a_pointer_is_a_write() {
    for profile in ["test", "release"] {
        let command = format!("test --test results --profile {profile} --message-format json");
        assert_verdicts(&PLAIN.causal(&command), 8);
    }
}

#[test]
fn correct_programs_that_lean_on_libc_and_time_pass() {
    for options in ["", " --schedules 2"] {
        let said =
            PLAIN.causal(&format!("test --test libc_and_time --message-format json{options}"));
        assert_verdicts(&said, case("libc_and_time").matches("#[test]").count());
    }
}

#[test]
fn a_thread_under_a_schedule_behaves_as_a_thread() {
    let said = PLAIN.causal("test --test threads --schedules 100 --message-format json");
    assert_verdicts(&said, case("threads").matches("#[test]").count());
    // With no schedule a stream's flags are not rolled back, and belong to whoever runs this test.
    PLAIN.causal("test --test threads --release clean_ -- --skip standard_input").passes();
}

#[test]
fn only_documented_edges_order_threads() {
    let count = include_str!("../programs/plain/tests/edges.rs").matches("#[test]").count();
    for options in ["-- --test-threads 1", "--schedules 5"] {
        assert_verdicts(
            &PLAIN.causal(&format!("test --test edges --message-format json {options}")),
            count,
        );
    }
}

#[test]
fn a_deadlock_in_one_run_ends_the_process_with_a_report() {
    PLAIN
        .causal("test --test stalls locks_twice")
        .fails()
        .says("deadlock in `locks_twice_beside_a_timer`")
        .says("a lock held by itself")
        .says("--> tests/stalls.rs:")
        .says("1 deadlock");
    PLAIN.causal("test --test stalls never_sent").fails().says("waits for a message");
    PLAIN.causal("test --test stalls own_pipe --schedules 1").fails().says("probable deadlock");
    PLAIN.causal("test --test stalls slow_sender").passes();
}

#[test]
fn a_failure_after_a_timeout_is_said_to_rest_on_timing() {
    PLAIN.causal("test --test stalls hurries --schedules 5").fails().says("rests on timing");
}

#[test]
fn an_ordered_access_after_a_free_is_a_use_after_free() {
    let said = PLAIN.causal("test --test stalls after_its_free --message-format json");
    said.fails().says("error: use after free").says("allocated at tests/stalls.rs:");
    assert_eq!(said.findings()[0]["kind"], "use-after-free");
}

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
fn every_shared_schedule_case_is_right() {
    let said = PLAIN.causal("test --test schedules --schedules 200 --message-format json");
    assert_verdicts(&said, case("schedules").matches("#[test]").count());
}

#[test]
fn rare_faults_and_those_that_a_sleep_hides_are_found() {
    let said = PLAIN.causal("test --test lucky --schedules 100 --message-format json");
    assert_verdicts(&said, case("lucky").matches("#[test]").count());
    assert_verdicts(
        &PLAIN.causal("test --test rare reorder_10 --schedules 100 --message-format json"),
        1,
    );
}

#[test]
fn a_whole_program_is_explored_to_the_end() {
    let said = PLAIN.causal(
        "test --test exhaustive --schedules all --message-format json -- --skip _10 --skip _8",
    );
    assert_verdicts(&said, 15);
    assert_eq!(said.all.matches("explored all").count(), 11, "{}", said.all);
    said.says("writers`: explored all 54 executions").says("waits`: explored all 6 executions");
    said.says("`clean_three_threads_lock_three_times`: explored all 1680 executions");
    let outside = PLAIN.causal("test --test rollback a_file --schedules all --seconds 0.2");
    outside.passes().says("has no proof").lacks("explored all");
}

#[test]
fn no_proof_is_false_with_or_without_optimisation() {
    let source = case("proofs");
    for profile in ["test", "release"] {
        let said = PLAIN.causal(&format!(
            "test --test proofs --profile {profile} --prove --message-format json"
        ));
        assert_verdicts(said.lacks("no proof"), source.matches("#[test]").count());
        for (name, _) in said.tests().into_iter().filter(|it| it.1) {
            let line =
                said.all.lines().find(|it| it.contains(&format!("`{name}`: explored"))).unwrap();
            assert_eq!(line.contains("explored all"), name.starts_with("clean"), "{line}");
        }
    }
}

#[test]
fn a_required_proof_fails_a_test_that_has_none() {
    PLAIN
        .causal("test --test rollback a_file --prove --seconds 0.2")
        .fails()
        .says("no proof, which `prove` requires");
    let tolerated = PLAIN.causal("test --test reports tolerated --prove");
    tolerated.says("the suppressed race at helper/src/lib.rs:").says("1 passed");
    PLAIN.causal("test --test exhaustive ainc --prove --seconds 0").fails().says("its time was up");
    PLAIN.causal("test --test exhaustive ainc --prove --preemptions 0").passes().lacks("no proof");
    PLAIN
        .causal("test --test exhaustive ainc --prove --schedules 5")
        .fails()
        .says("needs every schedule");
}

#[test]
fn random_programs_have_the_outcomes_of_the_reference() {
    for options in ["", OPTIMISED] {
        ANNOTATED
            .causal(&format!("test --test random first_hundred{options}"))
            .passes()
            .says("1 passed");
    }
}

#[test]
#[ignore = "takes many minutes; see docs/exhaustive.md"]
fn five_thousand_random_programs() {
    for options in ["", " --release"] {
        ANNOTATED
            .causal(&format!("test --test random{options} -- --ignored"))
            .passes()
            .says("1 passed");
    }
}

#[test]
fn a_primitive_whose_model_is_off_keeps_its_verdicts() {
    let line = "CAUSAL_PLAIN_STD=mutex,rwlock,once,arc test --test schedules --schedules 300 --message-format json";
    assert_verdicts(&PLAIN.causal(line), case("schedules").matches("#[test]").count());
    PLAIN.causal("CAUSAL_PLAIN_STD=mutx test --test schedules").fails().says("not one of mutex, ");
}

#[test]
fn memory_is_rolled_back_unless_a_test_does_what_cannot_be() {
    let said = PLAIN.causal("CAUSAL_VERBOSE=1 test --test rollback --schedules 8");
    for (name, _) in said.passes().tests() {
        match name.strip_prefix("forks_as_") {
            Some(cause) => {
                said.says(&format!("for each schedule, because {}", cause.replace('_', " ")))
            }
            None if name.starts_with("rolls_back") => {
                said.says(&format!("`{name}` ran on contexts"))
            }
            None => continue,
        };
    }
    let spins =
        PLAIN.causal("CAUSAL_VERBOSE=1 test --test rollback no_step --schedules 1 -- --ignored");
    spins.says("because a thread made no step for a second");
    let found = PLAIN.causal("test --test rollback overflows --schedules 50 -- --ignored");
    found.fails().says("has overflowed its stack");
    PLAIN.causal(&found.replay_line()).fails().says("has overflowed its stack");
}

#[test]
fn order_passes_through_libc_and_the_kernel() {
    let count = include_str!("../programs/plain/tests/system.rs").matches("#[test]").count();
    // Side by side, one test's child process would blur another's pipes.
    assert_verdicts(
        &PLAIN.causal("test --test system --message-format json -- --test-threads 1"),
        count,
    );
    assert_verdicts(
        &PLAIN.causal("test --test system --message-format json --schedules 10"),
        count,
    );
}

/// Were they recorded, no slot of a scoped thread could be reused.
#[test]
fn stds_own_accesses_at_the_start_and_the_end_of_a_thread_are_left_out() {
    let said = PLAIN.causal("CAUSAL_LOG=trace test --test system -- a_thread_that_only_counts");
    let is_access = |line: &&str| line.contains("causal::memory") && line.contains("thread=1 ");
    let accesses = Vec::from_iter(said.passes().all.lines().filter(is_access));
    assert!(accesses.iter().any(|it| it.contains("helper")), "{}", said.all);
    assert!(!accesses.iter().any(|it| it.contains("collections/")), "{}", said.all);
}

#[test]
fn a_global_allocator_is_followed() {
    for options in ["-- --test-threads 1", "--schedules 30"] {
        let said = PLAIN.causal(&format!("test --test allocator --message-format json {options}"));
        assert_verdicts(&said, 2);
    }
}

#[test]
fn a_report_has_both_stacks_and_names_the_memory() {
    let said = PLAIN.causal("test --test reports -- --test-threads 1 --skip keeps_errno");
    said.fails()
        .says("error: data race in `in_a_static`")
        .says("--> helper/src/lib.rs:17:18")
        .says("0: helper::Shared::bump (inlined) at helper/src/lib.rs:17:18")
        .says("1: reports::in_a_static::{closure} at tests/reports.rs:9:")
        .says("thread 1 `visitor` was spawned at tests/reports.rs:11:")
        .says("the memory is the static `reports::in_a_static::HITS`")
        .says("byte 4 of a heap block of 8 bytes, allocated at tests/reports.rs:18:")
        .says("error: Causal found 4 faults:\n    in_a_static (plain, reports): 1 data race\n")
        .says("note: 4 of these tests race between the same lines, helper/src/lib.rs:17 and");
    let failed = Vec::from_iter(said.tests().into_iter().filter(|test| !test.1).map(|test| test.0));
    let expected = [
        "in_a_static",
        "in_a_test_that_should_panic",
        "on_the_heap",
        "pool_races_for_a_later_test",
    ];
    assert_eq!(failed, expected);
}

#[test]
fn the_engine_leaves_errno_alone() {
    let said = PLAIN.causal("test --test reports keeps_errno -- --ignored");
    said.says("data race").says("errno is [Some(9), Some(9)]");
}

#[test]
fn json_has_one_finding_a_line() {
    let findings = PLAIN.causal("test --test reports in_a_static --message-format=json").findings();
    let [finding] = &findings[..] else { panic!("{findings:?}") };
    assert_eq!(
        [&finding["kind"], &finding["package"], &finding["target"]],
        ["race", "plain", "reports"]
    );
    for access in [&finding["accesses"][0], &finding["accesses"][1]] {
        assert_eq!(
            (&access["stack"][0]["crate"], &access["stack"][0]["line"]),
            (&"helper".into(), &17.into())
        );
    }
}

#[test]
fn suppressed_races_are_counted() {
    let counted = "Suppressed 1 race by function `tolerated` (a statistic that may be off)";
    PLAIN.causal("test --test reports tolerated").passes().says(counted);
    PLAIN.causal("test --test reports tolerated --schedules 3").passes().says(counted);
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
fn schedules_start_afresh_in_virtual_time() {
    let said = PLAIN.causal("test --test searched passes_ --schedules 20 -- --show-output");
    said.passes().says("4 passed");
    assert_eq!(said.all.matches("said once").count(), 1);
    PLAIN
        .causal("test --test searched fresh --schedules 1000000 --seconds 0")
        .passes()
        .says("its time was up");
}

#[test]
fn schedules_find_the_races_that_std_can_order_by_accident() {
    for profile in ["test", "release"] {
        let options = format!("--profile {profile} --schedules 50 --message-format json");
        assert_verdicts(&PLAIN.causal(&format!("test --test searched race_ {options}")), 2);
    }
}

#[test]
fn what_orders_threads_only_on_x86_does_so_only_there() {
    let fence = PLAIN.causal("test --test searched x86_fence --schedules all");
    let store = PLAIN.causal("test --test searched x86_order");
    if TARGET.starts_with("x86_64") {
        fence.passes().says("explored all");
        store.passes().says("1 passed");
    } else {
        fence.fails().says("assertion failed: sees_other(0)");
        store.fails().says("data race").says("`asm!` has run");
    }
}

#[test]
fn a_replay_has_the_same_hash_seeds_and_addresses() {
    let chance = |said: &Said| {
        said.all.lines().find(|line| line.starts_with("chance: ")).expect(&said.all).to_owned()
    };
    let found = PLAIN.causal("test --test searched with_chance --schedules 500");
    found.fails().says(": searched::fails_with_chance_in_its_message at tests/searched.rs:");
    for _ in 0..3 {
        let again = PLAIN.causal(&found.replay_line());
        assert_eq!(chance(again.fails()), chance(&found));
        assert!(!again.all.contains("no longer fits"), "{}", again.all);
    }
}

#[test]
fn a_crash_is_a_failure_that_replays() {
    let found = PLAIN.causal("test --test searched aborts --schedules 500");
    found.fails().says("`aborts` ended its process (signal: 6");
    PLAIN.causal(&found.replay_line()).fails().says("SIGABRT");
}

#[test]
fn a_stalled_schedule_says_what_each_thread_waits_for() {
    PLAIN
        .causal("test --test searched three_ways --schedules 1")
        .fails()
        .says("the test's own thread waits for the threads of its scope to finish")
        .says("thread 1 waits for a lock held by the test's own thread")
        .says("thread 2 waits for a lock held by the test's own thread")
        .says("thread 3 waits for a message")
        .says("searched::deadlocks_three_ways::{closure}::{closure} at tests/searched.rs:");
    let endless =
        PLAIN.causal("CAUSAL_MAX_STEPS=1000 test --test searched never_ends --schedules 1");
    endless.fails().says("livelock in `never_ends`");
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

#[test]
fn a_search_is_refused_where_the_first_threads_stack_is_unknown() {
    const FAILING: &str = "int gettid(void), getpid(void); void *dlsym(void *, const char *);
        int pthread_getattr_np(long thread, void *attributes) {
            int (*real)(long, void *) = dlsym((void *)-1, \"pthread_getattr_np\");
            return gettid() == getpid() ? 2 : real(thread, attributes);
        }";
    let folder = tempfile::tempdir().unwrap();
    let [source, library] = ["failing.c", "failing.so"].map(|it| folder.path().join(it));
    fs::write(&source, FAILING).unwrap();
    Said::by(PLAIN.command("cc").args(["-shared", "-fPIC", "-o"]).args([&library, &source]))
        .passes();
    let built = PLAIN.causal("test --test system --no-run");
    let mut test = PLAIN.command(&PLAIN.executable(&built));
    test.arg("a_thread_that_only_counts").env("LD_PRELOAD", library).env("CAUSAL_SCHEDULES", "2");
    Said::by(&mut test).fails().says("cannot find the first thread's stack");
}
