"""Checks and measures Causal. Each subcommand has its own --help."""

import argparse
import importlib
import pkgutil
import signal
import sys
from itertools import takewhile

from . import commands
from .common.folders import WORK
from .common.process import Failure

EPILOG = f"""A subcommand that runs cargo-causal builds it first, unless CARGO_CAUSAL names one.
Copies, builds and logs go to {WORK}, which follows TMPDIR."""


def parse(words: list[str]) -> argparse.Namespace:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser("scripts/dev", description=__doc__, epilog=EPILOG, formatter_class=layout)
    subparsers = parser.add_subparsers(title="subcommands", metavar="SUBCOMMAND", required=True)
    own = words
    for found in pkgutil.iter_modules(commands.__path__):
        module, name = importlib.import_module(f"{commands.__name__}.{found.name}"), found.name.replace("_", "-")
        text = module.__doc__ or ""
        subparser = subparsers.add_parser(name, help=text.partition("\n")[0], description=text, formatter_class=layout)
        subparser.set_defaults(main=module.main)
        if hasattr(module, "add_arguments"):
            module.add_arguments(subparser)
        # argparse would take the value of an option that it does not know for a crate's name.
        if words[:1] == [name] and hasattr(module, "FORWARDS_OPTIONS") and not {"-h", "--help"} & set(words):
            own = list(takewhile(lambda word: not word.startswith("-"), words))
    args = parser.parse_args(own)
    args.forwarded = words[len(own) :]
    return args


def main(words: list[str]) -> int:
    args = parse(words)
    # Progress must show at once in a pipe, and in order with the output of child processes.
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    # An exception lets a subcommand stop its child and remove its temporary files.
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda received, _: sys.exit(128 + received))
    try:
        return 0 if args.main(args) else 1
    except Failure as failure:
        if failure.output:
            print(failure.output.rstrip("\n"), file=sys.stderr)
        print(f"error: {failure}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
