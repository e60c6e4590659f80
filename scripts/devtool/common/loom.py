"""The published loom suites, and the command that runs one under loom and under Causal."""

import os

from .cargo import SHARED, cargo_causal
from .crates import Crate, by_name

SUITES = by_name(
    "concurrent-queue@2.5.0 --features loom --test loom",
    "boxcar@0.2.14 --features loom --test loom",
    "oneshot@0.2.1 --cfg oneshot_loom --features loom,std,async --test loom",
    "cordyceps@0.3.5 --lib",
)
DEFAULTS = {
    "LOOM_MAX_PREEMPTIONS": "2",
    "CARGO_TARGET_DIR": SHARED["CARGO_TARGET_DIR"],
    "CARGO_RESOLVER_INCOMPATIBLE_RUST_VERSIONS": "allow",
}
VARIABLES = {name: os.environ.get(name, value) for name, value in DEFAULTS.items()}


def compare_command(suite: Crate, *options: str) -> list[str]:
    return [cargo_causal(), "causal", "compare", *suite.options, *options]
