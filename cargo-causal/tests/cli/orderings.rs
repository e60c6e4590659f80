//! `cargo causal fix` and `cargo causal audit`.

use std::fs;
use std::path::PathBuf;
use std::sync::LazyLock;

use serde_json::Value;

use crate::project::{Project, Said};

static PROJECT: LazyLock<Project> = LazyLock::new(|| {
    Project::new("outside", "outside", "");
    Project::new("orderings", "orderings", "")
});

const IMPORTS: &str = "use orderings::{Data, both};\nuse std::sync::atomic::{AtomicBool, AtomicUsize, Ordering, fence};\n";

/// Writes the test target `name`, whose first two lines are imports.
fn target(name: &str, text: &str) -> PathBuf {
    let path = PROJECT.0.join(format!("tests/{name}.rs"));
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(&path, format!("#![allow(unused)] {IMPORTS}{text}")).unwrap();
    path
}

fn rows(said: &Said) -> Vec<Value> {
    said.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Each `«A»` is an ordering that is as weak as can be. The lines end as on Windows, and the last has no end.
const MINIMAL: &str = "use Ordering::Relaxed;\r
#[test] fn a_wrapper_and_a_count() {\r
\tlet (data, flag, count) = (Data::default(), outside::Wrapper::default(), AtomicUsize::new(0));\r
\tboth(|| (data.write(), count.fetch_add(1, Relaxed), /* é */ flag.store(true, /* é */ Ordering::«Release»)),\r
\t     || flag.load(«Ordering::Acquire»).then(|| (count.load(Relaxed), data.read())));\r
}\r
#[test] fn a_failed_exchange() {\r
    let (data, flag) = (Data::default(), AtomicBool::new(false));\r
    both(|| (data.write(), flag.store(true, Ordering::«Release»)), || if flag.compare_exchange(\r
        false, false, Relaxed,\r
        Ordering::«Acquire»,\r
    ).is_err() { data.read() });\r
}\r
#[test] fn no_race_but_an_assertion() {\r
    let (flags, seen) = ([false; 2].map(AtomicBool::new), AtomicUsize::new(0));\r
    let side = |own: usize| {\r
        flags[own].store(true, Ordering::«SeqCst»);\r
        seen.fetch_add(flags[1 - own].load(Ordering::«SeqCst»).into(), Relaxed)\r
    };\r
    both(|| side(0), || side(1));\r
    assert!(seen.into_inner() > 0);\r
}";

#[test]
fn fix_brings_back_the_weakest_orderings_and_keeps_every_other_byte() {
    let parts = Vec::from_iter(MINIMAL.split(['«', '»']));
    let path = target("minimal", &parts.concat());
    let right = fs::read_to_string(&path).unwrap();
    target("minimal", &Vec::from_iter(parts.iter().copied().step_by(2)).join("Relaxed"));
    let weak = fs::read_to_string(&path).unwrap();

    PROJECT
        .causal("fix --test minimal --dry-run failed_exchange")
        .passes()
        .says("+++ b/tests/minimal.rs")
        .says("+        Ordering::Acquire,\r\n")
        .says("1 test passed: 1 with a proof");
    assert_eq!(fs::read_to_string(&path).unwrap(), weak);
    PROJECT
        .causal("fix --test minimal --allow-no-vcs")
        .passes()
        .says("3 tests passed: 3 with a proof");
    assert_eq!(fs::read_to_string(&path).unwrap(), right);
}

#[test]
fn fix_changes_nothing_where_it_cannot_repair_all() {
    let path = target(
        "beyond",
        "const WEAK: Ordering = Ordering::Relaxed;
        macro_rules! is_set { ($flag:expr) => { $flag.load(Ordering::Relaxed) } }
        #[test] fn spelled_elsewhere() {
            let (data, flag) = (Data::default(), AtomicBool::new(false));
            both(|| (data.write(), flag.store(true, WEAK)), || is_set!(flag).then(|| data.read()));
        }
        #[test] fn ignores_the_flag() {
            let (data, flag) = (Data::default(), AtomicBool::new(false));
            both(|| (data.write(), flag.store(true, Ordering::Relaxed)), || (flag.load(Ordering::Relaxed), data.read()));
        }",
    );
    let before = fs::read(&path).unwrap();
    (PROJECT.causal("fix --test beyond --allow-no-vcs spelled").fails())
        .says("the load at tests/beyond.rs:4:60 must be `Acquire`, but its ordering comes from a macro")
        .says("the store at tests/beyond.rs:7:53 must be `Release`, but its ordering is a variable");
    PROJECT
        .causal("fix --test beyond --allow-no-vcs ignores")
        .fails()
        .says("no ordering helps: `ignores_the_flag` fails");
    assert_eq!(fs::read(&path).unwrap(), before);
    PROJECT
        .causal("audit --test beyond ignores")
        .fails()
        .says("`ignores_the_flag` fails with the orderings as they are");
}

#[test]
fn a_change_to_a_test_does_not_hide_the_race_of_the_tested_code() {
    target(
        "hidden",
        "#[test] fn relies_on_its_own_flag() {
            let (slot, turn) = (outside::WeakSlot::default(), AtomicBool::new(false));
            both(|| (slot.put(7), turn.store(true, Ordering::Relaxed)), || {
                while !turn.load(Ordering::Relaxed) {}
                assert_eq!(slot.get(), Some(7));
            });
        }",
    );
    (PROJECT.causal("fix --test hidden --dry-run").passes())
        .says("+        self.0.load(Ordering::Acquire)")
        .says("turn.store(true, Ordering::Release)");
}

