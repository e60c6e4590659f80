"""Runs Causal's engine under ThreadSanitizer, and fails on any report.

The engine runs its unit tests, the workloads, and the race-free cases with and without schedules.
"""

from argparse import Namespace

from ..common import tsan
from ..common.cargo import runtime_dependency, write_package
from ..common.folders import REPOSITORY, WORK
from ..common.process import run

HERE = WORK / "sanitize-engine"
ALLOCATOR = "#[global_allocator] static ALLOCATOR: causal::Allocator = causal::Allocator::new(std::alloc::System);"
# It is not annotated, and shows that ThreadSanitizer is really there.
CONTROL = """#[test] fn control() {
    static mut COUNT: u32 = 0;
    let bump = || unsafe { (&raw mut COUNT).write_volatile(1) };
    std::thread::scope(|scope| (scope.spawn(bump), bump()).1);
}"""


def annotated(name: str) -> str:
    return f"#[causal::instrument] mod {name} {{ {(REPOSITORY / f'tests/cases/{name}.rs').read_text()} }}"


def main(args: Namespace) -> bool:
    command, variables = tsan.cargo_test()
    test = [*command, "--release", "--lib", "--"]
    variables = variables | {"CARGO_TARGET_DIR": str(HERE / "target"), "CAUSAL_SCHEDULES": ""}
    code = "\n".join(["#![cfg(test)]", ALLOCATOR, CONTROL, *map(annotated, ["workloads", "verdicts", "schedules"])])
    write_package(HERE, "cases", runtime_dependency(), {"src/lib.rs": code})

    control = run([*test, "--exact", "control"], HERE, variables)
    if "ThreadSanitizer: data race" not in control.output:
        raise control.failure("ThreadSanitizer did not report a plain race")
    results = [
        run(test, REPOSITORY / "causal-engine", variables, streams="shown"),
        run([*test, "workloads::", "verdicts::clean_"], HERE, variables, streams="shown"),
        run([*test, "::clean_"], HERE, variables | {"CAUSAL_SCHEDULES": "50"}, streams="shown"),
    ]
    return all(it.ok for it in results)
