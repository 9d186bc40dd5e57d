"""`idi concat`."""

from __future__ import annotations

import argparse

from .._edit import concat
from ._terminal import Progress, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", metavar="IN", nargs="+", help="the files, in any order")
    parser.add_argument("output", metavar="OUT")
    parser.add_argument("--overwrite", action="store_true", help="replace OUT if it exists")


def run(args: argparse.Namespace) -> int:
    with Progress(args.output) as progress:
        notes = concat(args.inputs, args.output, overwrite=args.overwrite, progress=progress)
    for note in notes:
        say(note)
    return 0
