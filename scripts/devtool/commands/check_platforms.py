"""Type-checks causal-rt for macOS and Windows, and every crate for aarch64 Linux.

With micromamba it takes a toolchain from conda-forge for the first two, and otherwise rustup adds the
targets. For aarch64 Linux it takes rustup's std; if that is missing on Debian, it installs Debian's Rust.
"""

import os
import platform
import shutil
from argparse import Namespace
from pathlib import Path

from ..common import aarch64
from ..common.folders import target_folder
from ..common.process import run

RELEASE = "1.96.0"
HOST = f"{platform.machine()}-unknown-linux-gnu"
TARGETS = ["aarch64-apple-darwin", "x86_64-pc-windows-msvc"]
# These are what the build script would say. They save compiling the driver, which it holds.
SETTINGS = ["rustc-cfg=['std_types']", "rustc-check-cfg=['cfg(interposes_free, real_loom, std_types)']"]


def conda_rustc() -> Path:
    prefix = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", f"causal-platforms-{RELEASE}")
    if not (prefix / "complete").exists():
        names = ["rust", *(f"rust-std-{it}" for it in [HOST, *TARGETS])]
        packages = [*(f"{it}={RELEASE}" for it in names), "libzlib"]
        run(["micromamba", "create", "-qy", "--no-deps", "-p", prefix, "-c", "conda-forge", *packages]).checked()
        (prefix / "complete").touch()
    return prefix / "bin/rustc"


def check_aarch64_linux() -> None:
    # With that cfg the hooks have the runtime in them, so one check covers it too.
    variables = {"CARGO_TARGET_DIR": str(target_folder() / "platforms/linux"), "RUSTFLAGS": "-Dwarnings --cfg=causal_runtime"}
    check = ["cargo", "check", "--locked", "--target", aarch64.TARGET, "-p", "cargo-causal"]
    run(check, variables=variables | aarch64.compiler(), streams="shown").checked()


def main(args: Namespace) -> bool:
    variables = {"CARGO_TARGET_DIR": str(target_folder() / "platforms"), "RUSTFLAGS": "-Dwarnings"}
    if shutil.which("micromamba"):
        variables["RUSTC"] = str(conda_rustc())
    else:
        run(["rustup", "target", "add", *TARGETS], streams="shown").checked()
    check, chosen = ["cargo", "check", "--locked", "-p", "causal-rt"], [f"--target={it}" for it in TARGETS]
    settings = [f"--config=target.{target}.causal-rt.{it}" for target in TARGETS for it in SETTINGS]
    for command in (check + chosen, [*check, "--features", "whole-program", *chosen, *settings]):
        run(command, variables=variables, streams="shown").checked()
    check_aarch64_linux()
    return True
