"""Checks that the help of a report repairs races that real crates published.

For each program in scripts/data/races it makes the change that the report names in a copy of the
faulty crate, and runs the program again.
"""

import re
from argparse import Namespace
from pathlib import Path

from ..common.cargo import SHARED, causal_test, write_package
from ..common.crates import named_release
from ..common.folders import DATA, WORK, fresh
from ..common.process import run

HELP = re.compile(r"help: make the [a-z-]+ at ([^ ]+):(\d+):\d+ `([A-Za-z]+)`")


def repair(program: Path) -> None:
    name, (crate, dependency) = program.stem, named_release(program, "buggy")
    tables = f'exclude = ["vendor"]\n[dependencies]\n{dependency}\n[patch.crates-io]\n{crate.name}.path = "vendor/{crate.name}"'
    folder = write_package(fresh(WORK / "apply-help" / name), name, tables, {f"tests/{program.name}": program.read_text()})
    crate.copy(folder / "vendor")

    result = run(causal_test(), folder, SHARED)
    first = re.search(r"^help: make the .*", result.output, re.M)
    if not (found := first and HELP.fullmatch(first[0])):
        raise result.failure(f"{name}: the report names no ordering to change")
    print(f"{name}: {found[0]}")
    path, index = folder / found[1], int(found[2]) - 1
    lines = path.read_text().split("\n")
    lines[index] = lines[index].replace("Relaxed", found[3], 1)
    path.write_text("\n".join(lines))
    for schedules in ("0", "20"):
        if not (result := run(causal_test(), folder, SHARED | {"CAUSAL_SCHEDULES": schedules})).ok:
            raise result.failure(f"{name}: it still fails with that change")
    print(f"{name}: passes with that change")


def main(args: Namespace) -> bool:
    for program in sorted(DATA.glob("races/*.rs")):
        repair(program)
    return True
