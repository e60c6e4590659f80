"""Checks the words of a command line."""

import argparse
from collections.abc import Callable, Collection


def at_least(least: int) -> Callable[[str], int]:
    def number(word: str) -> int:
        if not word.isdecimal() or int(word) < least:
            raise argparse.ArgumentTypeError(f"`{word}` is not a whole number of at least {least}")
        return int(word)

    return number


def add_names(parser: argparse.ArgumentParser, metavar: str, names: Collection[str], default: str = "all") -> None:
    """Adds `args.names`. Before Python 3.12, argparse's own `choices` would reject an empty list."""

    def name(word: str) -> str:
        if word not in names:
            raise argparse.ArgumentTypeError(f"`{word}` is none of {', '.join(names)}")
        return word

    parser.add_argument("names", nargs="*", type=name, metavar=metavar, help=f"{', '.join(names)} (default: {default})")
