"""Vector means over channels that grow chunk by chunk, in arrays whose size does not depend on the number of rows."""

from __future__ import annotations

import numpy as np

from .._base._types import Values
from .._dataset._visibilities import Visibilities
from ._reference import Reference
from ._sums import TimeBins, mean
from ._survey import Survey

_MOST_TIMES = 1000
_MOST_POINTS = 20_000


class TimeSeries:
    """Amplitude and phase through the whole of `survey`, on each baseline of `reference`.

    `times` has the middle of each step, in ns from the start.
    """

    def __init__(self, survey: Survey, reference: Reference) -> None:
        self._reference = reference
        self._bins = TimeBins(survey, _MOST_TIMES)
        self.times = self._bins.middles
        shape = (len(reference.partners), self._bins.count)
        self._vectors = np.zeros(shape, complex)
        self._lengths = np.zeros(shape)  # apart, so that phases that wind in time or between bands cost nothing
        self._weights = np.zeros(shape)

    def add(self, vis: Visibilities, good: Values) -> None:
        """Take in the samples of `vis` for which `good` is true."""
        place = self._reference.place_of(vis)
        own = place >= 0
        vis = vis._rows(own)
        by_band, weights = self._reference.band_sums(vis, good[own])
        sums = by_band.sum(axis=1)
        sums = np.where(vis.ant1 == self._reference.antenna, sums, sums.conj())
        cells = place[own], self._bins.of(vis)
        np.add.at(self._vectors, cells, sums)
        np.add.at(self._lengths, cells, abs(by_band).sum(axis=1))
        np.add.at(self._weights, cells, weights.sum(axis=1))

    def of(self, index: int) -> tuple[Values, Values]:
        """The amplitudes, and the phases in degrees, on the baseline with this `index`. NaN marks a step with none."""
        weights = self._weights[index]
        phases = np.where(weights > 0, np.angle(self._vectors[index], deg=True), np.nan)
        return mean(self._lengths[index], weights), phases


class Distances:
    """A fair sample of the amplitudes of the target of `survey`, each for one row and band, with its uv distance."""

    def __init__(self, survey: Survey, reference: Reference) -> None:
        self._survey = survey
        self._reference = reference
        self._share = _MOST_POINTS / max(1, survey.crosses * len(survey.frequencies))
        self._random = np.random.default_rng(0)  # every nth row would keep to the same baselines
        self._points = [np.zeros((3, 0))]

    def add(self, vis: Visibilities, good: Values) -> None:
        """Take in the samples of `vis` for which `good` is true."""
        chosen = self._survey.on_target(vis) & (self._random.random(len(vis)) < self._share)
        vis = vis._rows(chosen)
        sums, weights = self._reference.band_sums(vis, good[chosen])
        row, band = np.nonzero(weights)
        distances = np.hypot(vis.uvw[row, 0], vis.uvw[row, 1]) * self._survey.frequencies.mean(axis=1)[band]
        amplitudes = abs(sums[row, band]) / weights[row, band]
        self._points.append(np.stack([distances, amplitudes, self._reference.place_of(vis)[row]]))

    def points(self) -> Values:
        """Wavelengths, amplitude, and the index of the baseline to the reference antenna or -1, as (3, point)."""
        return np.concatenate(self._points, axis=1)
