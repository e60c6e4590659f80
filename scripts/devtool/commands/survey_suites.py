"""Runs the test suites of published crates as whole programs, once and under a search.

Each test that passes under plain `cargo test` must pass both ways, with no report, and each suite
must end in time. Only the dev-dependencies that no test names are taken out of a crate.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import NamedTuple

from ..common.cargo import REPORT, SHARED, causal_test, tests_passed
from ..common.crates import Crate, by_name, drop_unused_dependencies, parse_crate
from ..common.folders import DATA, WORK
from ..common.process import run
from ..common.table import Table

HERE = WORK / "survey-suites"
SECONDS = 240
SEARCH = ["--schedules", "10", "--seconds", "3"]


class Attempt(NamedTuple):
    passed: int
    reports: int
    # It is None if the suite did not end.
    seconds: float | None

    def __str__(self) -> str:
        return f"{self.passed:4} pass {self.reports:2} reports " + (" no end" if self.seconds is None else f"{self.seconds:5.1f} s")


def listed() -> dict[str, Crate]:
    return by_name(*(DATA / "survey.txt").read_text().splitlines())


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "crates", nargs="*", type=lambda word: listed().get(word) or parse_crate(word), metavar="CRATE",
        help="a name in scripts/data/survey.txt, or NAME@VERSION (default: all of that file)",
    )


def attempt(suite: Crate, folder: Path, way: str, test: list[str]) -> Attempt:
    command = [*test, "--tests", "--no-fail-fast", *suite.options]
    seconds: float | None = 0
    if (result := run([*command, "--no-run"], folder, SHARED)).ok:
        result = run(command, folder, SHARED, limit=SECONDS)
        seconds = None if result.status is None else result.seconds
    (HERE / f"{suite.name}.{way}.log").write_text(result.output)
    return Attempt(tests_passed(result.output), len(REPORT.findall(result.output)), seconds)


def main(args: Namespace) -> bool:
    suites, right = args.crates or listed().values(), 0
    ways = {"once": causal_test(), "search": causal_test(*SEARCH)}
    table = Table({"suite": "<30", "verdict": "<8"} | dict.fromkeys(["plain", "one run", "search"], "<28"))
    for suite in suites:
        folder = drop_unused_dependencies(suite.copy(HERE))
        plain = attempt(suite, folder, "plain", ["cargo", "test"])
        if not plain.passed:
            table.row(suite, "NO TESTS", plain, "", "")
            continue
        checked = [attempt(suite, folder, way, test) for way, test in ways.items()]
        is_right = all(it.passed >= plain.passed and not it.reports and it.seconds is not None for it in checked)
        table.row(suite, "ok" if is_right else "WRONG", plain, *checked)
        right += is_right
    print(f"\n{right} of {len(suites)} right; the logs are in {HERE}")
    return right == len(suites)
