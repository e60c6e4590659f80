"""Runs published loom suites, unedited, under loom and under Causal.

Of tokio, it runs the tests of the `sync` module. The words from the first option on go to
`cargo causal compare`, as in `boxcar --timeout 60` or `boxcar -- FILTER`.
"""

from argparse import ArgumentParser, Namespace

from ..common import loom
from ..common.arguments import add_names
from ..common.crates import by_name
from ..common.folders import WORK
from ..common.process import run

FORWARDS_OPTIONS = True
SUITES = loom.SUITES | by_name("tokio@1.54.2 --features full,test-util --lib sync::tests::loom")


def add_arguments(parser: ArgumentParser) -> None:
    add_names(parser, "CRATE", SUITES, "all but tokio")


def main(args: Namespace) -> bool:
    all_pass = True
    for suite in (SUITES[name] for name in args.names or loom.SUITES):
        print(f"\n## {suite}\n")
        folder = suite.copy(WORK / "compare-loom-suites")
        all_pass &= run(loom.compare_command(suite, *args.forwarded), folder, loom.VARIABLES, streams="shown").ok
    return all_pass
