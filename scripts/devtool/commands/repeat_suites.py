"""Runs published suites many times as whole programs, and counts the runs with a report.

The name `programs` stands for the tests of rayon, rustix and tokio in scripts/data/programs.
"""

import shutil
from argparse import ArgumentParser, Namespace

from ..common.arguments import add_names, at_least
from ..common.cargo import SHARED, causal_test, tests_passed
from ..common.crates import by_name
from ..common.folders import DATA, WORK
from ..common.process import run
from ..common.table import Table

HERE = WORK / "repeat-suites"
CRATES = by_name("crossbeam-channel@0.5.17", "crossbeam-epoch@0.9.21", "dashmap@6.1.0", "once_cell@1.21.4", "parking_lot@0.12.5")
NAMES = ["programs", *CRATES]


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--rounds", type=at_least(1), default=10, help="the runs of each suite (default: 10)")
    add_names(parser, "NAME", NAMES)


def main(args: Namespace) -> bool:
    table = Table({"suite": "<17"} | dict.fromkeys(["runs", "with a report", "failed", "tests passed in the last"], ">"))
    all_pass = True
    for name in args.names or NAMES:
        if name == "programs":
            folder = shutil.copytree(DATA / name, HERE / name, copy_function=shutil.copy, dirs_exist_ok=True)
            selection = ["--test", "rayon", "--test", "rustix", "--test", "tokio"]
        else:
            folder, selection = CRATES[name].copy(HERE, keep_lock=True), ["--tests"]
        # With no selection cargo builds the examples too, and a test of once_cell runs one.
        run(causal_test("--quiet", "--no-run"), folder, SHARED).checked()
        reported = failed = 0
        for number in range(1, args.rounds + 1):
            result = run(causal_test("--no-fail-fast", *selection), folder, SHARED)
            (HERE / f"{name}.{number}.log").write_text(result.output)
            reported += "data race" in result.output
            failed += not result.ok
        table.row(name, args.rounds, reported, failed, tests_passed(result.output))
        all_pass &= not (reported or failed)
    print(f"\nthe logs are in {HERE}")
    return all_pass
