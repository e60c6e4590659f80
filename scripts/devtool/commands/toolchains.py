"""Tries every Rust toolchain on this machine: rustup's, and the system's.

Each toolchain builds Causal and runs the tests of whole programs, or those of `cargo-causal/tests/cli`
that the filters choose. With --quick, the usual toolchain's build only tries each one's libLLVM and
the bitcode of its std, which takes seconds. CAUSAL_LLVM gives them all another libLLVM in that mode.
"""

import os
import re
import sys
import zlib
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from ..common.folders import REPOSITORY, target_folder
from ..common.process import Failure, Result, ask, output, run

FILTERS = ["attribute::", "systems::", "whole::"]


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="try only each libLLVM and std's bitcode")
    parser.add_argument("filters", nargs="*", default=FILTERS, metavar="FILTER", help=f"default: {' '.join(FILTERS)}")


def compilers() -> Iterator[Path]:
    """The path of each rustc. Some may be the same one."""
    for line in ask("rustup", "toolchain", "list").splitlines():
        if path := ask("rustup", "which", "--toolchain", line.split(" ")[0], "rustc"):
            yield Path(path)
    for folder in [*os.get_exec_path(), "/usr/bin", "/usr/local/bin"]:
        rustc, rustup = Path(folder, "rustc").absolute(), Path(folder, "rustup")
        # A proxy of rustup's stands for one of those above.
        if os.access(rustc, os.X_OK) and rustc.is_file() and not (rustup.exists() and rustc.samefile(rustup)):
            yield rustc


def numbers(release: str) -> list[int]:
    return [int(it) for it in release.partition("-")[0].split(".")]


def test(rustc: Path, name: str, args: Namespace) -> Result:
    if args.quick:
        # With no integration test among the targets, cargo picks other features and builds the engine again.
        targets = ["--workspace", "--lib", "--test=cli"]
        command = ["cargo", "test", "-q", "--locked", *targets, "--", "whole::llvm", "whole::install"]
        return run(command, variables={"TESTED_RUSTC": rustc})
    variables: dict[str, str | Path | None] = {
        "RUSTUP_TOOLCHAIN": None,
        "RUSTC": None,
        "PATH": f"{rustc.parent}:{os.environ['PATH']}",
        "CARGO_INCREMENTAL": "0",
        "CARGO_TARGET_DIR": target_folder() / "toolchains" / name,
    }
    return run(["cargo", "test", "--locked", "-p", "cargo-causal", "--test", "cli", "--", *args.filters], variables=variables)


def main(args: Namespace) -> bool:
    oldest = re.findall(r'^rust-version = "(.*)"', (REPOSITORY / "Cargo.toml").read_text(), re.M)[0]
    by_sysroot: dict[Path, Path] = {}
    for rustc in compilers():
        by_sysroot.setdefault(Path(output([rustc, "--print", "sysroot"]).strip()).resolve(), rustc)
    if not by_sysroot:
        raise Failure("no toolchain was found")
    all_pass = True
    for sysroot, rustc in by_sysroot.items():
        release = re.findall(r"^release: (.*)", output([rustc, "-vV"]), re.M)[0]
        if numbers(release) < numbers(oldest):
            print(f"skipped  Rust {release} in {sysroot}, which is older than {oldest}")
            continue
        result = test(rustc, f"{release}-{zlib.crc32(bytes(sysroot))}", args)
        passes = result.ok and re.search(r"^test result: ok\. [1-9]", result.output, re.M)
        if not passes:
            print(result.output, end="", file=sys.stderr)
            all_pass = False
        print(f"{'ok' if passes else 'FAILED':8} Rust {release} in {sysroot}")
    return all_pass
