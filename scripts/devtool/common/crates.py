"""Fetches published crates through cargo, and makes copies to work on."""

import argparse
import json
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from .cargo import write_package
from .folders import WORK, fresh
from .process import output


@dataclass(frozen=True)
class Crate:
    name: str
    version: str
    # The options of cargo that choose its tests.
    options: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.name} {self.version}"

    def source(self) -> Path:
        """The folder into which cargo has unpacked the crate. It must not be changed."""
        dependency = f'[dependencies]\n{self.name} = "={self.version}"'
        stub = write_package(WORK / "fetch" / self.name, "causal-fetch", dependency, {"src/lib.rs": ""})
        listing = json.loads(output(["cargo", "metadata", "--quiet", "--format-version=1"], stub))
        root = next(it for it in listing["resolve"]["nodes"] if it["id"] == listing["resolve"]["root"])
        return next(Path(it["manifest_path"]).parent for it in listing["packages"] if it["id"] in root["dependencies"])

    def copy(self, parent: Path, keep_lock: bool = False) -> Path:
        """A fresh copy in `parent`. Its files are dated now, so that cargo builds it anew.

        Without their lock files, all the copies share one build of each dependency.
        """
        ignore = shutil.ignore_patterns("rust-toolchain*", *([] if keep_lock else ["Cargo.lock"]))
        source, folder = self.source(), fresh(parent / self.name)
        return shutil.copytree(source, folder, ignore=ignore, copy_function=shutil.copy, dirs_exist_ok=True)


def parse_crate(line: str) -> Crate:
    """Reads `NAME@VERSION`, and any options after it."""
    if not (found := re.fullmatch(r"([\w-]+)@(\d+\.\d+\.\d+[\w.+-]*)( .*)?", line)):
        raise argparse.ArgumentTypeError(f"give `{line}` as NAME@VERSION, with a version such as 1.2.3")
    return Crate(found[1], found[2], tuple((found[3] or "").split()))


def by_name(*lines: str) -> dict[str, Crate]:
    return {crate.name: crate for crate in map(parse_crate, lines)}


def named_release(program: Path, which: str) -> tuple[Crate, str]:
    """The `buggy` or the `fixed` release that a program's header names, and its line for a manifest."""
    line, name, version = re.findall(rf'^//! {which}: ((\S+) .*?"=(.*?)".*)', program.read_text(), re.M)[0]
    return Crate(name, version), line


def drop_unused_dependencies(folder: Path, tests: str = "tests/**/*.rs") -> Path:
    """Keeps the dev-dependencies that the library or these tests name. Those of benchmarks take longest to build."""
    manifest = folder / "Cargo.toml"
    sources = "".join(path.read_text(errors="replace") for it in ("src/**/*.rs", tests) for path in folder.glob(it))
    table = r"^\[(?:target\..*\.)?dev-dependencies\.([\w-]+)\]\n(?:[^\[\n].*\n|\n)*"
    text = manifest.read_text()

    def keep(found: re.Match[str]) -> str:
        return found[0] if found[1].replace("-", "_") in sources or f'"{found[1]}/' in text else ""

    manifest.write_text(re.sub(table, keep, text, flags=re.M))
    return folder
