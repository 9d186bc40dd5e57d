"""What a dataset's stations observed, and when: all that a station's log is matched with."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import tables
from .._base._types import Values
from .._dataset import _physical
from .._dataset._calibration._feeds import ExchangedFeeds, feeds_of_products
from .._dataset._interface import Dataset
from .._dataset._pieces import run_starts, slices
from ..sky._time import DAY, parse_date
from ..tables._stokes import OWN_FEEDS

_MOMENT = ("time", "subarray", "source", "setup")
_MOST_PENDING = 1 << 16  # moments that are gathered before their repeats are merged


class Track(NamedTuple):
    """The integrations of one station, in order of `time`, which is UTC in ns. `antenna` is its number in each."""

    time: Values
    subarray: Values
    source: Values
    setup: Values
    antenna: Values


def nearest(known: Values, wanted: Values) -> Values:
    """For each of the `wanted` times, the place of the nearest among the sorted `known`."""
    after = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    before = np.maximum(after - 1, 0)
    return np.where(abs(wanted - known[before]) <= abs(known[after] - wanted), before, after)


def distinct(keys: Values) -> tuple[Values, Values]:
    """The distinct rows of the whole numbers `keys`, in order, and the place of each row among them."""
    order = np.lexsort(keys.T[::-1])
    starts = run_starts(*keys[order].T)
    places = np.empty(len(keys), np.int64)
    places[order] = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(keys)))
    return keys[order[starts]], places


def _merged(parts: list[tuple[Values, Values]]) -> tuple[Values, Values]:
    moments, places = distinct(np.concatenate([moments for moments, _ in parts]))
    rows, antennas = np.nonzero(np.concatenate([present for _, present in parts]))
    present = np.zeros((len(moments), parts[0][1].shape[1]), bool)
    present[places[rows], antennas] = True
    return moments, present


def _attendance(dataset: Dataset, numbers: Values) -> tuple[Values, Values]:
    """The distinct moments of `dataset`, with the columns of `_MOMENT`, and which antenna `numbers` each has."""
    parts = [(np.zeros((0, len(_MOMENT)), np.int64), np.zeros((0, len(numbers)), bool))]
    pending = 0
    for block in dataset.blocks:
        for rows in slices(block):
            ant1, ant2, *columns = block.parameters(("ant1", "ant2", *_MOMENT), rows)
            moments, places = distinct(np.stack([column.astype(np.int64) for column in columns], axis=1))
            present = np.zeros((len(moments), len(numbers)), bool)
            for antennas in (ant1, ant2):
                known = np.isin(antennas, numbers)
                present[places[known], np.searchsorted(numbers, antennas[known])] = True
            parts.append((moments, present))
            pending += len(moments)
            if pending > max(_MOST_PENDING, len(parts[0][0])):
                parts = [_merged(parts)]
                pending = 0
    return _merged(parts)


class Observed:
    """One pass over the row parameters of `dataset`. It keeps 32 bytes and one for each antenna, per integration.

    stations: for each that has data, by its name in capitals, its antenna number in each subarray.
    first, last: the middles of the outermost integrations, as UTC in ns.
    midnight: 0h on the reference date, likewise.
    feeds: those that the products use: 0 for R, X or A, and 1 for L, Y or B.
    mixed_feeds: the products go by each antenna's own feeds A and B, since those differ between the antennas.
    """

    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset
        self.bands = dataset.shape[0]
        self.feeds: list[int] = np.unique(feeds_of_products(dataset.stokes)).tolist()
        self.mixed_feeds = dataset.stokes[0] in OWN_FEEDS
        try:
            self.midnight = parse_date(dataset.reference_date or "")
        except ValueError as error:
            raise dataset.fault(f"the logs need a reference date, but RDATE {error}", "ARRAY_GEOMETRY") from None
        geometries = _physical.geometries(dataset)
        self._numbers = np.unique(np.concatenate([geometry.nosta for geometry in geometries]))
        self._moments, self._present = _attendance(dataset, self._numbers)
        if not len(self._moments):
            raise dataset.fault("the file has no visibilities to match the logs with", "UV_DATA")
        self.first, self.last = self._moments[[0, -1], 0].tolist()
        self.subarrays: list[int] = np.unique(self._moments[:, 1]).tolist()
        self.setups: list[int] = np.unique(self._moments[:, 3]).tolist()
        self.stations: dict[str, dict[int, int]] = {}
        for subarray in self.subarrays:
            geometry = geometries[0] if len(geometries) == 1 else _physical.geometry(dataset, subarray)
            active = self._numbers[self._present[self._moments[:, 1] == subarray].any(axis=0)]
            for name, number in zip(geometry.anname.tolist(), geometry.nosta.tolist(), strict=True):
                if number in active:
                    self.stations.setdefault(name.strip().upper() or str(number), {})[subarray] = number

    def track(self, station: str) -> Track:
        """The integrations of one of the `stations`."""
        antenna = np.full(len(self._moments), -1)
        for subarray, number in self.stations[station].items():
            present = self._present[:, np.searchsorted(self._numbers, number)]
            antenna[present & (self._moments[:, 1] == subarray)] = number
        own = antenna >= 0
        time, subarrays, source, setup = self._moments[own].T
        return Track(time, subarrays, source, setup, antenna[own])

    @cached_property
    def new_years(self) -> Values:
        """0h on 1 January, in ns, from the year before the data to two years after them. Days count from these."""
        first, last = np.array([self.first, self.last]).view("M8[ns]").astype("M8[Y]")
        year = np.timedelta64(1, "Y")
        return np.arange(first - year, last + 3 * year, year).astype("M8[ns]").view(np.int64)

    def distance(self, start: Values, stop: Values) -> Values:
        """How far the times from `start` to `stop` lie outside the data's, in ns."""
        return np.asarray(np.maximum(np.maximum(start - self.last, self.first - stop), 0))

    def days(self, utc: Values, subarrays: Values) -> Values:
        """The times `utc`, in ns, as a table's days since the reference date, on the `subarrays`' clocks."""
        ahead = utc - self.dataset.to_utc(utc, subarrays)
        return np.asarray((utc + ahead - self.midnight) / DAY)

    def band_centres(self, subarray: int, setup: int) -> Values:
        """The middle of each band of a `setup` in a `subarray`, in MHz."""
        first, step = _physical.first_frequencies(self.dataset, setup, subarray, None)
        return np.asarray((first + step * (self.dataset.shape[1] - 1) / 2) / 1e6)

    def hands(self, station: str) -> list[int]:
        """The feeds of a `station` that the data use, as the logs tell them apart: 0 for R or X, and 1 for L or Y."""
        return sorted({hand for place in self.stations[station].items() for hand in self._hands_of(*place)})

    def _hands_of(self, subarray: int, antenna: int) -> list[int]:
        exchanged = self.mixed_feeds and self._is_left_first(subarray, antenna)
        return sorted(feed ^ exchanged for feed in self.feeds)

    def slots(self, subarray: int, antenna: int, polarizations: int) -> dict[int, int]:
        """For each hand that an `antenna` of a `subarray` uses, its place among so many `polarizations`."""
        hands = self._hands_of(subarray, antenna)
        if polarizations == 1:
            return {hands[0]: 0}
        exchanged = self._is_left_first(subarray, antenna)
        return {hand: hand ^ exchanged for hand in hands}

    def _is_left_first(self, subarray: int, antenna: int) -> bool:
        """Whether feed A of an `antenna` of a `subarray` is L or Y, in any setup."""
        return bool(self._exchanged.among(np.array([antenna]), subarray, 0)[0])

    @cached_property
    def _exchanged(self) -> ExchangedFeeds:
        return ExchangedFeeds(self.dataset.tables(tables.Antenna))
