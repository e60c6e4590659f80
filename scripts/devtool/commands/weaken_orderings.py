"""Weakens one atomic ordering at a time in published crates, and runs their tests as whole programs.

An access becomes `Relaxed`, or a fence is left out. Each change gets one run of the tests that reach
it on more than one thread, and then a search. It fails for a survivor that scripts/data/weakened.txt
does not explain.
"""

import re
from argparse import ArgumentParser, Namespace
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

from ..common.arguments import add_names
from ..common.cargo import SHARED, causal_test, test_executables
from ..common.crates import Crate, by_name, drop_unused_dependencies
from ..common.folders import DATA, WORK, fresh
from ..common.process import run
from ..common.switches import add_switches
from ..common.table import Table

HERE = WORK / "weaken-orderings"
CRATES = by_name("rtrb@0.4.1", "triple_buffer@9.0.1", "boxcar@0.2.14", "append-only-vec@0.1.10", "thread_local@1.1.10")
# A test is stopped after this long. A race is printed when it is found, so a slow test still counts.
SECONDS = 2
WAYS = {"one run": {}, "a search": {"CAUSAL_SCHEDULES": "300", "CAUSAL_SECONDS": "0.5"}}

# The command that runs one test.
Test = list[str]


def add_arguments(parser: ArgumentParser) -> None:
    add_names(parser, "CRATE", CRATES)


def build(crate: Crate, folder: Path) -> Iterator[Test]:
    for executable in test_executables(causal_test("--tests", *crate.options), folder, SHARED):
        for name in re.findall(r"^(\S+): test$", run([executable, "--list"], folder, SHARED).output, re.M):
            yield [executable, "--exact", name, "--include-ignored"]


def fails(test: Test, folder: Path, variables: dict[str, str]) -> bool:
    result = run(test, folder, SHARED | variables, limit=SECONDS)
    return bool(result.status) or "data race" in result.output


def starts_threads(test: Test, folder: Path) -> bool:
    traces = fresh(HERE / "traces")
    run(test, folder, SHARED | {"CAUSAL_TRACE": str(traces), "CAUSAL_TRACE_KINDS": "thread"}, limit=SECONDS)
    return any('"spawn"' in path.read_text() for path in traces.glob("*.jsonl"))


def tests_by_place(crate: Crate, folder: Path) -> dict[int, list[Test]]:
    """The tests with several threads that reach each place and pass unchanged, quickest first."""
    log, reached = HERE / "reached", defaultdict(list)
    for test in build(crate, folder):
        log.write_text("")
        took = run(test, folder, SHARED | {"REACHED": str(log)}, limit=SECONDS).seconds
        numbers = log.read_text().split()
        if numbers and starts_threads(test, folder) and not any(fails(test, folder, it) for it in WAYS.values()):
            for number in numbers:
                reached[int(number)].append((took, test))
    return {number: [test for _, test in sorted(tests)] for number, tests in reached.items()}


def outcome(number: int, tests: list[Test], folder: Path) -> str:
    for way, variables in WAYS.items():
        if any(fails(test, folder, variables | {"WEAKEN": str(number)}) for test in tests):
            return f"caught in {way}"
    return "survived" if tests else "not reached by threads"


def main(args: Namespace) -> bool:
    lines = (DATA / "weakened.txt").read_text().splitlines()
    explanations = dict(line.split(": ", 1) for line in lines if line and not line.startswith("#"))
    counts: Counter[str] = Counter()
    table = Table({"change": "<48", "outcome": "<22", "why": "<"})
    for crate in (CRATES[name] for name in args.names or CRATES):
        folder = drop_unused_dependencies(crate.copy(HERE))
        places = add_switches(folder, DATA / "switches/whole.rs")
        reached = tests_by_place(crate, folder)
        for number, place in enumerate(places):
            name, result = f"{crate.name} {place.line} {place.change}", outcome(number, reached.get(number, []), folder)
            why = explanations.get(name, "UNEXPLAINED") if result == "survived" else ""
            counts[f"{result} ({why.split('.')[0]})" if why else result] += 1
            table.row(name, result, why)
    print()
    totals = Table({"outcome": "<28", "changes": ">"})
    for result, count in counts.most_common():
        totals.row(result, count)
    return "survived (UNEXPLAINED)" not in counts
