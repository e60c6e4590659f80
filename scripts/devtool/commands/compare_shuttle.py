"""Sets Causal's searches beside shuttle's and loom's, on the programs of benches/shuttle, in release.

rates   schedules a second on one core, as the median of three rounds in which the tools take turns
cores   the rate of a whole program on two cores against one
memory  the peak of a search of 100,000 schedules, and of 1,000,000
faults  the mean schedules to a fault over 20 seeds; a search that gives up counts as its limit
proof   the time of an exhaustive search
"""

import re
from argparse import ArgumentParser, Namespace
from functools import cache
from statistics import geometric_mean, mean, median

from ..common.arguments import add_names
from ..common.cargo import causal_test, failed_schedule, test_executables
from ..common.folders import REPOSITORY, WORK
from ..common.process import Result, run
from ..common.table import Table

PACKAGE = REPOSITORY / "benches/shuttle"
LIMIT = 5_000
# The test file of each tool, and the module in it.
TOOLS = {
    "shuttle": ("peers", "random::"),
    "shuttle PCT": ("peers", "pct::"),
    "loom": ("peers", "real_loom::"),
    "annotated": ("annotated", "annotated::"),
    "loom's API": ("annotated", "loom_api::"),
    "whole": ("whole", ""),
}


def add_arguments(parser: ArgumentParser) -> None:
    add_names(parser, "PART", PARTS)


def programs(kind: str) -> list[str]:
    return re.findall(rf"fn ({kind}_\w+)\(", (PACKAGE / "programs.rs").read_text())


def locks() -> str:
    """The program for the parts that need only one."""
    return programs("rate")[0]


@cache
def executable(file: str) -> str:
    test = causal_test() if file == "whole" else ["cargo", "test", "--features", file]
    return test_executables([*test, "--quiet", "--test", file, "--release", "--target-dir", WORK / "compare-shuttle"], PACKAGE)[0]


def search(tool: str, name: str, schedules: int | str, seed: int = 0, cores: int = 1, weigh: bool = False) -> Result:
    file, module = TOOLS[tool]
    variables = {"CAUSAL_SCHEDULES": str(schedules), "CAUSAL_SEED": str(seed), "RUST_BACKTRACE": "0"}
    return run([executable(file), "--exact", module + name, "--nocapture"], variables=variables, cores=cores, weigh=weigh)


def rate(tool: str, name: str, cores: int = 1, scale: int = 1) -> float:
    count = scale * (10_000 if tool == "whole" else 40_000) // (8 if "twenty" in name else 1)
    result = search(tool, name, count, cores=cores)
    if "1 passed" not in result.output:
        raise result.failure(f"{name} did not pass under {tool}")
    return count / result.seconds


def rates() -> None:
    tools = ["shuttle", "annotated", "loom's API", "whole"]
    table = Table({"schedules a second (/ shuttle)": "<32"} | dict.fromkeys(tools, ">15"))
    for name in programs("rate"):
        rounds = [{tool: rate(tool, name) for tool in tools} for _ in range(3)]
        cells = (f"{median(it[tool] for it in rounds):,.0f} ({median(it[tool] / it['shuttle'] for it in rounds):.2f})" for tool in tools)
        table.row(name, *cells)


def cores() -> None:
    gain = median(rate("whole", locks(), 2, scale=5) / rate("whole", locks(), 1, scale=5) for _ in range(3))
    print(f"two cores give a whole program {gain:.2f} times the rate of one")


def memory() -> None:
    counts = (100_000, 1_000_000)
    table = Table({"tool": "<10"} | {f"peak MB in {count:,}": ">" for count in counts})
    for tool in ["annotated", "whole"]:
        table.row(tool, *(f"{search(tool, locks(), count, cores=2, weigh=True).megabytes:.0f}" for count in counts))


def faults() -> None:
    def schedules(tool: str, name: str, seed: int) -> int:
        found = failed_schedule(search(tool, name, LIMIT, seed).output)
        return LIMIT if found is None else found

    tools = ["shuttle", "shuttle PCT", "annotated", "whole"]
    table = Table({"mean schedules to the fault": "<48"} | dict.fromkeys(tools, ">9"))
    for kind in ["rare", "fresh"]:
        ratios = []
        for name in programs(kind):
            means = [mean(schedules(tool, name, seed) for seed in range(20)) for tool in tools]
            ratios.append([ours / min(means[:2]) for ours in means[2:]])
            table.row(name, *(f"{it:,.1f}" for it in means))
        table.row(f"{kind} / shuttle's better figure, geometric mean", "", "", *(f"{geometric_mean(it):.3f}" for it in zip(*ratios)))


def proof() -> None:
    looms = search("loom", locks(), "all").seconds
    table = Table({"tool": "<10", "executions": ">", "ms": ">8", f"/ loom's {looms:.2f} s": ">"})
    for tool in ["annotated", "loom's API", "whole"]:
        results = [search(tool, locks(), "all") for _ in range(3)]
        if not (found := re.search(r"explored all (\d+) executions", results[0].output)):
            raise results[0].failure(f"the search of {tool} did not end")
        took = median(it.seconds for it in results)
        table.row(tool, found[1], f"{1000 * took:.1f}", f"{took / looms:.4f}")


PARTS = {part.__name__: part for part in [rates, cores, memory, faults, proof]}


def main(args: Namespace) -> bool:
    for part in args.names or PARTS:
        PARTS[part]()
        print()
    return True
