"""`idi info`."""

from __future__ import annotations

import argparse

from .. import _formats, _summary
from .._errors import naming
from ._terminal import say, say_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--json", action="store_true", help="print JSON, with every antenna and band")


def run(args: argparse.Namespace) -> int:
    with naming(args.file):
        format = _formats.identify_path(args.file)
        if format in ("gbt", "almati", "lofar"):  # they have summaries of their own
            reader, summarizer = _formats.part(format, "_reader"), _formats.part(format, "_summary")
        else:
            reader, summarizer = _formats, _summary
        with reader.open(args.file) as file:
            summary = summarizer.summarize(file)
    if args.json:
        say_json(summary)
    else:
        for label, text in summarizer.describe(summary):
            say(f"{label:12} {text}")
    return 0
