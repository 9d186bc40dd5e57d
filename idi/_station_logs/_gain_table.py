"""The GAIN_CURVE table: the curves that a file has, with new ones in the place of old."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

from .. import tables
from ._curve import Curve, alike
from ._gain_choice import Choices
from ._observed import Observed

_Use = tuple[int, int, int]  # subarray, antenna, setup
_FIELDS = ("sens", "type", "nterm", "gain", "y_val", "y_typ", "x_typ", "x_val")
# CASA's importer leaves a broken row for any cell that is no polynomial, so even one with no curve has that form.
_NO_CURVE = Curve(math.nan)


class GainTable:
    """The curves of the `old` tables of the `observed` data, to which others can be added."""

    def __init__(self, observed: Observed, old: list[tables.GainCurve]) -> None:
        self._observed = observed
        self._polarizations = max([len(observed.feeds), *(table.no_pol for table in old)])
        self._cards = old[0].extra_cards if old else ()
        self._curves: dict[_Use, dict[tuple[int, int], list[Curve]]] = {}  # and then by band and polarization
        for table in old:
            for row in range(len(table)):
                self._keep(table, row)

    def _keep(self, table: tables.GainCurve, row: int) -> None:
        subarray, antenna, setup = (int(column[row]) for column in (table.array, table.antenna_no, table.freqid))
        subarrays = [subarray] if subarray > 0 else self._observed.subarrays  # 0 stands for all
        setups = [setup] if setup > 0 else self._observed.setups
        for slot, band in itertools.product(range(table.no_pol), range(self._observed.bands)):
            cell = (getattr(table, f"{field}_{slot + 1}")[row, band].tolist() for field in _FIELDS)
            sensitivity, kind, count, terms, angles, y_type, x_type, x = cell
            if not sensitivity > 0:
                continue
            x = None if math.isnan(x) else x
            curve = Curve(sensitivity, kind, tuple(terms[:count]), tuple(angles[:count]), y_type, x_type, x)
            for use in itertools.product(subarrays, [antenna], setups):
                self._curves.setdefault(use, {}).setdefault((band, slot), []).append(curve)

    def add(self, choices: Choices) -> None:
        """Put the `choices` in the place of what their bands and feeds had."""
        for use, cells in choices.items():
            slots = self._observed.slots(use[0], use[1], self._polarizations)
            for (band, hand), curves in cells.items():
                if hand in slots:
                    self._curves.setdefault(use, {})[band, slots[hand]] = curves

    def share(self, station: str) -> float:
        """That of the bands and feeds of a `station`, in the setups that it uses, which have a curve."""
        track = self._observed.track(station)
        found = []
        for use in set(zip(track.subarray.tolist(), track.antenna.tolist(), track.setup.tolist(), strict=True)):
            slots = self._observed.slots(use[0], use[1], self._polarizations).values()
            found += [
                cell in self._curves.get(use, ()) for cell in itertools.product(range(self._observed.bands), slots)
            ]
        return sum(found) / len(found)

    def table(self) -> tables.GainCurve | None:
        """A row for each antenna and setup, and more for further declinations. None if there is no curve."""
        uses: list[_Use] = []
        rows: list[list[tuple[Curve, ...]]] = []  # as (row, band, polarization)
        for use, cells in sorted(self._curves.items()):
            for layer in range(max(map(len, cells.values()))):
                uses.append(use)
                rows.append([self._feeds(cells, band, layer) for band in range(self._observed.bands)])
        if not rows:
            return None
        most = max(1, *(len(curve.terms) for row in rows for feeds in row for curve in feeds))
        columns: dict[str, Any] = {}
        for slot in range(self._polarizations):
            values = [[_cell(feeds[slot], most) for feeds in row] for row in rows]
            for at, field in enumerate(_FIELDS):
                columns[f"{field}_{slot + 1}"] = np.array([[cell[at] for cell in row] for row in values])
        subarray, antenna, setup = np.array(uses).T
        return tables.GainCurve(antenna_no=antenna, array=subarray, freqid=setup, extra_cards=self._cards, **columns)

    def _feeds(self, cells: dict[tuple[int, int], list[Curve]], band: int, layer: int) -> tuple[Curve, ...]:
        stacks = [cells.get((band, slot), []) for slot in range(self._polarizations)]
        curves = tuple(stack[layer] if layer < len(stack) else _NO_CURVE for stack in stacks)
        return alike(*curves) if len(curves) == 2 else curves


def _cell(curve: Curve, most: int) -> tuple[object, ...]:
    """The values of `_FIELDS` for `curve`, in a table with room for `most` terms."""
    terms, angles = ([*values, *[math.nan] * (most - len(values))] for values in (curve.terms, curve.angles))
    x = math.nan if curve.x is None else curve.x
    return curve.sensitivity, curve.kind, len(curve.terms), terms, angles, curve.y_type, curve.x_type, x
