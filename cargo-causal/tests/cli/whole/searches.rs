//! Sampled schedules, and their replay.

use std::fs;

use super::{assert_verdicts, case};
use crate::project::{PLAIN, Said};

#[test]
fn a_thread_under_a_schedule_behaves_as_a_thread() {
    let said = PLAIN.causal("test --test threads --schedules 100 --message-format json");
    assert_verdicts(&said, case("threads").matches("#[test]").count());
    // With no schedule a stream's flags are not rolled back, and belong to whoever runs this test.
    PLAIN.causal("test --test threads --release clean_ -- --skip standard_input").passes();
}

#[test]
fn a_failure_after_a_timeout_is_said_to_rest_on_timing() {
    PLAIN.causal("test --test stalls hurries --schedules 5").fails().says("rests on timing");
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
