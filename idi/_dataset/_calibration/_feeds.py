"""Which of a table's two polarizations belongs to which product."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ... import tables
from ..._base._types import Values
from ...tables._stokes import OWN_FEEDS
from .._interface import Dataset
from ._rows import pair_key


def feeds_of_products(labels: Sequence[str]) -> Values:
    """As (end of the baseline, product): 0 for the feed R, X or A, and 1 for L, Y or B."""
    return np.array([[int(label[end] in "LYB") for label in labels] for end in (0, -1)])


def is_exchanged(feed_a: Values, feed_b: Values) -> Values:
    """For the columns POLTYA and POLTYB, where feed A is L or Y."""
    feed_a, feed_b = np.char.upper(feed_a), np.char.upper(feed_b)
    return np.asarray(np.isin(feed_a, ("L", "Y")) & (feed_a != feed_b))


class ExchangedFeeds:
    """Those in the tables `antennas` whose feed A, which other tables' first polarization describes, is L or Y."""

    def __init__(self, antennas: Sequence[tables.Antenna]) -> None:
        self._antennas: list[tuple[int, int, Values]] = []  # by subarray and setup
        for table in antennas:
            rows = np.flatnonzero(is_exchanged(table.poltya, table.poltyb))
            scopes = pair_key(table.array[rows], table.freqid[rows])
            for scope in np.unique(scopes):
                own = rows[scopes == scope]
                self._antennas.append((int(table.array[own[0]]), int(table.freqid[own[0]]), table.antenna_no[own]))

    @classmethod
    def against_products(cls, dataset: Dataset) -> ExchangedFeeds:
        """The antennas of `dataset` whose feeds are in the other order from that of its products."""
        if dataset.stokes[0] in OWN_FEEDS:  # then the products go by A and B themselves
            return cls([])
        return cls(dataset.tables(tables.Antenna))

    def among(self, antenna: Values, subarray: Values | int, setup: Values | int) -> Values:
        """A mask for each `antenna`, in its `subarray` and `setup`. For those, 0 stands for any."""
        found = np.zeros(len(antenna), bool)
        for own_subarray, own_setup, numbers in self._antennas:
            found |= _agree(subarray, own_subarray) & _agree(setup, own_setup) & np.isin(antenna, numbers)
        return found


def _agree(numbers: Values | int, number: int) -> Values:
    return np.asarray((numbers <= 0) | (number <= 0) | (numbers == number))
