"""A toolchain for aarch64 Linux on any Linux host. What is missing is installed."""

import platform
import shutil
from pathlib import Path

from .process import Failure, ask, run

TARGET = "aarch64-unknown-linux-gnu"
DEBIANS_RUST = {"RUSTC": "/usr/bin/rustc", "RUSTDOC": "/usr/bin/rustdoc"}


def install(*packages: str) -> None:
    if not shutil.which("apt-get"):
        raise Failure(f"this needs what Debian has in the packages {' '.join(packages)}")
    if any(it.endswith(":arm64") for it in packages):
        run(["dpkg", "--add-architecture", "arm64"]).checked()
    run(["apt-get", "update", "-qq"]).checked()
    command = ["apt-get", "install", "-y", "-qq", "--no-install-recommends", *packages]
    run(command, variables={"DEBIAN_FRONTEND": "noninteractive"}).checked()


def has_std(rustc: str) -> bool:
    folder = ask(rustc, "--print", "target-libdir", "--target", TARGET)
    return bool(folder) and any(Path(folder).glob("libstd-*.rlib"))


def compiler() -> dict[str, str]:
    """The variables under which cargo compiles for the target: none if rustup has its std, or on Debian its own Rust."""
    if has_std("rustc"):
        return {}
    if platform.freedesktop_os_release().get("ID") != "debian":
        run(["rustup", "target", "add", TARGET]).checked()
        return {}
    if not has_std(DEBIANS_RUST["RUSTC"]):
        install("rustc-web", "libstd-rust-web-dev:arm64")
    return DEBIANS_RUST


def emulated() -> dict[str, str]:
    """The variables under which cargo builds for the target, and runs the result under qemu."""
    if not all(map(shutil.which, ["aarch64-linux-gnu-g++", "qemu-aarch64"])):
        install("g++-aarch64-linux-gnu", "libc6-dev-arm64-cross", "libc6:arm64", "libstdc++6:arm64", "qemu-user")
    setting = "CARGO_TARGET_" + TARGET.upper().replace("-", "_")
    return {
        **compiler(),
        "CARGO_BUILD_TARGET": TARGET,
        f"{setting}_LINKER": "aarch64-linux-gnu-gcc",
        f"{setting}_RUNNER": "qemu-aarch64",
        "CC": "aarch64-linux-gnu-gcc",
        "CXX": "aarch64-linux-gnu-g++",
    }
