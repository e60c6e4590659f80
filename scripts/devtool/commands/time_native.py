"""Times workloads that are mostly C, in release, as whole programs and under ThreadSanitizer.

The C is SQLite's and zstd's, and both tools instrument it with the compiler that CC names. The tools take turns.
"""

import re
import shutil
from argparse import ArgumentParser, Namespace
from statistics import median

from ..common import tsan
from ..common.arguments import at_least
from ..common.cargo import causal_test, test_executables
from ..common.folders import DATA, WORK
from ..common.process import run
from ..common.table import Table

HERE = WORK / "time-native"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--rounds", type=at_least(1), default=5, help="the runs of each tool (default: 5)")


def main(args: Namespace) -> bool:
    shutil.copytree(DATA / "native", HERE, dirs_exist_ok=True)
    command, variables = tsan.cargo_test()
    options = ["--release", "--test", "workloads"]
    variables = variables | {"CFLAGS": "-fsanitize=thread"}
    tools = [
        test_executables([*command, *options], HERE, variables)[0],
        test_executables(causal_test(*options), HERE)[0],
    ]
    quiet = {"TSAN_OPTIONS": f"report_bugs=0 {tsan.NO_SLEEP}"}
    table = Table({"workload": "<32", "tsan s": ">7", "whole s": ">7", "whole / tsan": ">"})
    for name in re.findall(r"#\[test\]\nfn (\w+)", (HERE / "tests/workloads.rs").read_text()):
        rounds = [[run([it, "--exact", name], HERE, quiet).checked().seconds for it in tools] for _ in range(args.rounds)]
        theirs, ours = map(median, zip(*rounds))
        table.row(name, f"{theirs:.2f}", f"{ours:.2f}", f"{ours / theirs:.2f}")
    return True
