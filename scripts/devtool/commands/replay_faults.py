"""Searches the schedules of programs over real concurrency libraries, and replays each failure.

The programs are in scripts/data/programs.
"""

import re
import shutil
from argparse import ArgumentParser, Namespace

from ..common.arguments import at_least
from ..common.cargo import SHARED, cargo_causal, causal_test, failed_schedule, subcommands_from
from ..common.folders import DATA, WORK, fresh
from ..common.process import run
from ..common.table import Table

HERE = WORK / "replay-faults"
FOLDER = HERE / "programs"
# What a search must report, by the first word of a test's name.
REPORTS = {"race": "data race in", "deadlock": "deadlock in", "panic": "failed: reachable", "clean": None}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("replays", nargs="?", type=at_least(0), default=100, metavar="REPLAYS", help="of each failure (default: 100)")


def search(test: str, schedules: int, report: str | None, replays: int) -> tuple[bool, str]:
    """Whether the search passes, or else makes the `report` and prints a line that repeats it."""
    result = run(causal_test("--schedules", str(schedules), "--test", *test.split()), FOLDER, SHARED)
    with open(HERE / "log", "a") as log:
        log.write(result.output)
    if report is None:
        return result.ok, f"{'passes' if result.ok else 'fails in'} {schedules} schedules ({result.seconds:.0f} s)"
    if result.ok or report not in result.output:
        return False, f'no "{report}" in {schedules} schedules'
    if not (line := re.search(r"CAUSAL_REPLAY=.*", result.output)):
        return False, "no line that replays it"
    repeats = (run(["bash", "-c", line[0]], FOLDER, SHARED | subcommands_from(HERE / "bin")) for _ in range(replays))
    again = sum(not it.ok and report in it.output and "no longer fits" not in it.output for it in repeats)
    return again == replays, f"schedule {failed_schedule(result.output)} failed, and {again} of {replays} replays"


def main(args: Namespace) -> bool:
    shutil.copytree(DATA / "programs", fresh(HERE) / "programs", copy_function=shutil.copy)
    # The line that replays a failure says `cargo causal`, which must be the program that searched.
    (fresh(HERE / "bin") / "cargo-causal").symlink_to(cargo_causal())
    run(causal_test("--quiet", "--no-run"), FOLDER, SHARED).checked()
    table, verdicts = Table({"verdict": "<", "test": "<48", "outcome": "<44"}), []

    def check(test: str, schedules: int, report: str | None = None, note: str = "") -> None:
        is_right, outcome = search(test, schedules, report, args.replays)
        table.row("right" if is_right else "WRONG", test + note, outcome)
        verdicts.append(is_right)

    for test, kind in re.findall(rf"^fn (({'|'.join(REPORTS)})_\w+)", (FOLDER / "tests/faults.rs").read_text(), re.M):
        check(f"faults {test}", 2000, REPORTS[kind])
    for program in ("rayon", "rustix", "tokio"):
        check(program, 200)
    for version, report in (("0.12.0", REPORTS["race"]), ("0.12.1", None)):
        run(["cargo", "update", "--quiet", "parking_lot", "--precise", version], FOLDER).checked()
        check("last_reader", 5000, report, f", with parking_lot {version}")
    print(f"\nthe log is in {HERE}")
    return all(verdicts)
