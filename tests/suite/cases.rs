//! The programs of tests/cases get their known verdicts when annotated.

use crate::support::{Output, subject, subjects};

const VERDICTS: &str = include_str!("../cases/verdicts.rs");
const SCHEDULES: &str = include_str!("../cases/schedules.rs");

/// Each test's name, with its lines that are marked racy.
fn cases(source: &str) -> Vec<(&str, Vec<usize>)> {
    let mut cases: Vec<(&str, Vec<usize>)> = Vec::new();
    let lines: Vec<&str> = source.lines().collect();
    for (index, pair) in lines.windows(2).enumerate() {
        if pair[0] == "#[test]" {
            cases.push((&pair[1]["fn ".len()..pair[1].find('(').unwrap()], Vec::new()));
        } else if pair[0].ends_with("// racy") {
            cases.last_mut().unwrap().1.push(index + 1);
        }
    }
    assert!(cases.len() > 5);
    cases
}

/// A case that has only locks or sleeps is rightly told that it recorded no access.
fn without_doubts(output: Output) -> Output {
    let count = |text| output.text.matches(text).count();
    assert_eq!(count("warning"), count("recorded no access"), "{}", output.text);
    output
}

fn assert_verdict(file: &str, (name, racy): &(&str, Vec<usize>), output: Output) {
    let output = match name.split('_').next().unwrap() {
        "clean" => without_doubts(output.passes()),
        "race" => output.fails_with("error: data race"),
        "deadlock" => output.fails_with("error: deadlock"),
        _ => output.fails_with("reachable"),
    };
    racy.iter().fold(output, |output, line| output.says(&format!("{file}.rs:{line}:")));
}

fn run_each(file: &str, source: &str, variables: &[(&str, &str)]) {
    for case in cases(source) {
        assert_verdict(file, &case, subject(&format!("{file}::{}", case.0), variables));
    }
}

#[test]
fn verdicts_on_parallel_threads() {
    run_each("verdicts", VERDICTS, &[]);
}

#[test]
fn accesses_after_a_free() {
    run_each("freed", include_str!("../cases/freed.rs"), &[]);
}

#[test]
fn verdicts_under_schedules() {
    run_each("verdicts", VERDICTS, &[("CAUSAL_SCHEDULES", "5")]);
}

#[test]
fn faults_that_need_a_search() {
    run_each("schedules", SCHEDULES, &[("CAUSAL_SCHEDULES", "300")]);
}

#[test]
fn rare_faults_and_those_that_a_sleep_hides() {
    run_each("lucky", include_str!("../cases/lucky.rs"), &[("CAUSAL_SCHEDULES", "200")]);
    for case in
        cases(include_str!("../cases/rare.rs")).iter().filter(|it| !it.0.starts_with("clean"))
    {
        assert_verdict(
            "rare",
            case,
            subject(&format!("rare::{}", case.0), &[("CAUSAL_SCHEDULES", "300")]),
        );
    }
}

#[test]
fn samples_vary_the_order_of_stores_and_wakeups() {
    for name in [
        "both_first_stores_win",
        "the_later_store_is_ordered_first",
        "wait_without_a_loop_wakes_for_nothing",
    ] {
        subject(&format!("exhaustive::panic_{name}"), &[("CAUSAL_SCHEDULES", "1000")])
            .fails_with("reachable");
    }
}

#[test]
fn exhaustive_searches_have_their_known_counts_and_their_failures_replay() {
    let source = include_str!("../cases/exhaustive.rs");
    for (name, _) in cases(source) {
        let (test, all) = (format!("exhaustive::{name}"), [("CAUSAL_SCHEDULES", "all")]);
        let after = |text: &'static str, mark: &str| text.split_once(mark).unwrap().1;
        if name.starts_with("panic") {
            let found = subject(&test, &all).fails_with("reachable").lacks("no proof");
            subject(&test, &[("CAUSAL_REPLAY", found.token())])
                .fails_with("reachable")
                .lacks("no longer fits");
            continue;
        }
        let stated = after(after(source, name), "// executions: ").lines().next().unwrap();
        let bounds = Vec::from_iter(stated.split("..=").map(|it| it.parse::<u32>().unwrap()));
        let text = subject(&test, &all).passes().says("explored all ").text;
        let count =
            text.split_once("explored all ").unwrap().1.split(' ').next().unwrap().parse().unwrap();
        assert!((bounds[0]..=bounds[bounds.len() - 1]).contains(&count), "{name}: {count}");
    }
}

