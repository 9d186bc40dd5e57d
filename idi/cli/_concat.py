"""`idi concat`."""

from __future__ import annotations

import argparse
import sys
from contextlib import suppress

from .._tools._concat import DIRECTIONS, concat
from ._terminal import Progress, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `idi concat` to `parser`."""
    parser.add_argument("inputs", metavar="IN", nargs="+", help="the files to join, of one format, in any order")
    parser.add_argument("output", metavar="OUT", help="the file to write, in the format of the inputs")
    parser.add_argument(
        "--along",
        choices=DIRECTIONS,
        help="make different frequencies the bands of the same rows, or setups with rows of their own (default: bands, "
        "if they are of the same times)",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace OUT if it exists")


def _allow_more_files(count: int) -> None:
    """LOFAR and compressed inputs all stay open, and may be more than the usual soft limit allows."""
    if sys.platform == "win32":
        return
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft < 0:  # no limit is -1
        return
    wanted = soft + count
    if hard >= 0:
        wanted = min(wanted, hard)
    with suppress(OSError, ValueError):  # then opening says what is wrong
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def run(args: argparse.Namespace) -> int:
    """Join the files that `args` names, and print the notes."""
    _allow_more_files(2 * len(args.inputs))  # each file and its map
    with Progress(args.output) as progress:
        notes = concat(args.inputs, args.output, along=args.along, overwrite=args.overwrite, progress=progress)
    for note in notes:
        say(note)
    return 0
