"""The flags that describe an observation, shared by `idi record` and `idi simulate`."""

from __future__ import annotations

import argparse
import math
import re
from typing import Any

import numpy as np

from .. import _formats
from .._errors import naming
from .._observation import Array, Setup, Source
from .._types import Values
from .._write._engine import Engine
from ..sky._time import LATEST, SECOND, to_ns

DEFAULT_CHANNELS = 32
PATH_FLAGS = ("--antennas", "--input")


def _words(text: str) -> list[str]:
    """A list with commas or blanks between its items; where semicolons part them, a comma is a decimal point."""
    text = text.replace("\N{MINUS SIGN}", "-").strip()
    return [word.strip().replace(",", ".") for word in text.split(";")] if ";" in text else re.split(r"[,\s]+", text)


def _numbers(text: str, count: int | None = None) -> tuple[float, ...]:
    try:
        numbers = tuple(map(float, _words(text)))
    except ValueError:
        numbers = (math.nan,)
    if not all(map(math.isfinite, numbers)) or len(numbers) != (count or len(numbers)):
        wanted = "a number" if count == 1 else f"{count or 'one or more'} numbers"
        raise argparse.ArgumentTypeError(f"{text!r} is not {wanted} with a point for decimals")
    return numbers


def positive(text: str) -> float:
    (number,) = _numbers(text, 1)
    if number <= 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not above zero")
    return number


def whole(text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)


def _bands(text: str) -> tuple[float, ...]:
    numbers = _numbers(text)
    if min(numbers) < 1e3:  # '73,8e6' or '73.8' would otherwise record nonsense without a word
        raise argparse.ArgumentTypeError(f"{text!r} has a frequency under 1 kHz; give Hz, with a point for decimals")
    return numbers


def _time(text: str) -> int:
    try:
        return to_ns(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _source(text: str) -> Source:
    name, _, place = text.partition(";" if ";" in text else ",")
    try:
        return Source(name.strip(), *_numbers(place, 2))
    except (ValueError, argparse.ArgumentTypeError):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME,RA,DEC in J2000 degrees") from None


def add_observation_arguments(parser: argparse.ArgumentParser, start: str) -> None:
    parser.add_argument("output", metavar="OUT", help="the file to write")
    parser.add_argument("--options", metavar="FILE", help="read flags from a file, a line each: nchan = 64")
    parser.add_argument("--overwrite", action="store_true", help="replace OUT if it exists")
    add = parser.add_argument_group("the observation").add_argument
    add(
        "--format",
        choices=("lwda", "idi"),
        type=str.lower,
        help="default: lwda, unless --antennas, --source, several bands or several products ask for standard FITS-IDI",
    )
    add("--antennas", metavar="TABLE", help="a table of ITRF or east/north/up positions (default: the LWDA's 16)")
    add("--site", metavar="LAT,LON,HEIGHT", type=lambda text: _numbers(text, 3), help="degrees north and east, metres")
    add("--name", default="ARRAY", help="the name of the array in TABLE, up to 8 characters")
    add("--nchan", type=whole, metavar="N", help=f"channels in a band (default: {DEFAULT_CHANNELS})")
    add(
        "--ref-freq",
        type=_bands,
        default=(73.8e6,),
        metavar="HZ[,HZ]",
        help="each band's first channel (default: 73.8e6)",
    )
    add("--chan-bw", type=positive, default=25e3, metavar="HZ", help="channel width (default: 25e3)")
    add("--stokes", type=_words, metavar="XX[,YY]", help="the products (default: RR for lwda, XX for idi)")
    add("--int-time", type=positive, default=1.0, metavar="SECONDS", help="of one integration (default: 1)")
    add(
        "--start", type=_time, metavar="TIME", help=f"ISO UTC of the middle of the first integration (default: {start})"
    )
    add("--source", type=_source, metavar="NAME,RA,DEC", help="the phase centre, J2000 degrees (default: the zenith)")
    add("--history", action="append", default=[], metavar="TEXT", help="a HISTORY line; may be repeated")
    add("--checksum", action="store_true", help="write CHECKSUM and DATASUM")


class Observation:
    """What the flags describe, and the writer for it."""

    def __init__(self, args: argparse.Namespace) -> None:
        self._args, self.source = args, args.source
        general = args.source or len(args.ref_freq) > 1 or len(args.stokes or ()) > 1
        self._lwda = args.format == "lwda" or not (args.format or general or args.antennas)
        if self._lwda and general:
            raise ValueError("an LWDA file has one band and one product at the zenith; give --format idi")
        self.array = self._read_array()
        stokes = args.stokes or ("RR" if self._lwda else "XX")
        self.setup = Setup(args.ref_freq, args.chan_bw, args.nchan or DEFAULT_CHANNELS, stokes)

    def _read_array(self) -> Array:
        args = self._args
        if args.antennas is None:
            if args.site:
                raise ValueError("--site goes with --antennas")
            station: Array = _formats.part("lwda", "_station").STATION
            return station
        from .._antenna_table import read_antenna_table

        with naming(args.antennas):
            return read_antenna_table(args.antennas, site=args.site, name=args.name)

    @property
    def shape(self) -> tuple[int, int, int, int]:
        count, setup = len(self.array.antennas), self.setup
        return count * (count + 1) // 2, setup.nband, setup.nchan, len(setup.stokes)

    def times(self, start: int, first: int, count: int) -> Values:
        """Of integrations from number `first` on, as far as they can be stored. Number 0 is at `start`, in ns."""
        offsets = (number * self._args.int_time * SECOND for number in range(first, first + count))
        ns = [start + round(offset) for offset in offsets if offset < LATEST - start]
        if not ns:
            raise ValueError(f"integration {first + 1} would lie after the year 2199; check --start and --int-time")
        return np.array(ns, np.int64).view("M8[ns]")

    def open(self, path: str, **options: Any) -> Engine:
        args, setup = self._args, self.setup
        options |= {name: getattr(args, name) for name in ("int_time", "history", "checksum", "overwrite")}
        if self._lwda:
            channels = {"nchan": setup.nchan, "ref_freq": args.ref_freq[0], "chan_bw": args.chan_bw}
            options.pop("unit", None)
            lwda: Engine = _formats.part("lwda", "_writer").Writer(
                path, **channels, stokes=setup.stokes[0], station=self.array, **options
            )
            return lwda
        from .._write._writer import Writer

        return Writer(path, self.array, setup, **options)
