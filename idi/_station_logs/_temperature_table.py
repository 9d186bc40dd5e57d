"""The SYSTEM_TEMPERATURE table: the rows that a file has, merged with new ones."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from .. import tables
from .._base._types import Values
from .._dataset._calibration._amplitude import REACH
from .._dataset._pieces import run_starts
from ..sky._time import DAY
from ._observed import Observed, distinct, nearest
from ._temperature_rows import ANTENNA, SYSTEM, Readings

_QUANTITIES = {SYSTEM: "tsys", ANTENNA: "tant"}
_NO_READING = np.array([999.0, 999.9], np.float32)  # which a correlator's own rows may hold
_MILLISECONDS = 86_400_000  # in a day: rows are at one time if they agree to that


class TemperatureTable:
    """The rows of the `old` tables of the `observed` data, to which others can be added."""

    def __init__(self, observed: Observed, old: list[tables.SystemTemperature]) -> None:
        self._observed = observed
        self.polarizations = max([len(observed.feeds), *(table.no_pol for table in old)])
        self._cards = old[0].extra_cards if old else ()
        none = np.zeros((0, 2, self.polarizations, observed.bands), np.float32)
        numbers = np.zeros(0, np.int64)
        empty = Readings(np.zeros(0), np.zeros(0), numbers, numbers, numbers, numbers, none, none.astype(bool))
        self._rows = _stacked([empty, *map(self._readings, old)])

    def _readings(self, table: tables.SystemTemperature) -> Readings:
        kelvin = np.full((len(table), 2, self.polarizations, self._observed.bands), np.nan, np.float32)
        for (quantity, field), slot in itertools.product(_QUANTITIES.items(), range(table.no_pol)):
            kelvin[:, quantity, slot] = getattr(table, f"{field}_{slot + 1}")
        named = np.zeros(kelvin.shape, bool)
        for antenna in np.unique(table.antenna_no):
            own = table.antenna_no == antenna
            named[own] = np.isfinite(kelvin[own]).any(axis=0)
        numbers = table.array, table.antenna_no, table.source_id, table.freqid
        return Readings(table.time, table.time_interval, *numbers, kelvin, named)

    def add(self, parts: list[Readings]) -> int:
        """Merge the `parts` in. For one antenna and time, a later value takes the place of an earlier one.

        Returns how many rows were completed with values from another time.
        """
        old = len(self._rows.time)
        rows = _stacked([self._rows, *parts])
        keys, key = distinct(np.column_stack([_series(rows), np.rint(_days(rows) * _MILLISECONDS).astype(np.int64)]))
        first = np.zeros(len(keys), np.int64)
        first[key[::-1]] = np.arange(len(key))[::-1]
        home = first[key]  # the row that each goes into
        home[:old] = np.arange(old)  # the file's own rows all stay
        repeats = np.flatnonzero(home != np.arange(len(home)))
        row, *cell = np.nonzero(np.isfinite(rows.kelvin[repeats]))
        rows.kelvin[(home[repeats][row], *cell)] = rows.kelvin[(repeats[row], *cell)]
        np.logical_or.at(rows.named, home[repeats], rows.named[repeats])
        kept = np.delete(np.arange(len(home)), repeats)
        touched = np.isin(rows.antenna, rows.antenna[old:])
        order = kept[np.lexsort((rows.antenna[kept], rows.time[kept]))]
        self._rows = rows.take(order)
        return _complete(self._rows, np.flatnonzero(touched[order]))

    def share(self, station: str) -> float:
        """That of the integrations, bands and feeds of a `station` whose nearest row has a temperature in reach."""
        rows = self._rows
        track = self._observed.track(station)
        days = self._observed.days(track.time, track.subarray)
        own = np.flatnonzero(np.isin(rows.antenna, track.antenna))
        own = own[np.argsort(rows.time[own], kind="stable")]
        system = rows.kelvin[:, SYSTEM]
        uses, use = distinct(np.stack([track.subarray, track.antenna, track.source, track.setup], axis=1))
        covered = 0.0
        for at, (subarray, antenna, source, setup) in enumerate(uses.tolist()):
            found = own[rows.antenna[own] == antenna]
            for column, number in ((rows.subarray, subarray), (rows.source, source), (rows.setup, setup)):
                found = found[(column[found] <= 0) | (column[found] == number)]
            if not len(found):
                continue
            values = system[found][:, list(self._observed.slots(subarray, antenna, self.polarizations).values())]
            usable = ((values > 0) & ~np.isin(values, _NO_READING)).mean(axis=(1, 2))
            times = days[use == at]
            best = nearest(rows.time[found], times)
            gap = abs(rows.time[found][best] - times) - np.nan_to_num(abs(rows.interval[found][best])) / 2
            covered += usable[best][gap < REACH / DAY].sum()
        return float(covered / len(days))

    def table(self) -> tables.SystemTemperature | None:
        """The rows in order of time, or None if there are none."""
        rows = self._rows
        if not len(rows.time):
            return None
        columns: dict[str, Any] = {
            f"{field}_{slot + 1}": rows.kelvin[:, quantity, slot]
            for (quantity, field), slot in itertools.product(_QUANTITIES.items(), range(self.polarizations))
        }
        return tables.SystemTemperature(
            time=rows.time,
            time_interval=rows.interval,
            source_id=rows.source,
            antenna_no=rows.antenna,
            array=rows.subarray,
            freqid=rows.setup,
            extra_cards=self._cards,
            **columns,
        )


def _stacked(parts: list[Readings]) -> Readings:
    return Readings(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


def _days(rows: Readings) -> Values:
    """The times of `rows`, with a damaged one far from all others."""
    return np.asarray(np.clip(np.nan_to_num(rows.time, nan=1e6), -1e6, 1e6))


def _series(rows: Readings) -> Values:
    """As (row, 4), the numbers that rows share if they differ only in time. Correlators write 0 for a lone subarray."""
    return np.stack([np.maximum(rows.subarray, 1), rows.antenna, rows.source, np.maximum(rows.setup, 1)], axis=1)


def _complete(rows: Readings, among: Values) -> int:
    """Give the rows `among` the `rows` what their group has no column for, from the nearest row that has it.

    Programs correct all bands and feeds by one row, so groups that measure at different times would blank each other.
    A value that a group states to be missing stays so. Returns how many rows have changed.
    """
    _, series = distinct(_series(rows)[among])
    order = np.argsort(series, kind="stable")
    kelvin = rows.kelvin.reshape(len(rows.time), np.prod(rows.kelvin.shape[1:]))
    named = rows.named.reshape(kelvin.shape)
    days = _days(rows)
    changed = np.zeros(len(kelvin), bool)
    for members in np.split(among[order], run_starts(series[order])[1:]):
        known = np.isfinite(kelvin[members])
        for cell in np.flatnonzero(known.any(axis=0) & ~named[members].all(axis=0)):
            donors = members[known[:, cell]]
            lacking = members[~named[members, cell]]
            donor = donors[nearest(days[donors], days[lacking])]
            near = abs(days[donor] - days[lacking]) < REACH / DAY
            kelvin[lacking[near], cell] = kelvin[donor[near], cell]
            changed[lacking[near]] = True
    return int(changed.sum())
