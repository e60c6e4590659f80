"""Puts published crates inside `#[causal::instrument]` and runs their own tests.

Each crate's library is copied to a scratch folder and joined into one annotated module. A crate
passes if it builds with no warning that it did not have before, and its tests pass.
"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..common.cargo import messages, runtime_dependency, tests_passed
from ..common.crates import Crate, by_name, parse_crate
from ..common.folders import REPOSITORY, WORK
from ..common.joining import library
from ..common.process import Failure, run
from ..common.table import Table

HERE = WORK / "instrument-crates"
VARIABLES = {"CARGO_TARGET_DIR": HERE / "target"}
CRATES = by_name("smallvec@1.16.6", "arrayvec@0.7.9", "spin@0.12.3")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("crates", nargs="*", type=parse_crate, metavar="NAME@VERSION", help=f"default: {', '.join(CRATES)}")
    parser.add_argument("--release", action="store_true", help="run the tests in release")
    parser.add_argument("--runtime", type=Path, default=REPOSITORY / "causal-rt", help="the causal-rt to test")


def warnings(copy: Path, code: str) -> set[tuple[str, int]] | None:
    """Makes `code` the library. Returns each lint with its line, or None if it does not build."""
    (copy / "src/lib.rs").write_text(code)
    command = ["cargo", "clippy", "-q", "--lib", "--profile=test", "--message-format=json", "--", "--cap-lints=warn"]
    result = run(command, copy, VARIABLES, streams="apart")
    own = [it["message"] for it in messages(result.output) if "message" in it and str(copy) in it["manifest_path"]]
    if not result.ok:
        print(*(it["rendered"] for it in own if it["level"] == "error"), result.errors, sep="\n", file=sys.stderr)
        return None
    return {(it["code"]["code"], it["spans"][0]["line_start"]) for it in own if it["code"] and it["spans"]}


def check(crate: Crate, args: Namespace) -> str:
    copy = crate.copy(HERE)
    if not (copy / "src/lib.rs").is_file():
        return "FAILED: it has no src/lib.rs"
    plain, annotated = library(copy, ""), library(copy, "#[causal::instrument]")
    with open(copy / "Cargo.toml", "a") as manifest:
        manifest.write(runtime_dependency(args.runtime.resolve()) + "[workspace]\n")
    if (before := warnings(copy, plain)) is None:
        return "FAILED: it cannot be joined into one module"
    if (after := warnings(copy, annotated)) is None:
        return "FAILED: it does not build"
    result = run(["cargo", "test", "-q", "--no-fail-fast", "--tests", *["--release"] * args.release], copy, VARIABLES)
    passed = tests_passed(result.output)
    if not (result.ok and passed):
        print(result.output, file=sys.stderr)
        return f"FAILED: {passed} tests passed, and others did not"
    if new := after - before:
        return f"FAILED: {passed} tests passed, with new warnings at {sorted(new)}"
    return f"{passed} tests passed, no new warnings"


def main(args: Namespace) -> bool:
    if not (args.runtime / "Cargo.toml").is_file():
        raise Failure(f"--runtime is {args.runtime}, which has no Cargo.toml")
    table, all_pass = Table({"crate": "<24", "verdict": "<34"}), True
    for crate in args.crates or CRATES.values():
        verdict = check(crate, args)
        all_pass &= not verdict.startswith("FAILED")
        table.row(crate, verdict)
    return all_pass
