"""A TSYS or TANT group as rows for the data: each with its date, source and setup, and its values in their places."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._base._types import Values
from .._base._wording import counted
from .._dataset._calibration._amplitude import REACH
from .._keyin import BadLine
from .._reporting._notes import Code, Note
from ..sky._time import SECOND, format_time
from ._index import Index, default_index
from ._observed import Observed, Track, nearest
from ._report import listed
from ._temperature_group import Temperatures

SYSTEM = 0
ANTENNA = 1


class Readings(NamedTuple):
    """Rows of SYSTEM_TEMPERATURE.

    time, interval: in days, as the table has them.
    kelvin: as (row, `SYSTEM` or `ANTENNA`, polarization, band); NaN where there is none.
    named: in the same shape, the cells that the row's origin has a column for, even if it has no value there.
    """

    time: Values
    interval: Values
    subarray: Values
    antenna: Values
    source: Values
    setup: Values
    kelvin: Values
    named: Values

    def take(self, rows: Values) -> Readings:
        """Only `rows`, which is a mask or indexes."""
        return Readings(*(column[rows] for column in self))


def readings_of(observed: Observed, group: Temperatures, polarizations: int, notes: list[Note]) -> Readings:
    """The rows of `group` that bear on the `observed` data, for a table of so many `polarizations`.

    Why the others do not is added to `notes`.
    """
    start = f"{group.text.place(group.line)}: {group.station}"
    utc = _dated(observed, group)
    wanted = observed.distance(utc, utc) <= REACH
    if len(utc) and not wanted.any():
        spans = (
            " to ".join(map(format_time, span))
            for span in ((int(utc.min()), int(utc.max())), (observed.first, observed.last))
        )
        notes.append(Note(Code.LEFT_OUT, f"{start} has rows from {next(spans)}, but the data are from {next(spans)}"))
    index = group.columns or default_index(observed.bands, observed.hands(group.station))
    wanted &= _wide_enough(group, index, wanted)
    if wanted.any():
        notes += _remarks(observed, group, index, wanted, start)

    utc = utc[wanted]
    track = observed.track(group.station)
    moment = nearest(track.time, utc)
    subarray = track.subarray[moment]
    firsts = (np.cumsum(group.counts) - group.counts)[wanted]
    kelvin = np.full((len(utc), 2, polarizations, observed.bands), np.nan, np.float32)
    named = np.zeros(kelvin.shape, bool)
    quantity = ANTENNA if group.kind == "TANT" else SYSTEM
    for number, antenna in observed.stations[group.station].items():
        rows = np.flatnonzero(subarray == number)
        slots = observed.slots(number, antenna, polarizations)
        for column, hand, bands in index.places:
            if hand in slots:
                cells = rows, quantity, slots[hand], slice(bands.start, bands.stop, bands.step)
                kelvin[cells] = group.values[firsts[rows] + column, None]
                named[cells] = True
    if group.kind == "SRC/SYS":  # only the ratio is known, so the source's own temperature becomes the unit
        kelvin[:, SYSTEM] = 1 / kelvin[:, SYSTEM]
        kelvin[:, ANTENNA] = np.where(np.isnan(kelvin[:, SYSTEM]), np.nan, 1)
        named[:, ANTENNA] = named[:, SYSTEM]
    # CASA dates a temperature at the start of its interval, so that has no length.
    times = observed.days(utc, subarray), np.zeros(len(utc))
    found = Readings(
        *times, subarray, track.antenna[moment], _sources(track)[moment], track.setup[moment], kelvin, named
    )
    return found.take(np.flatnonzero(np.isfinite(kelvin).any(axis=(1, 2, 3))))


def _dated(observed: Observed, group: Temperatures) -> Values:
    """The UTC of each row in ns, in the year that brings it nearest to the data."""
    since = np.rint((group.seconds + group.offset) * 1000).astype(np.int64) * (SECOND // 1000)
    choices = observed.new_years[:, None] + since
    return np.asarray(choices[observed.distance(choices, choices).argmin(axis=0), np.arange(len(since))])


def _sources(track: Track) -> Values:
    """That of each integration; 0, which is all, where several were correlated at once."""
    several = (track.time[1:] == track.time[:-1]) & (track.source[1:] != track.source[:-1])
    return np.where(np.isin(track.time, track.time[1:][several]), 0, track.source)


def _wide_enough(group: Temperatures, index: Index, wanted: Values) -> Values:
    """A mask of the rows that have all their columns. Only the data can tell that of a group with no INDEX."""
    short = group.counts < index.width
    for line, count in zip(group.lines[short & wanted].tolist(), group.counts[short & wanted].tolist(), strict=True):
        cause = (
            f"the row has {counted(count, 'value')}, but with no INDEX the data's bands and feeds need {index.width}"
        )
        group.text.reject(BadLine(line, cause))
    return np.asarray(~short)


def _remarks(observed: Observed, group: Temperatures, index: Index, wanted: Values, start: str) -> list[Note]:
    notes = []
    longer = wanted & (group.counts > index.width)
    if longer.any():
        limit = "INDEX names" if group.columns else "the data have bands and feeds, and no INDEX"
        rows = counted(int(longer.sum()), "row")
        text = f"{start} has {rows} with more values than {limit}; those after the first {index.width} are ignored"
        notes.append(Note(Code.LEFT_OUT, text))
    beyond = [band + 1 for place in index.places for band in place.bands[-1:] if band >= observed.bands]
    if beyond:
        have = counted(observed.bands, "band")
        notes.append(Note(Code.LEFT_OUT, f"{start} has an INDEX up to band {max(beyond)}, but the data have {have}"))
    hands = observed.hands(group.station)
    if not any(place.hand in hands for place in index.places):
        stokes = listed(observed.dataset.stokes)
        notes.append(Note(Code.LEFT_OUT, f"{start} has no column for a feed of the data, which are {stokes}"))
    if group.kind == "SRC/SYS":
        stored = "stored as TSYS = Tsys/Ta and TANT = 1, which give Jy only for sources with a flux in SOURCE"
        notes.append(Note(Code.CAVEAT, f"{start} has SRC/SYS ratios, {stored}; CASA takes them for kelvin"))
    return notes
