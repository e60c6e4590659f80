"""Checks `cargo causal audit` against real edits and rebuilds of published lock-free crates.

For orderings picked at random, it writes into the source the weaker ordering that the audit has
allowed, or else the one that it has seen fail, and searches the tests as the audit did.
"""

import random
import re
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from ..common.arguments import at_least
from ..common.cargo import SHARED, cargo_causal, causal_test, messages
from ..common.crates import drop_unused_dependencies, parse_crate
from ..common.folders import WORK
from ..common.process import run
from ..common.table import Table

CRATES = ["boxcar@0.2.14", "crossbeam-queue@0.3.14", "thread_local@1.1.10"]
SEARCH = ["--tests", "--schedules", "100", "--seconds", "0.5"]
ORDERING = re.compile(r"(?:\w+::)*(?:Relaxed|Acquire|Release|AcqRel|SeqCst)\b")

Row = dict[str, Any]


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("crates", nargs="*", type=parse_crate, metavar="NAME@VERSION", help=f"default: {' '.join(CRATES)}")
    parser.add_argument("--edits", type=at_least(1), default=12, help="how many orderings of each crate to edit")
    parser.add_argument("--seed", type=at_least(0), default=0)


def edited(text: str, row: Row, ordering: str) -> str | None:
    """`None` if the ordering is not spelled at its place."""
    lines = text.split("\n")
    line, column = lines[row["line"] - 1], row["column"] - 1
    if not (found := ORDERING.match(line, column)):
        return None
    if row["operation"] == "fence" and ordering == "Relaxed":
        lines[row["line"] - 1] = re.sub(r"[\w:]*fence\(.*?\)", "()", line)
    else:
        lines[row["line"] - 1] = f"{line[:column]}core::sync::atomic::Ordering::{ordering}{line[found.end():]}"
    return "\n".join(lines)


def try_edit(folder: Path, row: Row, options: list[str]) -> tuple[bool, float] | None:
    """Whether a real edit has the result that the row predicts for it alone, and the time of the build and the search."""
    path, before = folder / row["file"], (folder / row["file"]).read_text()
    if (text := edited(before, row, row.get("fails_as", row["weakest"]))) is None:
        return None
    path.write_text(text)
    try:
        result = run(causal_test(*options), folder, SHARED)
    finally:
        path.write_text(before)
    if "could not compile" in result.output:
        raise result.failure(f"the edit of {row['file']}:{row['line']} does not build")
    return result.ok != row.get("alone", False), result.seconds


def main(args: Namespace) -> bool:
    columns = ["orderings tried", "needed", "edits", "agree", "audit, s each", "edit, s each", "ratio"]
    table, all_agree = Table({"crate": "<24", **dict.fromkeys(columns, ">")}), True
    for crate in args.crates or map(parse_crate, CRATES):
        folder, options = drop_unused_dependencies(crate.copy(WORK / "audit-crates")), [*SEARCH, *crate.options]
        run(causal_test("--no-run", *options), folder, SHARED).checked()
        audit = run([cargo_causal(), "causal", "audit", "--message-format=json", *options], folder, SHARED).checked()
        rows = [it for it in messages(audit.output) if it["evidence"] != "unreached" and it["ordering"] != "Relaxed"]
        random.Random(args.seed).shuffle(rows)
        results: list[tuple[bool, float]] = []
        for row in rows:
            if len(results) < args.edits and (result := try_edit(folder, row, options)):
                results.append(result)
                if not result[0]:
                    print(f"a real edit disagrees with {row}")
        agree, each = sum(it[0] for it in results), [audit.seconds / len(rows), sum(it[1] for it in results) / len(results)]
        needed = sum("fails_as" in it for it in rows)
        table.row(crate, len(rows), needed, len(results), agree, *(f"{it:.2f}" for it in [*each, each[0] / each[1]]))
        all_agree &= agree == len(results)
    return all_agree
