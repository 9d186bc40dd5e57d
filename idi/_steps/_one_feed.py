"""The tables for data that keep only one of their two feeds."""

from __future__ import annotations

import numpy as np

from .._base._types import Values
from .._dataset._calibration._feeds import ExchangedFeeds, is_exchanged
from .._dataset._interface import Dataset
from .._dataset._stored_table import StoredTable
from ..tables._stokes import OWN_FEEDS

# With one polarization these describe feed A alone, whereas a delay model holds for both feeds.
_MEASURED = ("SYSTEM_TEMPERATURE", "GAIN_CURVE", "BANDPASS", "PHASE-CAL", "CALIBRATION")
_FEED_COLUMNS = (("poltya", "poltyb"), ("polaa", "polab"), ("polcala", "polcalb"))


class OneFeed:
    """Puts the values of the feed that stays in the first place, where every reader looks for those of a lone feed.

    second: the feed that stays of `dataset` is L, Y or B.
    """

    def __init__(self, dataset: Dataset, second: bool) -> None:
        self._second = second
        self._exchanged = ExchangedFeeds.against_products(dataset)
        self._named_by_antenna = dataset.stokes[0] in OWN_FEEDS

    def table(self, table: StoredTable) -> StoredTable:
        """`table` with one polarization, and without the rows that have only the other's values."""
        if not table.declaration:
            return table
        if table.name == "ANTENNA":
            return self._antennas(table)
        if "no_pol" not in table.binding.values:
            return table
        in_second = self._is_feed_b(table)
        seconds = [field for field, spec in table.binding.specs.items() if spec.second_feed and table.has(field)]
        if not seconds:
            return table.take(~in_second) if table.name in _MEASURED else table
        columns: dict[str, Values | None] = dict.fromkeys(seconds)
        for field in seconds:
            first = field[:-1] + "1"
            columns[first] = _chosen(in_second, table[field], table[first] if table.has(first) else table[field])
        return table.edited({"NO_POL": 1}, columns)

    def _is_feed_b(self, table: StoredTable) -> Values:
        """For each row, whether the feed that stays is its antenna's B."""
        subarray, setup = (table[field] if table.has(field) else 0 for field in ("array", "freqid"))
        return np.asarray(self._exchanged.among(table["antenna_no"], subarray, setup) != self._second)

    def _antennas(self, table: StoredTable) -> StoredTable:
        """The feed that stays becomes A, which the first polarization describes."""
        if self._named_by_antenna or not table.has("poltyb"):
            return table
        turning = (is_exchanged(table["poltya"], table["poltyb"]) != self._second) & (table["poltyb"] != "")
        if not turning.any():
            return table
        columns: dict[str, Values] = {}
        for a, b in _FEED_COLUMNS:
            if table.has(a) and table.has(b) and table[a].size:
                # A column may hold one value for all the bands, which reading repeats.
                width = max(table.column(a).repeat, table.column(b).repeat)
                for field, other in ((a, b), (b, a)):
                    values = _chosen(turning, table[other], table[field])
                    columns[field] = values if values.ndim == 1 else values.reshape(len(table), -1)[:, :width]
        return table.edited({}, columns)


def _chosen(rows: Values, these: Values, others: Values) -> Values:
    """`these` in the `rows`, which is a mask, and `others` in the rest."""
    return np.where(rows.reshape(-1, *[1] * (these.ndim - 1)), these, others)