#[test]
fn fix_wants_a_clean_tree_under_version_control() {
    let folder = tempfile::tempdir().unwrap();
    let project = Project(folder.path().to_owned());
    fs::write(
        project.0.join("Cargo.toml"),
        "[package]\nname = 'a'\nedition = '2024'\n[lib]\npath = 'a.rs'\n[workspace]",
    )
    .unwrap();
    let git = |line: &str| {
        project.command("git").args(line.split(' ')).output().is_ok_and(|it| it.status.success())
    };
    if !git("rev-parse") {
        project.causal("fix").fails().says("pass `--allow-no-vcs`");
    }
    // The tests must pass where there is no git.
    if git("init") {
        fs::write(project.0.join("a.rs"), "").unwrap();
        assert!(git("add a.rs"));
        project.causal("fix").fails().says("Cargo.toml (dirty)").says("a.rs (staged)");
        project.causal("fix --allow-staged").fails().says("Cargo.toml (dirty)").lacks("a.rs");
    }
}

#[test]
fn the_help_blames_the_users_ordering_and_not_a_dependencys_correct_code() {
    target(
        "blamed",
        "#[test] fn gauge() {
            let (data, gauge) = (Data::default(), outside::Gauge::default());
            both(|| (data.write(), gauge.set()), || gauge.is_set().then(|| data.read()));
        }
        #[test] fn wrapper() {
            let (data, flag) = (Data::default(), outside::Wrapper::default());
            both(|| (data.write(), flag.store(true, Ordering::Release)), || flag.load(Ordering::Relaxed).then(|| data.read()));
        }",
    );
    let said = PROJECT.causal("test --test blamed --schedules 50 --message-format json");
    let help = |test: &str| {
        said.findings().into_iter().find(|it| it["test"] == test).unwrap()["help"].clone()
    };
    assert_eq!(help("gauge"), Value::Null, "{}", said.all);
    assert_eq!(help("wrapper"), "make the load at tests/blamed.rs:9:82 `Acquire`");
    said.says("`Data` crosses threads only by the `unsafe impl Sync` at src/lib.rs:6:1");
}

#[test]
fn audit_says_what_is_needed_with_a_token_that_a_real_edit_replays() {
    let text = "#[test] fn fenced() {
        let (data, flag) = (Data::default(), AtomicBool::new(false));
        both(|| (data.write(), fence(Ordering::Release),
                 flag.store(true, Ordering::SeqCst)),
             || if flag.load(Ordering::Relaxed) {
                 fence(Ordering::Acquire);
                 data.read()
             });
    }
    fn unused(flag: &AtomicBool) -> bool { flag.swap(true, Ordering::AcqRel) }";
    let path = target("audited", text);
    let before = fs::read(&path).unwrap();
    let said = PROJECT.causal("audit --test audited --message-format json");
    said.passes().says("either too strong or not tested").says("load buffering");
    let rows =
        Vec::from_iter(rows(&said).into_iter().filter(|it| it["file"] == "tests/audited.rs"));
    let summary = rows.iter().map(|it| {
        ["line", "ordering", "weakest", "evidence"]
            .map(|key| it[key].to_string())
            .join(" ")
            .replace('"', "")
    });
    assert_eq!(
        Vec::from_iter(summary),
        [
            "5 Release Relaxed proof",
            "6 SeqCst Release proof",
            "7 Relaxed Relaxed proof",
            "8 Acquire Acquire proof",
            "12 AcqRel AcqRel unreached"
        ]
    );
    assert_eq!(fs::read(&path).unwrap(), before);

    PROJECT
        .causal("audit --test audited --schedules 20")
        .passes()
        .says("the `Release` fence could be removed, by a sample of the schedules of 1 test")
        .says("the `Acquire` fence is needed: without it, `fenced` fails");
    target("audited", &text.replace("fence(Ordering::Acquire);", ""));
    let token = rows[3]["replay"].as_str().unwrap();
    PROJECT
        .causal(&format!("CAUSAL_REPLAY={token} test --test audited"))
        .fails()
        .says("data race")
        .lacks("no longer fits");
}

#[test]
fn audit_follows_each_callers_ordering_through_a_wrapper() {
    target(
        "wrapped",
        "#[derive(Default)] struct Flag(AtomicUsize);
        impl Flag {
            fn load(&self, ordering: Ordering) -> usize { self.0.load(ordering) }
            fn fetch_max(&self, new: usize, ordering: Ordering) -> usize {
                self.0.fetch_update(ordering, ordering, |old| (old < new).then_some(new)).unwrap_or_else(|old| old)
            }
        }
        #[test] fn wrapped() {
            let (data, flag, unneeded) = (Data::default(), Flag::default(), Ordering::Acquire);
            let write = || (data.write(), flag.0.store(1, Ordering::Release));
            both(write, || {
                flag.load(unneeded);
                (flag.load(Ordering::Acquire) == 1).then(|| data.read());
                (flag.fetch_max(0, Ordering::Acquire) == 1).then(|| data.read());
            });
        }",
    );
    (PROJECT.causal("audit --test wrapped").passes())
        .says("wrapped.rs:5:71: the `Acquire` load (from a variable or a macro) could be `Relaxed`")
        .says("wrapped.rs:15:28: the `Acquire` load is needed")
        .says("wrapped.rs:16:36: the `Acquire` read-modify-write is needed");
}
