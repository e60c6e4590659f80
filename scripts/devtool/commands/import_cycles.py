"""Fails if the modules of a crate import each other in a circle.

An import is a `use`, or a path in code that starts at `crate`, `super` or a child module. It counts
against the file that defines the name, past any re-export. Files may form no circle, and nor may
the children of one module, each taken with all that is inside it. Tests are left out.
"""

import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..common.folders import REPOSITORY
from ..common.imports import cycle
from ..common.process import Failure


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("roots", nargs="*", type=Path, metavar="SRC_FOLDER", help="default: that of each crate")


def check_the_check() -> None:
    """A circle through a re-export, a path in code and a folder must each be found."""
    sound = {"lib": "mod a; mod b;", "a/mod": "pub use x::X;", "a/x": "pub struct X;", "a/y": "", "b": "use crate::a::X;"}
    for change in ({}, {"a/x": "use crate::b::B;"}, {"a/x": "fn f() { crate::b::g() }"}, {"a/y": "use crate::b;"}):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "a").mkdir()
            for name, code in (sound | change).items():
                Path(folder, f"{name}.rs").write_text(code)
            assert bool(cycle(Path(folder))) == bool(change), f"the check is wrong about {change}"


def main(args: Namespace) -> bool:
    check_the_check()
    for root in args.roots:
        if not any((root / name).is_file() for name in ("lib.rs", "main.rs", "mod.rs")):
            raise Failure(f"{root} has no lib.rs, main.rs or mod.rs")
    cycles = [(root, found) for root in args.roots or sorted(REPOSITORY.glob("*/src")) if (found := cycle(root))]
    for root, found in cycles:
        print(f"error: a circle of imports in {root}: " + " -> ".join("::".join(it) or "crate" for it in found))
    return not cycles
