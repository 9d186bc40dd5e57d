"""`idi record`."""

from __future__ import annotations

import argparse
import errno
import glob
import math
import os
import time as clock
from contextlib import closing

import numpy as np

from .. import _formats
from .._threads import holding_a_core
from .._warnings import warn
from ..sky._time import SECOND
from ._observing import Observation, add_observation_arguments, positive
from ._option_file import expand
from ._raw_input import RawInput
from ._terminal import Progress, complain, say, size_text

__all__ = ["add_arguments", "expand", "run"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The input is little-endian complex64 as (integration, baseline, band, channel, stokes), with the baselines "
        "in the order (1,1), (1,2) ... (1,n), (2,2) ...; or a .npy file of that shape. Ctrl-C ends the recording."
    )
    add_observation_arguments(parser, start="the clock")
    add = parser.add_argument_group("the recording").add_argument
    add(
        "-i", "--input", default="-", metavar="FILE", help="a raw file, a pipe or a .npy file (default: standard input)"
    )
    add("--big-endian", action="store_true", help="raw input is big-endian")
    add("--conjugate", action="store_true", help="conjugate on the way in, for a correlator that forms s1 conj(s2)")
    add("--duration", type=positive, metavar="SECONDS", help="the expected length, which saves a copy at the end")
    add("--split", type=positive, metavar="SECONDS", help="start a new file this often: OUT_0001.fits and so on")
    add("--sync", action="store_true", help="put every integration on the disk at once, against power loss")
    add("--resume", action="store_true", help="add to OUT, or go on with its numbered files")


def _require_later(path: str, start: int | None) -> None:
    _formats.recover(path)
    with _formats.open(path) as file:
        if start is not None and file.select(time=(np.datetime64(start, "ns"), None)).shape[0]:
            raise ValueError(f"--start is not after the last integration of {path}")


class _Files:
    """The names of the output: OUT itself, or numbered ones."""

    def __init__(self, args: argparse.Namespace) -> None:
        self._stem, self._suffix = os.path.splitext(args.output)
        self._split, self._number = args.split, 0
        self.used: list[str] = []
        self._last_before = 0
        if args.split:
            names = glob.glob(f"{glob.escape(self._stem)}_[0-9][0-9][0-9][0-9]*{glob.escape(self._suffix)}")
            numbers = [name[len(self._stem) + 1 :].removesuffix(self._suffix) for name in names]
            last = max((int(number) for number in numbers if number.isdecimal()), default=0)
            if last and args.resume:
                _require_later(self._name(last), args.start)
                self._number = last
            elif last and not args.overwrite:  # now, and not in the middle of the night
                raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), self._name(last))
            self._last_before = last

    def _name(self, number: int) -> str:
        return f"{self._stem}_{number:04}{self._suffix}" if self._split else self._stem + self._suffix

    def warn_of_older(self) -> None:
        if self._last_before > self._number:
            warn(f"the files after {self.used[-1]}, up to {self._name(self._last_before)}, are from an earlier run")

    def next(self) -> str:
        self._number += 1
        self.used[1:] = [self._name(self._number)]
        return self.used[-1]


def _observation(args: argparse.Namespace, source: RawInput) -> Observation:
    observation = Observation(args)
    if source.npy_shape and args.nchan is None:
        baselines, bands, _, products = observation.shape
        many = source.npy_shape[1:2] == (baselines,) or baselines == 1
        args.nchan = max(1, math.prod(source.npy_shape[many:]) // (baselines * bands * products))
        observation = Observation(args)
    source.require_shape(observation.shape)
    return observation


def run(args: argparse.Namespace) -> int:
    with closing(RawInput(args.input, ">c8" if args.big_endian else "<c8")) as source, source.stopping_on_signals():
        observation, files = _observation(args, source), _Files(args)
        size = math.prod(observation.shape) * source.dtype.itemsize
        count = _record(args, source, observation, files, size)
    files.warn_of_older()
    setup = observation.setup
    channels = f"{setup.nchan} channels from {args.ref_freq[0] / 1e6:g} MHz"
    say(f"{' to '.join(files.used)}: recorded {count} integrations of {observation.shape[0]} baselines and {channels}")
    if source.left_over and not source.stopped:
        complain(
            f"{source.name} ended {source.left_over} bytes into integration {count + 1}, which needs {size}; "
            f"the {count} whole ones are kept"
        )
        return 1
    if not source.stopped and (not count or source.cut_short):
        complain(f"{source.name} ended after {count} integrations")
        return 1
    return 0


def _record(args: argparse.Namespace, source: RawInput, observation: Observation, files: _Files, size: int) -> int:
    each = max(1, round(args.split / args.int_time)) if args.split else None
    expected = each or (source.size or 0) // size
    duration = expected * args.int_time if expected and (each or not args.duration) else args.duration
    options = {"duration": duration, "conjugate": args.conjugate, "sync": args.sync, "resume": args.resume}
    count, start, began = 0, args.start, clock.monotonic()
    writer = observation.open(files.next(), **options)
    try:
        with Progress(args.output) as progress, holding_a_core():  # for the thread that reads ahead
            for batch in source.batches(observation.shape):
                if start is None:  # the first integration has just ended
                    start = clock.time_ns() - round(args.int_time * SECOND / 2)
                while len(batch):
                    if each and count and count % each == 0:
                        writer.close()
                        writer = observation.open(files.next(), **options)
                    # The first goes alone, so that `count` tells whether a refusal has left the file empty.
                    most = 1 if not count else each - count % each if each else len(batch)
                    times = observation.times(start, count, min(most, len(batch)))
                    writer._append_all(times, batch[: len(times)], observation.source)
                    batch, count = batch[len(times) :], count + len(times)
                    if progress.due:
                        rate = size_text(count * size / max(clock.monotonic() - began, 1e-3))
                        progress.show(f"{count} integrations, {size_text(count * size)}, {rate}/s")
    except ValueError:
        writer.close()
        if not count and not args.resume:  # the input was refused, so leave nothing in the way of the next try
            os.remove(files.used[0])
        raise
    finally:
        writer.close()
    return count
