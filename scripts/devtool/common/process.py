"""Runs and times commands."""

import os
import shlex
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from .folders import REPOSITORY

Command = Sequence[str | Path]
# Changes to the environment, in which None removes a variable.
Variables = Mapping[str, str | Path | None]


class Failure(Exception):
    """Ends a subcommand with a message, which follows the output that explains it."""

    def __init__(self, message: str, output: str = "") -> None:
        super().__init__(message)
        self.output = output


@dataclass(frozen=True)
class Result:
    command: str
    # It is None if the command ran out of time.
    status: int | None
    output: str
    errors: str
    seconds: float
    megabytes: float

    @property
    def ok(self) -> bool:
        return self.status == 0

    def failure(self, message: str) -> Failure:
        return Failure(message, self.output + self.errors)

    def checked(self) -> "Result":
        if not self.ok:
            raise self.failure(f"this {'ran out of time' if self.status is None else 'failed'}: {self.command}")
        return self


def run(
    command: Command,
    folder: Path = REPOSITORY,
    variables: Variables | None = None,
    *,
    limit: float | None = None,
    streams: Literal["merged", "apart", "shown"] = "merged",
    cores: int | None = None,
    weigh: bool = False,
) -> Result:
    """Runs a command, and kills it and its children after `limit` seconds.

    Its standard error goes to `output` if the streams are merged, and to `errors` if they are apart.
    It may use only so many `cores`. With `weigh`, the result has the peak memory of its largest process.
    """
    words = [str(word) for word in command]
    environment = {name: str(value) for name, value in {**os.environ, **(variables or {})}.items() if value is not None}
    if weigh and not shutil.which("time"):
        raise Failure("measuring memory needs GNU time: apt-get install time")
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err, tempfile.NamedTemporaryFile("r") as peak:
        stdout, stderr = {"merged": (out, out), "apart": (out, err), "shown": (None, None)}[streams]
        # GNU time starts the program, because a child of Python would count Python's memory as its own.
        prefix = ["time", "-f%M", "-o", peak.name] if weigh else []
        pin = (lambda: os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])) if cores else None
        began = time.perf_counter()
        try:
            # A command with no limit stays in this process group, so that a signal to the group reaches it.
            process = subprocess.Popen(
                prefix + words, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr,
                preexec_fn=pin, start_new_session=limit is not None,
            )
        except OSError as error:
            raise Failure(f"cannot run {words[0]}: {error}") from None
        status = wait(process, limit)
        seconds = time.perf_counter() - began
        out.seek(0)
        err.seek(0)
        output, errors = (file.read().decode(errors="replace") for file in (out, err))
        megabytes = int(peak.read().split()[-1]) / 1024 if weigh and status is not None else 0
    return Result(shlex.join(words), status, output, errors, seconds, megabytes)


def wait(process: subprocess.Popen[bytes], limit: float | None) -> int | None:
    """A timer keeps the limit, because `Popen.wait` with a timeout polls and so adds up to 50 ms."""
    killed = threading.Event()

    def kill() -> None:
        killed.set()
        with suppress(ProcessLookupError):
            (os.kill if limit is None else os.killpg)(process.pid, signal.SIGKILL)

    timer = threading.Timer(limit or 0, kill)
    try:
        if limit is not None:
            timer.start()
        status = process.wait()
        return None if killed.is_set() else status
    finally:
        timer.cancel()
        if process.poll() is None:
            kill()
            process.wait()


def output(command: Command, folder: Path = REPOSITORY, variables: Variables | None = None) -> str:
    """The standard output of a command that must succeed."""
    return run(command, folder, variables, streams="apart").checked().output


def ask(*command: str | Path) -> str:
    """The answer of a program, or nothing if it is missing or fails."""
    try:
        return output(command).strip()
    except Failure:
        return ""
