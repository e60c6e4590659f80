"""Searches for deadlocks and lost wakeups that crates published and later fixed.

Each trigger in scripts/data/stalls is a correct program, and names a faulty and a fixed release of
its crate. In 1,000 schedules, the first must be reported as a deadlock or a livelock, and the second
must pass.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..common.arguments import add_names
from ..common.cargo import REPORT, SHARED, causal_test, failed_schedule, write_package
from ..common.crates import named_release
from ..common.folders import DATA, WORK, fresh
from ..common.process import Result, run
from ..common.table import Table

HERE = WORK / "find-stalls"
SECONDS = 300
SCHEDULES = 1000
TRIGGERS = {path.stem: path for path in sorted(DATA.glob("stalls/*.rs"))}


def add_arguments(parser: ArgumentParser) -> None:
    add_names(parser, "CRATE", TRIGGERS)


def outcome(result: Result) -> str:
    if result.status is None:
        return "no end"
    if result.ok:
        return "passed" if "test result: ok. 1 passed" in result.output else "no test"
    report, schedule = REPORT.search(result.output), failed_schedule(result.output)
    return (report[1] if report else "failed") + ("" if schedule is None else f" in schedule {schedule}")


def search(trigger: Path, release: str) -> tuple[str, str]:
    """The version of the `buggy` or the `fixed` release, and what a search of it ends in."""
    name, (crate, dependency) = f"stall-{trigger.stem}-{release}", named_release(trigger, release)
    tables = f'[[test]]\nname = "trigger"\npath = "trigger.rs"\n[dependencies]\n{dependency}'
    folder = write_package(fresh(HERE / name), name, tables, {"trigger.rs": trigger.read_text()})
    command = causal_test("--schedules", str(SCHEDULES))
    if (result := run([*command, "--no-run"], folder, SHARED)).ok:
        result = run(command, folder, SHARED, limit=SECONDS)
    (HERE / f"{name}.log").write_text(result.output)
    return crate.version, outcome(result)


def main(args: Namespace) -> bool:
    names, right = args.names or TRIGGERS, 0
    table = Table({"crate": "<16", "verdict": "<", "faulty release": "<40", "fixed release": "<14"})
    for name in names:
        faulty, fixed = (search(TRIGGERS[name], release) for release in ("buggy", "fixed"))
        is_right = "lock in schedule" in faulty[1] and fixed[1] == "passed"
        table.row(name, "ok" if is_right else "WRONG", *(f"{version:7} {end}" for version, end in (faulty, fixed)))
        right += is_right
    print(f"\n{right} of {len(names)} right; the logs are in {HERE}")
    return right == len(names)
