"""Sets the estimate of an exhaustive search, after 1,000 runs, beside its true count of executions.

The programs are in scripts/data/estimates.rs. It fails unless four in five estimates are within a factor of two.
"""

import re
from argparse import ArgumentParser, Namespace

from ..common.arguments import add_names
from ..common.cargo import runtime_dependency, test_executables, write_package
from ..common.folders import DATA, WORK
from ..common.process import run
from ..common.table import Table

SOURCE = (DATA / "estimates.rs").read_text()
PROGRAMS = dict.fromkeys(re.findall(r"#\[test\]\nfn (\w+)", SOURCE))


def add_arguments(parser: ArgumentParser) -> None:
    add_names(parser, "PROGRAM", PROGRAMS)


def main(args: Namespace) -> bool:
    package = write_package(WORK / "check-estimates", "estimates", runtime_dependency(), {"tests/estimates.rs": SOURCE})
    [executable] = test_executables(["cargo", "test", "--release", "--test", "estimates"], package)

    def number(name: str, pattern: str, **variables: str) -> int:
        result = run([executable, "--exact", name], variables={"CAUSAL_SCHEDULES": "all", **variables})
        if not (found := re.search(pattern, result.output)):
            raise result.failure(f"the search of {name} gave no count")
        return int(found[1])

    table = Table({"program": "<28", "executions": ">", "estimate": ">9", "ratio": ">"})
    ratios = []
    for name in args.names or PROGRAMS:
        estimate = number(name, r"of roughly (\d+), it was interrupted", STOP_AFTER="1000")
        total = number(name, r"explored (?:all )?(\d+) executions")
        ratios.append(estimate / total)
        table.row(name, f"{total:,}", f"{estimate:,}", f"{ratios[-1]:.2f}")
    close = sum(0.5 <= it <= 2 for it in ratios)
    print(f"\n{close} of {len(ratios)} are within a factor of two")
    return close >= 0.8 * len(ratios)
