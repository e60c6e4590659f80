"""Times programs natively, annotated, as whole programs, and under ThreadSanitizer.

The programs are tests/cases/workloads.rs and the unit tests of two published crates. The builds
take turns within each round, so that a slow spell of the machine falls on all of them.
"""

import re
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from statistics import geometric_mean, median

from ..common import tsan
from ..common.arguments import at_least
from ..common.cargo import causal_test, runtime_dependency, test_executables, write_package
from ..common.crates import parse_crate
from ..common.folders import REPOSITORY, WORK
from ..common.joining import library
from ..common.process import Failure, Result, run
from ..common.table import Table

HERE = WORK / "time-workloads"
WORKLOADS = REPOSITORY / "tests/cases/workloads.rs"
CRATES = ["spin@0.12.3", "smallvec@1.16.6"]
BUILDS = ["native", "tsan", "annotated", "whole"]
TUNING = "[profile.dev.package]\ncausal-rt.opt-level = 3\ncausal-engine.opt-level = 3\n"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("filter", nargs="?", default="", help="part of a workload's or a crate's name")
    parser.add_argument("--rounds", type=at_least(1), default=5, help="each figure is a median of so many (default: 5)")
    parser.add_argument("--builds", nargs="+", choices=BUILDS[1:], default=BUILDS[1:], help="those to set beside the native one")
    parser.add_argument("--profile", choices=["release", "dev", "tuned"], default="release", help="`tuned` is `dev` with causal-rt optimised")


def package(name: str, build: str, profile: str) -> Path:
    """Writes the package whose library's tests are to be timed."""
    attribute, tables = "", ""
    if build == "annotated":
        attribute, tables = "#[causal::instrument]", runtime_dependency() + TUNING * (profile == "tuned")
    if name == "workloads":
        code = f"#[cfg(test)] {attribute} mod checked {{ {WORKLOADS.read_text()} }}"
        return write_package(HERE / build / name, name, tables, {"src/lib.rs": code})
    folder = parse_crate(name).copy(HERE / build)
    # Their unit tests need none of these, which take long to build.
    manifest = re.sub(r"(?ms)^\[(dev-dependencies|\[bench\]).*?(?=^\[|\Z)", "", (folder / "Cargo.toml").read_text())
    (folder / "Cargo.toml").write_text(f"{manifest}{tables}\n[workspace]\n")
    (folder / "src/lib.rs").write_text(library(folder, attribute))
    return folder


def executable(name: str, build: str, profile: str) -> str:
    command, variables = tsan.cargo_test() if build == "tsan" else (causal_test() if build == "whole" else ["cargo", "test"], {})
    print(f"building {name}, {build}", file=sys.stderr)
    command = [*command, "--lib", *["--release"] * (profile == "release")]
    return test_executables(command, package(name, build, profile), {**variables, "CARGO_TARGET_DIR": HERE / build / "target"})[0]


def measure(command: list[str]) -> Result:
    result = run(command, variables={"TSAN_OPTIONS": tsan.NO_SLEEP}, weigh=True)
    # ThreadSanitizer exits with 66 after a report, and it does not follow fences.
    if result.status not in (0, 66) or "running 0 tests" in result.output:
        raise result.failure(f"this failed: {result.command}")
    return result


def main(args: Namespace) -> bool:
    workloads = re.findall(r"#\[test\]\nfn (\w+)", WORKLOADS.read_text())
    sources = {name: name if name in CRATES else "workloads" for name in workloads + CRATES if args.filter in name}
    if not sources:
        raise Failure(f"`{args.filter}` is part of none of {', '.join(workloads + CRATES)}")
    builds = [build for build in BUILDS if build == "native" or build in args.builds]
    if "tsan" in builds:
        try:
            tsan.cargo_test()
        except Failure as missing:
            print(missing, file=sys.stderr)
            builds.remove("tsan")
    built = {(name, build): executable(name, build, args.profile) for name in dict.fromkeys(sources.values()) for build in builds}

    base, ours = "tsan" if "tsan" in builds else "native", [it for it in builds if it not in BUILDS[:2]]
    columns = ["native ms", *["tsan time / native", "tsan MB"] * (base == "tsan")]
    columns += [f"{build} {what} / {base}" for what in ("time", "memory") for build in ours]
    table = Table({"program": "<20"} | dict.fromkeys(columns, ">"))
    ratios: dict[str, list[float]] = {build: [] for build in ours}
    for name, source in sources.items():
        words = [name] if source == "workloads" else []
        rounds = [{build: measure([built[source, build], *words]) for build in builds} for _ in range(args.rounds)]
        seconds = {build: median(it[build].seconds for it in rounds) for build in builds}
        megabytes = {build: median(it[build].megabytes for it in rounds) for build in builds}
        peer = [f"{seconds[base] / seconds['native']:.1f}", f"{megabytes[base]:.0f}"] * (base == "tsan")
        shares = [f"{cost[build] / cost[base]:.2f}" for cost in (seconds, megabytes) for build in ours]
        table.row(name, f"{seconds['native'] * 1000:.0f}", *peer, *shares)
        for build in ours * (source == "workloads"):
            ratios[build].append(seconds[build] / seconds[base])
    for build in filter(ratios.get, ours):
        print(f"\n{build}: geometric mean of the workloads' time / {base}: {geometric_mean(ratios[build]):.2f}")
    return True
