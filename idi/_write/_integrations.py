"""Reading back which integrations a recording holds, from its rows alone."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import tables
from .._disk import PIECE, Disk
from .._fits import fits
from .._types import Values
from ..schema._binding import Binding
from ..sky._time import plausible
from ._layout import Slot, without_rows


class Integration(NamedTuple):
    start: int
    stop: int
    date: float
    time: float
    source: int
    setup: int
    subarray: int


def rows_by_subarray(header: fits.Header) -> list[int]:
    """What INTROWS says; nothing if it is absent or damaged."""
    words = str(header.get("INTROWS", "")).split()
    legal = all(word.isascii() and word.isdigit() and 0 < len(word) < 10 and int(word) for word in words)
    return [int(word) for word in words] if legal else []


class StoredRows:
    """The scalar columns of UV_DATA's rows, read without trusting NAXIS2."""

    def __init__(self, disk: Disk, slot: Slot) -> None:
        self._disk, self._slot = disk, slot
        self._binding = Binding(tables.UvData, without_rows(slot.header)).checked()
        self._dtype = self._binding.hdu.dtype
        self.counts = rows_by_subarray(slot.header)

    def _column(self, rows: Values, field: str) -> Values:
        index = self._binding.found.get(field)
        if index is None:
            return np.ones(len(rows), int)
        column = self._binding.columns[index]
        return np.asarray(rows[(self._dtype.names or ())[index]].reshape(len(rows)) * column.scale + column.zero)

    def _read(self, start: int, stop: int) -> Values:
        return np.frombuffer(self._disk.read(self._slot.at(start), (stop - start) * self._slot.width), self._dtype)

    def sound(self, start: int, stop: int) -> int:
        """The end of the run of rows from `start` that have a time and a baseline, as padding does not."""
        step = max(1, PIECE // self._slot.width)
        for at in range(start, stop, step):
            rows = self._read(at, min(stop, at + step))
            with np.errstate(all="ignore"):
                good = plausible(self._column(rows, "date"), self._column(rows, "time"))
            bad = np.flatnonzero(~good | (self._column(rows, "baseline") <= 0))
            if len(bad):
                return at + int(bad[0])
        return stop

    def baselines(self, integration: Integration) -> list[int]:
        rows = range(integration.start, integration.stop)
        return [int(self._column(self._read(row, row + 1), "baseline")[0]) for row in rows]

    def integrations(self, rows: int) -> Iterator[Integration]:
        """The whole integrations among the first `rows` rows."""
        start = 0
        while start < rows:
            row = self._read(start, start + 1)
            with np.errstate(all="ignore"):
                date, time, *numbers = (self._column(row, f) for f in ("date", "time", "source_id", "freqid", "array"))
            source, setup, subarray = (int(number[0]) for number in numbers)
            if not plausible(date, time)[0] or not 1 <= subarray <= len(self.counts):
                return
            stop = start + self.counts[subarray - 1]
            if stop > rows:
                return
            yield Integration(start, stop, float(date[0]), float(time[0]), source, setup, subarray)
            start = stop
