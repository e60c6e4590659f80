"""Type-checks causal-rt for other platforms, with and without the feature whole-program.

With micromamba it takes a toolchain from conda-forge, for macOS and Windows. Otherwise rustup adds
the targets, and aarch64 Linux as well.
"""

import os
import shutil
from argparse import Namespace
from pathlib import Path

from ..common.folders import target_folder
from ..common.process import run

RELEASE = "1.96.0"
TARGETS = ["aarch64-apple-darwin", "x86_64-pc-windows-msvc"]
# These are what the build script would say. They save compiling the driver, which it holds.
SETTINGS = ["rustc-cfg=['std_types']", "rustc-check-cfg=['cfg(interposes_free, real_loom, std_types)']"]


def conda_rustc() -> Path:
    prefix = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", f"causal-platforms-{RELEASE}")
    if not (prefix / "complete").exists():
        names = ["rust", *(f"rust-std-{it}" for it in ["x86_64-unknown-linux-gnu", *TARGETS])]
        packages = [*(f"{it}={RELEASE}" for it in names), "libzlib"]
        run(["micromamba", "create", "-qy", "--no-deps", "-p", prefix, "-c", "conda-forge", *packages]).checked()
        (prefix / "complete").touch()
    return prefix / "bin/rustc"


def main(args: Namespace) -> bool:
    targets = TARGETS.copy()
    variables = {"CARGO_TARGET_DIR": str(target_folder() / "platforms"), "RUSTFLAGS": "-Dwarnings"}
    if shutil.which("micromamba"):
        variables["RUSTC"] = str(conda_rustc())
    else:
        targets.append("aarch64-unknown-linux-gnu")
        run(["rustup", "target", "add", *targets], streams="shown").checked()
    check, chosen = ["cargo", "check", "--locked", "-p", "causal-rt"], [f"--target={it}" for it in targets]
    settings = [f"--config=target.{target}.causal-rt.{it}" for target in targets for it in SETTINGS]
    for command in (check + chosen, [*check, "--features", "whole-program", *chosen, *settings]):
        run(command, variables=variables, streams="shown").checked()
    return True
