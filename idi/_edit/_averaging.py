"""Averaging one table of visibilities in time and frequency.

Rows are grouped by their parameters, and then read group by group, so memory does not grow with an integration.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._calibration._rows import locate
from .._read._dataset import Block, count
from .._read._view import View
from .._types import Values
from ..sky._time import DAY, SECOND
from ._files import PIECE_BYTES, Meter
from ._rows import gathered, run_starts, scattered
from ._survey import selected
from ._uv_layout import UVW, UvLayout
from ._zeniths import zenith_sources

_DRIFTING = -1  # in place of the number of a source that is the zenith of one integration
_NAMES = ("time", "subarray", "setup", "source", "ant1", "ant2")
_BATCH_ROWS = 1 << 15


class Groups(NamedTuple):
    """`rows` are in the order of the output. The others have one value for each row of the output."""

    rows: Values
    starts: Values  # where in `rows` it begins
    time: Values
    source: Values
    subarray: Values
    merged: Values  # whether it takes in several zenith sources


class Averager:
    """Intervals of `seconds` follow each other from `origin`, in ns. With None, every row stays on its own."""

    def __init__(self, view: View, block: Block, seconds: float | None, origin: int, channels: int) -> None:
        self._view, self._block, self._origin, self._channels = view, block, origin, channels
        self._width = None if seconds is None else max(1, round(min(seconds * SECOND, 2**62)))
        self._zenith = zenith_sources(view._dataset)

    def _interval(self, times: Values) -> Values:
        return np.asarray((times - self._origin) // (self._width or 1))

    def groups(self) -> Iterator[Groups]:
        waiting: list[Values] = []
        size, due, finished = 0, _BATCH_ROWS, -(1 << 62)
        for rows in selected(self._view._selection, self._block):
            indexes = np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows
            columns = np.array([*self._block.parameters(_NAMES, rows), indexes], np.int64)
            if self._width is None:
                alone = np.arange(count(rows))
                yield Groups(indexes, alone, columns[0], columns[3], columns[1], alone < 0)
                continue
            if self._interval(columns[0]).min() < finished:
                raise ValueError("the rows are not in order of time; `idi concat IN OUT` sorts them")
            waiting.append(columns)
            if (size := size + count(rows)) >= due:
                columns = np.concatenate(waiting, axis=1)
                intervals = self._interval(columns[0])
                finished = max(finished, int(intervals.max()) - 1)  # correlators' rows stray a little
                if (ready := intervals < finished).any():
                    yield self._grouped(columns[:, ready])
                waiting, size = [columns[:, ~ready]], int((~ready).sum())
                due = max(_BATCH_ROWS, 2 * size)
        if size:
            yield self._grouped(np.concatenate(waiting, axis=1))

    def _grouped(self, columns: Values) -> Groups:
        times, subarray, setup, source, ant1, ant2, rows = columns
        target = np.where(locate(self._zenith, source) >= 0, _DRIFTING, source)
        keys = (self._interval(times), subarray, setup, target)
        # All baselines of an output integration share one time: the mean of the times that went into it.
        order = np.lexsort((times, *reversed(keys)))
        starts = run_starts(*(key[order] for key in keys))
        member = np.empty(len(rows), np.int64)
        member[order] = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(rows)))
        distinct, earliest = order[run_starts(member[order], times[order])], times[order[starts]]
        own = member[distinct]
        middle = earliest + np.rint(np.bincount(own, times[distinct] - earliest[own]) / np.bincount(own)).astype(
            np.int64
        )
        lowest, highest = (extreme.reduceat(source[order], starts) for extreme in (np.minimum, np.maximum))

        order = np.lexsort((rows, ant2, ant1, member, middle[member]))
        starts = run_starts(member[order], ant1[order], ant2[order])
        own = member[order[starts]]
        return Groups(rows[order], starts, middle[own], lowest[own], subarray[order[starts]], (lowest != highest)[own])

    def pieces(self, layout: UvLayout, meter: Meter) -> Iterator[Values]:
        corrector = self._view._corrector("flags")
        step = self._view._rows_in(PIECE_BYTES // 2)
        for groups in self.groups():
            ends, carried = np.append(groups.starts[1:], len(groups.rows)), list[Values]()
            for at in range(0, len(groups.rows), step):
                stop = min(at + step, len(groups.rows))
                first, last = np.searchsorted(ends, [at, stop - 1], side="right")
                starts = np.maximum(groups.starts[first : last + 1] - at, 0)
                sums = [_sum_runs(term, starts) for term in self._terms(groups.rows[at:stop], corrector)]
                for total, earlier in zip(sums, carried, strict=False):
                    total[0] += earlier
                whole = len(starts) - int(ends[last] > stop)  # the last group may go on in the next piece
                carried = [total[-1] for total in sums] if whole < len(starts) else []
                if whole:
                    yield self._rows(layout, groups, slice(first, first + whole), [total[:whole] for total in sums])
                meter.advance(stop - at)

    def _terms(self, rows: Values, corrector: object) -> list[Values]:
        """What is summed over a group: weighted data, weights, then (1, integration time, its share, u, v, w)."""
        piece = gathered(self._view, [self._block], np.zeros(len(rows), int), rows, corrector)
        kind, lengths = self._block.weight_type, piece.int_time
        # A correlator's weight is the valid share of an integration, and has multiplied the data already.
        share = np.where((lengths > 0) & (lengths < np.inf) & (kind != "NORMAL"), lengths, 1.0)
        with np.errstate(all="ignore"):
            good = np.isfinite(piece.data) & (piece.weights > 0) & (piece.weights < np.inf) & ~np.asarray(piece.flags)
            weights = np.where(good, piece.weights, 0) * share[:, None, None, None]
            factor = {"NORMAL": weights, "CORRELAT": share[:, None, None, None], "CORRTIME": np.ones(1)}[kind]
            data = np.where(good, piece.data, 0) * factor
        binned = (*data.shape[:2], -1, self._channels, data.shape[3])
        scalars = np.column_stack([np.ones(len(rows)), lengths, share, piece.uvw])
        return [data.reshape(binned).sum(axis=3), weights.reshape(binned).sum(axis=3), scalars]

    def _rows(self, layout: UvLayout, groups: Groups, which: slice, sums: list[Values]) -> Values:
        data, weights, scalars = sums
        leaders, kind = groups.rows[groups.starts[which]], self._block.weight_type
        out, times = np.zeros(len(leaders), layout.dtype), np.zeros(len(leaders), np.int64)
        for block, rows, places in scattered([self._block], np.zeros(len(leaders), int), leaders):
            out[places], times[places] = layout.rows(block, rows, None), block.parameters(("time",), rows)[0]
        if kind == "NORMAL":
            data = data / np.where(weights > 0, weights, 1)
        else:
            exposure = scalars[:, 2, None, None, None] * self._channels
            data, weights = data / (exposure if kind == "CORRELAT" else self._channels), weights / exposure
        layout.put_matrix(out, data, weights)
        if self._width is not None:
            # TIME moves by a difference, which is the same in UTC and IAT. Whole ns keep an integration's rows equal.
            stored = layout.get(out, "time")
            moved = (np.rint(stored * DAY) + (groups.time[which] - times)) / DAY
            carry = (stored < 1) & (moved >= 1)
            layout.put(out, "date", layout.get(out, "date") + carry)
            layout.put(out, "time", moved - carry)
            layout.put(out, "inttim", scalars[:, 1])
            layout.put(out, "source_id", groups.source[which])
            for field, total in zip(UVW, scalars[:, 3:].T, strict=True):
                layout.put(out, field, total / scalars[:, 0])
        return out


def _sum_runs(values: Values, starts: Values) -> Values:
    return values if len(starts) == len(values) else np.add.reduceat(values, starts)
