"""Runs `cargo causal fix` on races that real crates published, and shows each change.

Each program in scripts/data/races triggers a race in a copy of the faulty release. It fails if `fix`
edits a crate whose authors did not repair it by an ordering, or leaves one that they did.
"""

import re
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..common.arguments import add_names
from ..common.cargo import SHARED, cargo_causal, write_package
from ..common.crates import named_release
from ..common.folders import DATA, WORK, fresh
from ..common.process import run

PROGRAMS = {path.stem: path for path in sorted(DATA.glob("races/*.rs"))}
# The fixed releases of these have other code, and not only other orderings.
NEED_OTHER_CODE = {"tokio_oneshot_close"}


def add_arguments(parser: ArgumentParser) -> None:
    add_names(parser, "RACE", PROGRAMS)


def is_repaired(program: Path) -> bool:
    name, (crate, dependency) = program.stem, named_release(program, "buggy")
    tables = f'exclude = ["vendor"]\n[dependencies]\n{dependency}\n[patch.crates-io]\n{crate.name}.path = "vendor/{crate.name}"'
    folder = write_package(fresh(WORK / "fix-races" / name), name, tables, {f"tests/{program.name}": program.read_text()})
    crate.copy(folder / "vendor")
    result = run([cargo_causal(), "causal", "fix", "--allow-no-vcs"], folder, SHARED)
    outcome = re.findall(r"^ +Fixed .*|^ +Finished (?:\d|nothing).*|^error: nothing was changed.*|^warning: the repair .*", result.output, re.M)
    print(f"{name} ({crate}), in {result.seconds:.0f} s:", *(outcome or [result.output]), sep="\n")
    return result.ok and " at vendor/" in "".join(outcome)


def main(args: Namespace) -> bool:
    return all([is_repaired(PROGRAMS[name]) != (name in NEED_OTHER_CODE) for name in args.names or PROGRAMS])
