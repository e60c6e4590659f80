"""Times the suites of published crates in the debug profile, as whole programs and under ThreadSanitizer.

The tools take turns, and each has its own target folder. With the word `rebuild`, it times instead
the build after an edit of one line of the library, against a plain one.

To compare builds of cargo-causal, name each. The later ones are also given as ratios to the first:

    scripts/dev time-suites --binary old=PATH --binary new=PATH --rounds 5 --no-tsan
"""

import re
import time
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean, median
from typing import NamedTuple

from ..common import tsan
from ..common.arguments import add_names, at_least
from ..common.cargo import SHARED, cargo_causal, program, test_executables
from ..common.crates import by_name, drop_unused_dependencies
from ..common.folders import WORK
from ..common.process import Failure, run
from ..common.table import Table

HERE = WORK / "time-suites"
SUITES = by_name(
    "crossbeam-queue@0.3.14",
    "crossbeam-deque@0.8.8",
    "concurrent-queue@2.5.0",
    "arc-swap@1.9.5",
    "spin@0.12.3",
    "haphazard@0.1.8",
    "lasso@0.7.3 --features multi-threaded",
    "aarc@0.4.0",
    "memo-map@0.3.4",
    "ustr@1.1.0",
)
STATISTICS: dict[str, Callable[[list[float]], float]] = {"median": median, "best": min}
SECONDS = 600


class Tool(NamedTuple):
    command: list[str]
    variables: dict[str, str]


def binary(word: str) -> tuple[str, str]:
    label, _, path = word.partition("=")
    if not (path and re.fullmatch(r"\w[\w.-]*", label)):
        raise ArgumentTypeError(f"give `{word}` as LABEL=PATH, with a label of letters, digits, `_`, `.` and `-`")
    if label in ("tsan", "plain"):
        raise ArgumentTypeError(f"the label `{label}` is that of another column")
    if not (found := program(path)):
        raise ArgumentTypeError(f"`{path}` is no executable")
    return label, found


def add_arguments(parser: ArgumentParser) -> None:
    add_names(parser, "CRATE | rebuild", [*SUITES, "rebuild"], "every crate")
    parser.add_argument("--binary", type=binary, action="append", default=[], metavar="LABEL=PATH", help="a cargo-causal to time; may be repeated")
    parser.add_argument("--rounds", type=at_least(1), default=3, help="the runs of each tool (default: 3)")
    parser.add_argument("--statistic", choices=STATISTICS, help="the run that counts (default: best with --binary, or else median)")
    parser.add_argument("--no-tsan", action="store_true", help="leave out ThreadSanitizer")


def make_tool(label: str, command: list[str], variables: dict[str, str]) -> Tool:
    flags = f"{SHARED['RUSTFLAGS']} {variables.get('RUSTFLAGS', '')}"
    own = {"RUSTFLAGS": flags, "CARGO_TARGET_DIR": str(HERE / "targets" / label), "CARGO_INCREMENTAL": "1"}
    return Tool([*command, "--tests"], SHARED | variables | own)


def time_tests(folder: Path, executables: list[str]) -> float:
    variables = SHARED | {"TSAN_OPTIONS": f"report_bugs=0 {tsan.NO_SLEEP}"}
    return sum(run([it], folder, variables, limit=SECONDS).checked().seconds for it in executables)


def time_rebuild(folder: Path, tool: Tool) -> float:
    with open(folder / "src/lib.rs", "a") as library:
        library.write(f"pub fn edit_{time.monotonic_ns()}() {{}}\n")
    return run([*tool.command, "--no-run"], folder, tool.variables).checked().seconds


def main(args: Namespace) -> bool:
    is_rebuild, statistic = "rebuild" in args.names, args.statistic or ("best" if args.binary else "median")
    if len(dict(args.binary)) < len(args.binary):
        raise Failure("each --binary needs a label of its own")
    peers: dict[str, Tool] = {}
    if is_rebuild:
        peers["plain"] = make_tool("plain", ["cargo", "test"], {})
    elif not args.no_tsan:
        peers["tsan"] = make_tool("tsan", *tsan.cargo_test())
    ours = {label: make_tool(label, [path, "causal", "test"], {}) for label, path in args.binary or [("whole", cargo_causal())]}
    tools, (first, *later) = peers | ours, ours
    pairs = [(label, peer) for peer in peers for label in ours] + [(label, first) for label in later]

    heading = f"suite, {statistic} of {args.rounds}"
    table = Table({heading: "<24"} | {f"{label} s": ">7" for label in tools} | {f"{a} / {b}": ">" for a, b in pairs})
    ratios = []
    for suite in [SUITES[name] for name in args.names if name in SUITES] or SUITES.values():
        folder = drop_unused_dependencies(suite.copy(HERE))
        built = {label: test_executables([*tool.command, *suite.options], folder, tool.variables) for label, tool in tools.items()}
        times: dict[str, list[float]] = {label: [] for label in tools}
        for _ in range(args.rounds):
            for label, tool in tools.items():
                times[label].append(time_rebuild(folder, tool) if is_rebuild else time_tests(folder, built[label]))
        seconds = {label: STATISTICS[statistic](it) for label, it in times.items()}
        ratios.append([seconds[a] / seconds[b] for a, b in pairs])
        table.row(suite, *(f"{it:.3f}" for it in seconds.values()), *(f"{it:.2f}" for it in ratios[-1]))
    if pairs:
        table.row("geometric mean", *[""] * len(tools), *(f"{geometric_mean(it):.2f}" for it in zip(*ratios)))
    return True
