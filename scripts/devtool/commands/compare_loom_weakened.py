"""Weakens one atomic ordering at a time in published loom suites, and asks loom and Causal.

It fails if Causal misses a fault that loom catches. The words from the first option on go to
`cargo causal compare`, as in `boxcar --timeout 10`.

An access becomes `Relaxed`, and a fence is left out. So that one build serves them all, each
ordering in a scratch copy becomes a call that weakens it if a variable holds its number. Only the
orderings that the suite reaches are tried, each with the tests that reach it.
"""

import json
from argparse import ArgumentParser, Namespace
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

from ..common import loom
from ..common.arguments import add_names
from ..common.crates import Crate, drop_unused_dependencies
from ..common.folders import DATA, WORK
from ..common.process import Failure, run
from ..common.switches import add_switches
from ..common.table import Table

FORWARDS_OPTIONS = True
HERE = WORK / "compare-loom-weakened"


def add_arguments(parser: ArgumentParser) -> None:
    add_names(parser, "CRATE", loom.SUITES)


def compare(suite: Crate, folder: Path, words: list[str], **variables: str) -> list[dict[str, Any]]:
    command = loom.compare_command(suite, "--json", *words)
    result = run(command, folder, loom.VARIABLES | variables | {"RUST_BACKTRACE": "0"}, streams="apart")
    if not result.output:
        raise result.failure(f"this gave no verdicts: {result.command}")
    return json.loads(result.output)["tests"]


def tests_by_place(suite: Crate, folder: Path) -> dict[int, set[str]]:
    """Runs the suite briefly with nothing weakened, where Causal must find nothing."""
    log = HERE / f"{suite.name}.reached"
    log.write_text("")
    tests = compare(suite, folder, ["--schedules=200", "--timeout=5"], REACHED=str(log))
    if failed := [it["test"] for it in tests if "failed" in (it["loom"]["verdict"], it["causal"]["verdict"])]:
        raise Failure(f"{suite} fails with nothing weakened: {failed}")
    modelled, reached = {it["test"] for it in tests if it["causal"]["runs"]}, defaultdict(set)
    for number, test in map(str.split, log.read_text().splitlines()):
        if test in modelled:
            reached[int(number)].add(test)
    return reached


def first_failure(outcomes: list[dict[str, Any]]) -> tuple[bool, str]:
    """Whether the tool caught it, and the table's words, which are of the test that failed soonest."""
    failures = [it for it in outcomes if it["verdict"] == "failed"]
    if not failures:
        unfinished = {it["verdict"].replace("-", " ") for it in outcomes} - {"passed"}
        return False, ", ".join(sorted(unfinished)) or "passed"
    # A process that aborts leaves only the time of the whole test.
    seconds = min(it["seconds_to_failure"] or it["seconds"] for it in failures)
    return True, f"{seconds * 1000:.1f} ms"


def main(args: Namespace) -> bool:
    totals: Counter[tuple[bool, bool]] = Counter()
    table = Table({"Crate": "<16", "Line": "<20", "Change": "<18", "Loom": ">10", "Causal": ">10"})
    for suite in (loom.SUITES[name] for name in args.names or loom.SUITES):
        folder = drop_unused_dependencies(suite.copy(HERE), "tests/loom.rs")
        places = add_switches(folder, DATA / "switches/loom.rs")
        for number, names in sorted(tests_by_place(suite, folder).items()):
            words = [*args.forwarded, "--", "--exact", *sorted(names)]
            tests = compare(suite, folder, words, WEAKEN=str(number), CARGO_NET_OFFLINE="true")
            (by_loom, looms), (by_causal, ours) = (first_failure([it[tool] for it in tests]) for tool in ("loom", "causal"))
            totals[by_loom, by_causal] += 1
            table.row(suite.name, places[number].line, places[number].change, looms, ours)
    print(
        f"\n{totals.total()} weakened: both caught {totals[True, True]}, only loom "
        f"{totals[True, False]}, only Causal {totals[False, True]}, neither {totals[False, False]}"
    )
    return not totals[True, False]
