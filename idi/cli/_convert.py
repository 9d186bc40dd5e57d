"""`idi convert`."""

from __future__ import annotations

import argparse

from .._edit._convert import TARGETS, convert
from .._errors import naming
from ._terminal import Progress, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN")
    parser.add_argument("output", metavar="OUT")
    parser.add_argument(
        "--to",
        choices=TARGETS,
        default="idi",
        help="the format; by default idi, standard FITS-IDI that CASA gets right",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace OUT if it exists")


def run(args: argparse.Namespace) -> int:
    with naming(args.input), Progress(args.output) as progress:
        notes = convert(args.input, args.output, to=args.to, overwrite=args.overwrite, progress=progress)
    for note in notes or ["nothing had to change"]:
        say(note)
    return 0
