"""The names of `idi record`'s output: OUT itself, or with --split, numbered ones."""

from __future__ import annotations

import argparse
import errno
import glob
import os

import numpy as np

from .._base._warnings import warn
from .._recovery import recover
from .._reporting._errors import naming


class Files:
    """The output that `args` asks for. `used` has the first name and the latest."""

    def __init__(self, args: argparse.Namespace) -> None:
        self._stem, self._suffix = os.path.splitext(str(args.output))
        self._split = args.split
        self._number = 0
        self.used: list[str] = []
        self._last_before = self._highest_number() if args.split else 0
        last = self._name(self._last_before)
        if args.resume:
            self._number = self._last_before
            while self._number and _is_empty(self._name(self._number)):  # a power loss left it so; it is begun again
                self._number -= 1
        self._resumed = self._number
        is_taken = self._last_before if args.split else os.path.isfile(last)
        if is_taken and not (args.overwrite or args.resume):  # now, and not in the middle of the night
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), last)

    def _highest_number(self) -> int:
        names = glob.glob(f"{glob.escape(self._stem)}_[0-9][0-9][0-9][0-9]*{glob.escape(self._suffix)}")
        numbers = [name[len(self._stem) + 1 :].removesuffix(self._suffix) for name in names]
        return max((int(number) for number in numbers if number.isdecimal()), default=0)

    def _name(self, number: int) -> str:
        if not self._split:
            return self._stem + self._suffix
        return f"{self._stem}_{number:04}{self._suffix}"

    def next(self) -> str:
        """The name of the next file."""
        self._number += 1
        self.used = [*self.used[:1], self._name(self._number)]
        return self.used[-1]

    def warn_of_older(self) -> None:
        """Warn if an earlier run left files with higher numbers, which would pass for this run's."""
        if self._last_before > self._number:
            warn(f"the files after {self.used[-1]}, up to {self._name(self._last_before)}, are from an earlier run")

    def require_later(self, first_time: int | None) -> None:
        """Finish the last of the numbered files that are resumed, and refuse a `first_time`, in ns, that it reaches."""
        for number in range(self._resumed, 0, -1):
            name = self._name(number)
            if not os.path.isfile(name):
                return
            if _is_empty(name):
                continue
            with naming(name):
                rows = recover(name).rows
                if first_time is None:
                    return
                if rows:  # a run that got no data leaves a file without any, and then the one before it counts
                    _require_after(name, first_time)
                    return


def _is_empty(name: str) -> bool:
    return os.path.isfile(name) and not os.path.getsize(name)


def _require_after(name: str, first_time: int) -> None:
    """Refuse a `first_time`, in ns, that the file `name` reaches."""
    from .._tools._open import open as open_file  # only here does recording need the reader

    with open_file(name) as file:
        if file.select(time=(np.datetime64(first_time, "ns"), None)).shape[0]:
            raise ValueError(f"the first time is not after the last integration of {name}")
