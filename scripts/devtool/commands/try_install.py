"""Installs Causal as a new user would, and checks that each way in finds a race.

It works on a copy of the working tree, in a folder with spaces and accents in its name, and takes
the copy away before Causal runs. The crates that it checks are of editions 2018, 2021 and 2024,
with CRLF line ends and a byte-order mark. Set CARGO_TARGET_DIR to reuse the dependencies that an
earlier build compiled, and CAUSAL_CACHE to keep the instrumented std.
"""

import os
import re
import shutil
import tempfile
import time
from argparse import ArgumentParser, Namespace
from pathlib import Path
from string import Template

from ..common.arguments import add_names
from ..common.cargo import subcommands_from
from ..common.folders import DATA, REPOSITORY, WORK, cargo_home
from ..common.process import Command, Failure, Variables, output, run

EDITIONS = ["2018", "2021", "2024"]
LIBRARIES = ["causal-driver", "causal-engine", "causal-hooks", "causal-macros", "causal-rt"]
MANIFEST = '[package]\nname = "edition{0}"\nedition = "{0}"\n\n[lib]\ndoctest = false\n\n[dev-dependencies]\n{1}\n'
EXPECTED = ["data race", "TOTAL = 1.*première", "TOTAL = 2.*deuxième"] + [
    pattern.format(edition)
    for edition in EDITIONS
    for pattern in (r"^test racy{} \.\.\. FAILED", r"^test locked{} \.\.\. ok", r"edition{}/src/lib.rs:8\b", r"edition{}/src/lib.rs:9\b")
]


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="leave out the feature whole-program, whose first build takes minutes")
    add_names(parser, "SOURCE", SOURCES)


