"""Explores a small test of four published crates to the end, and then finds a fault planted in each.

The tests use the attribute and the feature `whole-program`.
"""

import re
from argparse import Namespace

from ..common.cargo import SHARED, write_package
from ..common.crates import Crate
from ..common.folders import DATA, REPOSITORY, WORK
from ..common.process import Failure, run
from ..common.table import Table

HERE = WORK / "prove-crates"
# Each crate with a file, a pattern in it, and what takes the place of its first match.
FAULTS = {
    Crate("crossbeam-queue", "0.3.14"): ("src/array_queue.rs", r"(stamp\.store\(tail \+ 1, Ordering::)Release", r"\1Relaxed"),
    Crate("arc-swap", "1.9.5"): ("src/lib.rs", r"self\.strategy\.wait_for_readers\(old, &self\.ptr\);", ""),
    Crate("parking_lot", "0.12.5"): ("src/raw_mutex.rs", r"(compare_exchange\(LOCKED_BIT, 0, Ordering::)Release", r"\1Relaxed"),
    Crate("tokio", "1.54.2"): ("src/sync/oneshot.rs", r"(state \| VALUE_SENT,\s*Ordering::)AcqRel", r"\1Acquire"),
}


def verdicts(table: Table, kind: str, pattern: str) -> bool:
    """Prints the line that matches for each test, and returns whether all had one."""
    said = run(["cargo", "test", "--test", "proofs"], HERE / "proofs", SHARED | {"CAUSAL_SECONDS": "60"}).output
    (HERE / f"{kind}.log").write_text(said)
    lines = {crate: re.search(pattern.format(crate.name.replace("-", "_")), said) for crate in FAULTS}
    for crate, line in lines.items():
        table.row(crate, kind, line[1] if line else "WRONG")
    return all(lines.values())


def main(args: Namespace) -> bool:
    folders = {crate: crate.copy(HERE) for crate in FAULTS}
    tables = f"[dev-dependencies]\ncausal-rt = {{ path = '{REPOSITORY}/causal-rt', features = ['whole-program'] }}\n"
    for crate, folder in folders.items():
        tables += f"{crate.name} = {{ path = '{folder}', features = {['sync'] if crate.name == 'tokio' else []} }}\n"
    write_package(HERE / "proofs", "proofs", tables, {"tests/proofs.rs": (DATA / "proofs.rs").read_text()})

    table = Table({"crate": "<24", "code": "<8", "outcome": "<40"})
    are_explored = verdicts(table, "unedited", r"`{}`: (explored .*)")
    for crate, (file, pattern, replacement) in FAULTS.items():
        path = folders[crate] / file
        text, count = re.subn(pattern, replacement, path.read_text(), count=1)
        if not count:
            raise Failure(f"{crate} has no {pattern}")
        path.write_text(text)
    are_found = verdicts(table, "planted", r"error: (data race|use after free) in `{}`")
    print(f"\nthe logs are in {HERE}")
    return are_explored and are_found
