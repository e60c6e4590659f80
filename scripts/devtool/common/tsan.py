"""Finds a way to build with ThreadSanitizer."""

from functools import cache
from pathlib import Path

from .process import Failure, ask

# Otherwise ThreadSanitizer sleeps for a second at the exit, if a thread has not ended.
NO_SLEEP = "atexit_sleep_ms=0"
MISSING = """ThreadSanitizer needs a compiler with std's source. Either of these gives one:
    rustup toolchain install nightly --component rust-src
    apt-get install --no-install-recommends rustc-web cargo-web rust-web-src"""


def has_source(*rustc: str) -> bool:
    return Path(ask(*rustc, "--print=sysroot"), "lib/rustlib/src/rust/library").is_dir()


@cache
def cargo_test() -> tuple[list[str], dict[str, str]]:
    """The command and the variables that build tests, and std, for it."""
    host = ask("rustc", "--print=host-tuple")
    test = ["test", "-Zbuild-std", "--target", host]
    if has_source("rustc", "+nightly"):
        return ["cargo", "+nightly", *test], {"RUSTFLAGS": "-Zsanitizer=thread"}
    # Debian's compiler has the source and no runtime, and rustup's has the runtime.
    rustlib = Path(ask("rustc", "--print=sysroot"), "lib/rustlib", host)
    runtime = next(rustlib.glob("lib/*rt.tsan.a"), None)
    if not (runtime and has_source("/usr/bin/rustc")):
        raise Failure(MISSING)
    link = [f"-B{rustlib}/bin/gcc-ld", "-fuse-ld=lld", f"-Wl,--whole-archive,{runtime},--no-whole-archive"]
    flags = " ".join(["-Zsanitizer=thread", "-Zexternal-clangrt", *(f"-Clink-arg={it}" for it in link)])
    return ["/usr/bin/cargo", *test], {"RUSTC": "/usr/bin/rustc", "RUSTC_BOOTSTRAP": "1", "RUSTFLAGS": flags}