def copy_checkout(copy: Path) -> None:
    """Commits the working tree to a new repository."""
    for name in output(["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]).split("\0")[:-1]:
        if os.path.lexists(REPOSITORY / name) and not name.endswith("/"):
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(REPOSITORY / name, copy / name, follow_symlinks=False)
    author = ["-c", "user.name=try-install", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for words in (["init", "-q"], ["add", "-A"], [*author, "commit", "-qm", "Copy"]):
        run(["git", *words], copy).checked()


def write_crates(workspace: Path, attribute: str, dev_dependency: str) -> None:
    library = Template((DATA / "try_install.rs.in").read_text("utf-8"))
    for edition in EDITIONS:
        (workspace / f"edition{edition}/src").mkdir(parents=True, exist_ok=True)
        code = library.substitute(attribute=attribute, edition=edition)
        for name, text in (("Cargo.toml", MANIFEST.format(edition, dev_dependency)), ("src/lib.rs", code)):
            (workspace / f"edition{edition}" / name).write_text(text, "utf-8-sig", newline="\r\n")
    (workspace / "Cargo.toml").write_text('[workspace]\nmembers = ["edition*"]\nresolver = "2"\n')


class Trial:
    def __init__(self, scratch: Path, is_quick: bool) -> None:
        self.scratch, self.is_quick, self.began = scratch, is_quick, time.monotonic()
        self.home = scratch / "Mes épreuves à l'été"
        # Cargo names its own copies of a repository after it, so this name must be unlike any other.
        self.repository = scratch / scratch.name.lower()
        self.builds = Path(os.environ.get("CARGO_TARGET_DIR") or self.home / "builds").resolve()
        self.variables: Variables = {
            **{name: None for name in os.environ if name.startswith("CAUSAL_") or name == "CARGO_TARGET_DIR"},
            "CAUSAL_CACHE": Path(os.environ.get("CAUSAL_CACHE") or self.home / "cache").resolve(),
            "CARGO_TERM_COLOR": "never",
            "CARGO_INCREMENTAL": "0",
            # This is as in the checkout, so that every build here can share the dependencies.
            "CARGO_PROFILE_DEV_DEBUG": "line-tables-only",
        }

    def step(self, what: str) -> None:
        print(f"{int(time.monotonic() - self.began):4} s  {what}")

    def cargo(self, *words: str | Path) -> None:
        run(["cargo", *words], self.scratch, self.variables).checked()

    def install(self, root: Path, *source: str | Path) -> None:
        self.cargo("install", "--debug", "--locked", "--target-dir", self.builds, "--root", root, *source)

    def forget_repository(self) -> None:
        for copy in list(cargo_home().glob(f"git/*/{self.repository.name}-*")):
            shutil.rmtree(copy, ignore_errors=True)

    def finds_the_races(self, way: str, workspace: Path, command: Command, variables: Variables, *more: str) -> None:
        """Each racy test must fail, and each twin pass."""
        result = run([*command, "--no-fail-fast"], workspace, {**self.variables, **variables})
        if result.ok:
            raise result.failure("no test failed")
        for pattern in [*EXPECTED, *more]:
            if not re.search(pattern, result.output, re.M):
                raise result.failure(f"the output above lacks /{pattern}/")
        self.step(f"{way} finds the race, in editions {' '.join(EDITIONS)}")

    def try_library(self, here: Path, options: Command, feature_options: Command) -> None:
        test: Command = ["cargo", "test", "--target-dir", self.builds]
        self.finds_the_races("an annotated test", here / "annotated", [*test, *options], {})
        if not self.is_quick:
            way = "the feature whole-program"
            self.finds_the_races(way, here / "feature", [*test, *feature_options], {}, "the memory is the static")

    def try_whole_program(self, here: Path) -> None:
        write_crates(here / "plain", "#[test]", "")
        self.finds_the_races("cargo causal test", here / "plain", ["cargo", "causal", "test"], subcommands_from(here / "bin"))


def from_git(trial: Trial) -> None:
    here, url = trial.home / "from git", f"file://{trial.repository}"
    copy_checkout(trial.repository)
    trial.install(here, "--git", url, "cargo-causal")
    trial.step("installed from a git URL")

    for name, features in (("annotated", ""), ("feature", ', features = ["whole-program"]')):
        write_crates(here / name, "#[causal::test]", f'causal-rt = {{ git = "{url}"{features} }}')
        trial.cargo("fetch", "--manifest-path", here / name / "Cargo.toml")
    shutil.rmtree(trial.repository)
    trial.try_library(here, [], ["--offline"])
    trial.forget_repository()
    trial.try_whole_program(here)


def from_packages(trial: Trial) -> None:
    here = trial.home / "from packages"
    copy, unpacked, patches = here / "copy", here / "unpacked", here / "patches.toml"
    copy_checkout(copy)
    # Installing them is what verifies them.
    trial.cargo("package", "--manifest-path", copy / "Cargo.toml", "--workspace", "--locked", "--no-verify")
    for name in ["cargo-causal", *LIBRARIES]:
        (unpacked / name).mkdir(parents=True)
        if not (package := next(copy.glob(f"target/package/{name}-*.crate"), None)):
            raise Failure(f"cargo made no package of {name}")
        run(["tar", "-C", unpacked / name, "--strip-components=1", "-xmf", package]).checked()
        for file in ("LICENSE-APACHE", "LICENSE-MIT", "README.md"):
            if not (unpacked / name / file).exists():
                raise Failure(f"the package of {name} lacks {file}")
    shutil.rmtree(copy)

    # The patches stand for the registry.
    patches.write_text("".join(f'patch.crates-io.{name}.path = "{unpacked / name}"\n' for name in LIBRARIES), "utf-8")
    trial.install(here, "--path", unpacked / "cargo-causal", "--config", patches)
    trial.step("installed from the packages")

    write_crates(here / "annotated", "#[causal::test]", 'causal-rt = "0.1"')
    write_crates(here / "feature", "#[causal::test]", 'causal-rt = { version = "0.1", features = ["whole-program"] }')
    trial.try_library(here, ["--config", patches], ["--config", patches])
    shutil.rmtree(unpacked)
    trial.try_whole_program(here)


SOURCES = {"git": from_git, "packages": from_packages}


def main(args: Namespace) -> bool:
    WORK.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="causal-", dir=WORK) as scratch:
        trial = Trial(Path(scratch), args.quick)
        try:
            for source in dict.fromkeys(args.names or SOURCES):
                SOURCES[source](trial)
        finally:
            trial.forget_repository()
    return True
