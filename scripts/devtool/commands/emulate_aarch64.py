"""Runs the tests of whole programs and of contexts on aarch64 Linux, under qemu.

The tests themselves are the host's. What they build is for aarch64, and runs through cargo's runner.
Filters choose other tests of `cargo-causal/tests/cli` and `tests/suite`. It installs Debian's packages.
"""

from argparse import ArgumentParser, Namespace

from ..common import aarch64
from ..common.cargo import artifacts, tests_passed
from ..common.folders import REPOSITORY
from ..common.process import run

# The tests that are left out need calls that qemu lacks, start an executable with no runner, or take too long.
FILTERS = """
    attribute::unit_tests native:: tasks::a_deadlock tasks::one_run tasks::without_strict
    builds::a_binary builds::doctests one_run::a_deadlock_in_one_run one_run::a_loop one_run::a_report
    one_run::a_result one_run::an_ordered one_run::every_shared_verdict one_run::only_documented
    one_run::order_passes one_run::the_engine proofs::what_orders searches::a_crash searches::a_replay
    searches::a_stalled searches::memory_is searches::schedules_start
    cases::verdicts contexts::
""".split()


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("filters", nargs="*", default=FILTERS, metavar="FILTER")


def main(args: Namespace) -> bool:
    variables = aarch64.emulated()
    built = artifacts(["cargo", "test", "--locked", "--no-run", "--workspace", "--test=cli", "--test=suite"], REPOSITORY)
    passed, all_pass = 0, True
    for test in (it["executable"] for it in built if it["profile"]["test"]):
        result = run([test, *args.filters], variables=variables)
        print(result.output, end="")
        passed, all_pass = passed + tests_passed(result.output), all_pass and result.ok
    print(f"{passed} tests passed on aarch64")
    return all_pass and passed > 0
