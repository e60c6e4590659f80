"""Runs seeded random programs under the loom crate and under Causal's schedules, and counts the outcomes."""

from argparse import ArgumentParser, Namespace

from ..common.arguments import at_least
from ..common.folders import target_folder
from ..common.process import run


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--annotated", action="store_true", help="compare loom with the layer that takes annotated tests to loom")
    parser.add_argument("programs", nargs="?", type=at_least(1), default=10_000, metavar="PROGRAMS", help="default: 10000")
    parser.add_argument("first_seed", nargs="?", type=at_least(0), default=0, metavar="FIRST_SEED", help="default: 0")


def main(args: Namespace) -> bool:
    test, verbosity = "many_programs", "--show-output"
    variables = {"PROGRAMS": str(args.programs), "FIRST_SEED": str(args.first_seed), "RUST_BACKTRACE": "0"}
    if args.annotated:
        test, verbosity = "annotated_programs", "--quiet"
        variables |= {"RUSTFLAGS": "--cfg loom", "CARGO_TARGET_DIR": str(target_folder() / "tmp/loom")}
    command = ["cargo", "test", "--test", "suite", "--", "--ignored", verbosity, "--exact", f"differential::{test}"]
    return run(command, variables=variables, streams="shown").ok
