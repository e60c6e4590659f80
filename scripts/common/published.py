"""Published crates: fetches them through cargo, and runs `cargo causal` on scratch copies."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[2]
# Outside the repository, or cargo would take the copies for members of its workspace.
SCRATCH = Path(tempfile.gettempdir()) / "causal-published"


@dataclass(frozen=True)
class Suite:
    name: str
    version: str
    arguments: str = ""

    def __str__(self):
        return f"{self.name} {self.version}"

    def source(self):
        """The folder into which cargo has unpacked the crate."""
        project = SCRATCH / f"fetch-{self.name}"
        project.mkdir(parents=True, exist_ok=True)
        (project / "Cargo.toml").write_text(
            '[package]\nname = "fetch"\nedition = "2024"\n[lib]\npath = "lib.rs"\n[workspace]\n'
            f'[dependencies]\n{self.name} = "={self.version}"\n'
        )
        packages = json.loads(output(["cargo", "metadata", "--quiet", "--format-version=1"], project))["packages"]
        return next(Path(it["manifest_path"]).parent for it in packages if (it["name"], it["version"]) == (self.name, self.version))

    def copy(self):
        """A fresh scratch copy. Its files are dated now, so that cargo builds it anew.

        The lock file is left out, so that all the copies share one build of each tool.
        """
        folder = SCRATCH / self.name
        shutil.rmtree(folder, ignore_errors=True)
        ignore = shutil.ignore_patterns("Cargo.lock", "rust-toolchain*")
        return Path(shutil.copytree(self.source(), folder, ignore=ignore, copy_function=shutil.copy))

    def compare(self, folder, *extra, **options):
        command = [cargo_causal(), "causal", "compare", *self.arguments.split(), *extra]
        variables = {
            "LOOM_MAX_PREEMPTIONS": "2",
            "CARGO_TARGET_DIR": str(SCRATCH / "target"),
            "CARGO_RESOLVER_INCOMPATIBLE_RUST_VERSIONS": "allow",
        }
        return subprocess.run(command, cwd=folder, env=variables | os.environ, text=True, **options)


SUITES = [
    Suite("concurrent-queue", "2.5.0", "--features loom --test loom"),
    Suite("boxcar", "0.2.14", "--features loom --test loom"),
    Suite("oneshot", "0.2.1", "--cfg oneshot_loom --features loom,std,async --test loom"),
    Suite("cordyceps", "0.3.5", "--lib"),
]
TOKIO = Suite("tokio", "1.54.2", "--features full,test-util --lib sync::tests::loom")


def output(command, folder):
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


@cache
def cargo_causal():
    """The program that CARGO_CAUSAL names, or else a fresh build."""
    if given := os.environ.get("CARGO_CAUSAL"):
        return given
    lines = output(["cargo", "build", "-p", "cargo-causal", "--message-format=json"], REPOSITORY)
    built = [json.loads(line).get("executable") for line in lines.splitlines()]
    return next(filter(None, built))


def chosen(suites, words):
    """The suites that `words` name, or all; and the other words, which are for `compare`."""
    if {"-h", "--help"} & set(words):
        print(sys.modules["__main__"].__doc__)
        sys.exit()
    names = {suite.name for suite in suites}
    picked = [suite for suite in suites if suite.name in words]
    return picked or suites, [word for word in words if word not in names]


def drop_unused_dependencies(folder, patterns):
    """Keeps the dev-dependencies that these files name. Those of benchmarks take longest to build."""
    manifest = folder / "Cargo.toml"
    sources = "".join(path.read_text(errors="replace") for it in patterns for path in folder.glob(it))
    table = r"^\[(?:target\..*\.)?dev-dependencies\.([\w-]+)\]\n(?:[^\[\n].*\n|\n)*"
    text = manifest.read_text()
    keep = lambda found: found[0] if found[1].replace("-", "_") in sources or f'"{found[1]}/' in text else ""
    manifest.write_text(re.sub(table, keep, text, flags=re.M))


def run(command, folder, seconds=None, **variables):
    """The status and all the output of a command. The status is None if it ran out of time."""
    shared = {"CARGO_TARGET_DIR": str(SCRATCH / "target"), "RUSTFLAGS": "--cap-lints=warn", "RUST_BACKTRACE": "0"}
    with tempfile.TemporaryFile() as log:
        options = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, "start_new_session": True}
        process = subprocess.Popen(command, cwd=folder, env=os.environ | shared | variables, **options)
        try:
            status = process.wait(seconds)
        except subprocess.TimeoutExpired:
            status = None
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()
        log.seek(0)
        return status, log.read().decode(errors="replace")
