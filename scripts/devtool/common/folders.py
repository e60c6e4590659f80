"""Where things are."""

import os
import shutil
import tempfile
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[3]
DATA = REPOSITORY / "scripts/data"
# It is outside the repository, or cargo would take the copies for members of its workspace.
WORK = Path(tempfile.gettempdir()).resolve() / "causal-dev"


def fresh(folder: Path) -> Path:
    """Makes the folder anew, with nothing in it."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


def target_folder() -> Path:
    """The target folder of a cargo that runs in the repository."""
    return REPOSITORY / (os.environ.get("CARGO_TARGET_DIR") or "target")


def cargo_home() -> Path:
    return Path(os.environ.get("CARGO_HOME") or Path.home() / ".cargo")