#[test]
fn no_proof_is_false_and_each_says_what_it_assumes() {
    let source = include_str!("../cases/proofs.rs");
    for case in cases(source) {
        let output = subject(&format!("proofs::{}", case.0), &[("CAUSAL_PROVE", "1")]);
        let output = output.lacks("no proof");
        match case.0.split('_').next() {
            Some("clean") => _ = output.passes().says("explored all "),
            Some("unproved") => {
                let comment = source.split_once(case.0).unwrap().1.split_once("// ").unwrap().1;
                output.passes().lacks("explored all").says(comment.lines().next().unwrap());
            }
            _ => assert_verdict("proofs", &case, output),
        }
    }
}

/// No emulator shows Arm's reordering, and the search's model allows all that matters of it.
#[test]
fn the_engines_own_lock_free_parts_are_proved() {
    let listing = subjects(&["--list", "internals::"], &[]).text;
    let names = Vec::from_iter(listing.lines().filter_map(|line| line.strip_suffix(": test")));
    assert!(names.len() > 15);
    for name in names {
        let output = subject(name, &[("CAUSAL_PROVE", "1")]).lacks("no proof");
        match name.contains("::clean_") {
            true => output.passes().says("explored "),
            false => output.fails_with("reachable"),
        };
    }
}

#[test]
fn tests_side_by_side_each_get_their_own_verdict() {
    for schedules in ["0", "3"] {
        let output =
            subjects(&["verdicts::", "--test-threads=8"], &[("CAUSAL_SCHEDULES", schedules)]);
        cases(VERDICTS).iter().fold(output, |output, (name, _)| {
            let verdict = if name.starts_with("race") { "FAILED" } else { "ok" };
            output.says(&format!("test verdicts::{name} ... {verdict}"))
        });
    }
}

#[test]
fn each_failure_replays() {
    for case in cases(SCHEDULES).iter().filter(|(name, _)| !name.starts_with("clean")) {
        let name = format!("schedules::{}", case.0);
        let found = without_doubts(subject(&name, &[("CAUSAL_SCHEDULES", "2000")]));
        let line = format!("CAUSAL_REPLAY={} cargo test {name}\n", found.token());
        let again = subject(&name, &[("CAUSAL_REPLAY", found.token())]);
        assert_verdict("schedules", case, without_doubts(again.says(&line)));
    }
}

#[test]
fn a_stored_token_of_each_version_replays() {
    for (name, tokens, report) in [
        (
            "deadlock_lost_wakeup",
            [
                "1fcg60bnoiadbv1031pcj6",
                "2fcg60bnoiadbv1031phjt",
                "3fcg60bnoiadbv01031cjj9",
                "3fcg60andmjeg311031mkm9",
                "4fcg60bnoiadbv01031fdb9",
                "4fcg60andmjeg311031goa7",
            ],
            "error: deadlock",
        ),
        (
            "panic_store_buffering_with_release_acquire",
            [
                "1giav0hacmbdn11121dbk9",
                "2giav0hacmbdn11121jblu",
                "3giav0hacmbdn101131fmb8",
                "3giav0oaiejcn311131pgh9",
                "4giav0hacmbdn101131ama6",
                "4giav0oaiejcn311131pio1",
            ],
            "reachable",
        ),
    ] {
        for token in tokens {
            let output = subject(&format!("schedules::{name}"), &[("CAUSAL_REPLAY", token)]);
            output.fails_with(report).says(token).lacks("no longer fits");
        }
    }
}
