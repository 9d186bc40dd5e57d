"""What CASA's importer will get wrong in tables that are right by the standard."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .. import tables
from .._reporting._notes import Note, wrong_in_casa
from . import _curve
from ._observed import Observed
from ._report import listed


def casa_notes(observed: Observed, new: Iterable[tables.IdiTable | None]) -> list[Note]:
    """On the `new` tables for the `observed` data."""
    troubles = []
    for table in new:
        if isinstance(table, tables.Flag) and (table.freqid > 0).any() and len(observed.setups) > 1:
            troubles.append("it takes a flag on one setup for all of them; `idi convert --apply flags` avoids that")
        if isinstance(table, (tables.SystemTemperature, tables.GainCurve)):
            troubles += _of_amplitudes(observed, table)
        if isinstance(table, tables.GainCurve):
            troubles += _of_curves(observed, table._filled())
    return [wrong_in_casa(trouble) for trouble in troubles]


def _of_amplitudes(observed: Observed, table: tables.SystemTemperature | tables.GainCurve) -> list[str]:
    troubles = []
    if len(observed.setups) > 1:
        troubles.append("it takes all temperatures and gains for the first setup; `idi extract --setup` parts them")
    exchanged = [
        name
        for name, numbers in observed.stations.items()
        for subarray, antenna in numbers.items()
        if antenna in table.antenna_no and observed.slots(subarray, antenna, 2) == {0: 1, 1: 0}
    ]
    if exchanged:
        troubles.append(f"it takes a table's first polarization for R or X, but feed A of {listed(exchanged)} is not")
    return troubles


def _of_curves(observed: Observed, table: tables.GainCurve) -> list[str]:
    unread = np.zeros(len(table), bool)
    for slot in range(1, table.no_pol + 1):
        kind, variable, terms = (getattr(table, f"{field}_{slot}") for field in ("type", "y_typ", "nterm"))
        of_height = np.isin(variable, (_curve.ELEVATION, _curve.ZENITH_ANGLE))
        unread |= ~((kind == _curve.POLYNOMIAL) & of_height & (terms <= _curve.CASA_TERMS)).all(axis=1)
    antennas = set(table.antenna_no[unread].tolist())
    names = [name for name, numbers in observed.stations.items() if antennas & set(numbers.values())]
    if not names:
        return []
    wanted = f"a POLY of ELEV or ALTAZ with up to {_curve.CASA_TERMS} terms"
    remedy = "--fit-curves makes one of any curve of those angles"
    return [f"`gencal` fails for all stations, since the gain curve of {listed(names)} is not {wanted}; {remedy}"]
