"""Writes packages, builds cargo-causal and tests, and reads what they print."""

import json
import os
import re
import shutil
from functools import cache
from pathlib import Path
from typing import Any

from .folders import REPOSITORY, WORK, cargo_home
from .process import Command, Failure, Variables, output

# Copies of published crates share one build of their dependencies, and their lints may not stop it.
SHARED = {"CARGO_TARGET_DIR": str(WORK / "target"), "RUSTFLAGS": "--cap-lints=warn", "RUST_BACKTRACE": "0"}
REPORT = re.compile(r"^error: (data race|use after free|(?:probable )?deadlock|livelock)", re.M)


def write_package(folder: Path, name: str, tables: str, files: dict[str, str]) -> Path:
    """Writes a package that is its own workspace. `tables` follow `[workspace]` in its manifest."""
    manifest = f'[package]\nname = "{name}"\nedition = "2024"\n[workspace]\n{tables}\n'
    for path, text in {"Cargo.toml": manifest, **files}.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(text)
    return folder


def runtime_dependency(runtime: Path = REPOSITORY / "causal-rt") -> str:
    return f"\n[dependencies.causal-rt]\npath = {json.dumps(str(runtime))}\n"


def messages(text: str) -> list[dict[str, Any]]:
    """What a cargo with `--message-format=json` has printed."""
    return [json.loads(line) for line in text.splitlines() if line.startswith("{")]


def artifacts(command: Command, folder: Path, variables: Variables | None = None) -> list[dict[str, Any]]:
    """Runs a build that must succeed, and returns the message for each executable."""
    built = output([*command, "--message-format=json-render-diagnostics"], folder, variables)
    return [it for it in messages(built) if it.get("executable")]


def test_executables(command: Command, folder: Path, variables: Variables | None = None) -> list[str]:
    """Builds the tests that a command such as `cargo test --lib` would run."""
    tests = [it["executable"] for it in artifacts([*command, "--no-run"], folder, variables) if it["profile"]["test"]]
    if not tests:
        raise Failure(f"no test was built in {folder}")
    return tests


def program(name: str) -> str | None:
    """The absolute path of an executable, which then holds in any folder."""
    found = shutil.which(os.path.expanduser(name))
    return found and os.path.abspath(found)


@cache
def cargo_causal() -> str:
    """The program that CARGO_CAUSAL names, or else a fresh build."""
    if given := os.environ.get("CARGO_CAUSAL"):
        if not (found := program(given)):
            raise Failure(f"CARGO_CAUSAL is `{given}`, which is no executable")
        return found
    return artifacts(["cargo", "build", "-p", "cargo-causal"], REPOSITORY)[0]["executable"]


def causal_test(*options: str) -> list[str]:
    return [cargo_causal(), "causal", "test", *options]


def subcommands_from(folder: Path) -> dict[str, str]:
    """Cargo looks for a subcommand in its own folder first, unless the PATH gives that folder a place."""
    return {"PATH": f"{folder}:{os.environ['PATH']}:{cargo_home()}/bin"}


def tests_passed(text: str) -> int:
    return sum(map(int, re.findall(r"^test result: \S+ (\d+) passed", text, re.M)))


def failed_schedule(text: str) -> int | None:
    found = re.search(r"schedule (\d+) failed", text)
    return int(found[1]) if found else None
