"""Averages that grow chunk by chunk, in arrays whose size does not depend on the number of rows."""

from __future__ import annotations

import math

import numpy as np

from .._base._types import Values
from .._dataset._visibilities import Visibilities
from ._survey import Survey

_MOST_TIMES = 400
_MOST_COLUMNS = 1024
_UV_CELLS = 401
_UV_MIDDLE = _UV_CELLS // 2
_UV_FREQUENCIES = 32
_CROSS, _AUTO = 0, 1
_TOTAL, _COUNT = 0, 1


def mean(total: Values, count: Values) -> Values:
    """`total` over `count`, and NaN where that is 0."""
    return np.asarray(np.divide(total, count, out=np.full(np.shape(total), np.nan), where=count > 0))


def good_samples(vis: Visibilities) -> Values:
    """A mask of those in `vis` that are numbers, have a weight and are not flagged."""
    with np.errstate(all="ignore"):
        good: Values = (vis.weights > 0) & np.isfinite(vis.weights) & np.isfinite(abs(vis.data))
    if vis.flags is not None:
        good &= ~vis.flags
    return good


class TimeBins:
    """About `most` equal bins at most, each a whole number of the time steps of `survey`, from its start to its end.

    `count` is their number. `edges` and `middles` are in ns from the survey's start.
    """

    def __init__(self, survey: Survey, most: int) -> None:
        steps = (survey.end - survey.start) / survey.time_step
        lead = survey.time_step / 2  # so that no integration lies on an edge
        self._width = survey.time_step * max(1, math.ceil(steps / most))
        self._origin = survey.start - lead
        self.count = int((survey.end - self._origin) / self._width) + 1
        self.edges = np.arange(self.count + 1) * self._width - lead
        self.middles = (np.arange(self.count) + 0.5) * self._width - lead

    def of(self, vis: Visibilities) -> Values:
        """The index of the bin of each row of `vis`."""
        bins = ((vis.time.view(np.int64) - self._origin) / self._width).astype(int)
        return np.asarray(np.clip(bins, 0, self.count - 1))


class Amplitudes:
    """Mean amplitudes of the good data that `survey` covers.

    `groups` has the first channel of each of a band's columns in the waterfall.
    """

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        bands, channels = survey.frequencies.shape
        self._bins = TimeBins(survey, _MOST_TIMES)
        columns = max(1, _MOST_COLUMNS // bands)
        self.groups = np.arange(0, channels, math.ceil(channels / columns))
        # The first axis of both is (cross, auto), and the second (total, count).
        self._spectra = np.zeros((2, 2, bands, channels, len(survey.view.stokes)))
        self._waterfall = np.zeros((2, 2, self._bins.count, bands, len(self.groups)))

    def add(self, vis: Visibilities, good: Values) -> None:
        """Take in the samples of `vis` for which `good` is true."""
        keys = 2 * self._bins.of(vis) + np.where(vis.ant1 == vis.ant2, _AUTO, _CROSS)
        amplitude = np.where(good, abs(vis.data), 0)
        for key in np.unique(keys).tolist():
            time, kind = divmod(key, 2)
            rows = keys == key
            sums = np.stack([values[rows].sum(axis=0, dtype=float) for values in (amplitude, good)])
            self._spectra[kind] += sums
            parallel = sums[..., self._survey.products].sum(axis=-1)
            self._waterfall[kind, :, time] += np.add.reduceat(parallel, self.groups, axis=2)

    def spectra(self) -> Values:
        """As (cross or auto, band, channel, stokes)."""
        return mean(self._spectra[:, _TOTAL], self._spectra[:, _COUNT])

    def waterfall(self) -> tuple[bool, Values, Values]:
        """Whether it had to be of autocorrelations, the time edges in ns from the start, and (time, band, group)."""
        auto = not self._waterfall[_CROSS, _COUNT].any()
        total, count = self._waterfall[_AUTO if auto else _CROSS]
        return auto, self._bins.edges, mean(total, count)


class Coverage:
    """Which cells of the uv plane hold good data on the target of `survey`, judged at a spread of the channels.

    `limit` is the longest baseline, in wavelengths.
    """

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        frequencies = survey.frequencies.ravel()
        ranks = np.unique(np.linspace(0, len(frequencies) - 1, _UV_FREQUENCIES).round().astype(int))
        self._channels = np.argsort(frequencies)[ranks]
        self._frequencies = frequencies[self._channels]
        self.limit = survey.reach * frequencies.max() or 1.0
        self._cell = self.limit / _UV_MIDDLE
        self._filled = np.zeros((_UV_CELLS, _UV_CELLS), bool)

    def add(self, vis: Visibilities, good: Values) -> None:
        """Take in the samples of `vis` for which `good` is true."""
        rows = np.flatnonzero(self._survey.on_target(vis))
        by_channel = good.reshape(len(good), -1, good.shape[3])  # with the bands one after another
        row, channel = np.nonzero(by_channel[np.ix_(rows, self._channels)].any(axis=2))
        cells = np.rint(vis.uvw[rows[row], :2] * (self._frequencies[channel, None] / self._cell)).astype(int)
        u, v = np.clip(cells.T + _UV_MIDDLE, 0, _UV_CELLS - 1)
        self._filled[u, v] = True

    def points(self) -> Values:
        """u and v in wavelengths, as (2, point), with each baseline both ways."""
        both_ways = self._filled | self._filled[::-1, ::-1]
        return np.asarray((np.array(np.nonzero(both_ways)) - _UV_MIDDLE) * self._cell)
