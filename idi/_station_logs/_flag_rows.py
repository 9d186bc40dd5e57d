"""A UVFLG command as rows of the FLAG table."""

from __future__ import annotations

import itertools
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from .. import tables
from .._dataset._numbering import enclosing
from .._observation._aips import for_both_readings
from .._reporting._notes import Code, Note
from ..sky._time import DAY, SECOND
from ..tables._stokes import FAMILIES
from ._observed import Observed
from ._uvflg import Command

_LONGEST_REASON = 80
_LAST_DAY = 9999.0  # for a flag with no end
_MARGIN = 60 * SECOND  # around the middles of the outermost integrations, for their length


class Row(NamedTuple):
    """The fields of `tables.Flag`, for one row."""

    source_id: int
    array: int
    ants: tuple[int, ...]
    freqid: int
    timerang: tuple[float, ...]
    bands: tuple[int, ...]
    chans: tuple[int, ...]
    pflags: tuple[int, ...]
    reason: str
    severity: int = -1


class Translator:
    """Makes rows for the `observed` data. What it leaves out or changes is added to `notes`.

    lacking: the sources that commands have named and the data lack.
    """

    def __init__(self, observed: Observed, notes: list[Note]) -> None:
        self._observed = observed
        self._notes = notes
        self.lacking: list[str] = []
        self._new_years: list[int] = observed.new_years.tolist()
        self._sources: dict[str, set[int]] = {}
        for table in observed.dataset.tables(tables.Source):
            for name, number in zip(table.source.tolist(), table.source_id.tolist(), strict=True):
                self._sources.setdefault(name.strip().upper(), set()).add(number)
        self.names = {place: name for name, places in observed.stations.items() for place in places.items()}

    def rows(self, command: Command) -> list[Row]:
        """Those of `command`; none if it misses the data."""
        observed = self._observed
        span = self._span(command)
        products = self._products(command)
        if not span or not any(products) or command.setup not in (0, *observed.setups):
            return []
        # A lone setup or subarray is not named, since CASA passes over a row that names a subarray.
        setup = command.setup if len(observed.setups) > 1 else 0
        reason = self._reason(command)
        rows = []
        for subarray in observed.subarrays:
            if command.subarray not in (0, subarray):
                continue
            array = subarray if len(observed.subarrays) > 1 else 0
            timerang = self._timerang(command, span, subarray)
            parts = self._source_numbers(command), self._baselines(command, subarray), self._spectra(command)
            for source, ants, (bands, chans) in itertools.product(*parts):
                rows.append(Row(source, array, ants, setup, timerang, bands, chans, products, reason))
        return rows

    def _span(self, command: Command) -> tuple[int, int] | None:
        """The UTC of the two ends in ns, in the year that brings them nearest to the data. None if that is not near."""
        first, last = self._observed.first, self._observed.last
        origins = [(self._observed.midnight,) * 2]
        if command.by_name:  # 1 January is day 1
            wraps = bool(command.start and command.stop and command.stop < command.start)
            days = [new_year - DAY for new_year in self._new_years]
            origins = list(zip(days, days[wraps:], strict=False))

        def moment(origin: int, seconds: float | None, shift: float, default: int) -> int:
            return default if seconds is None else origin + round((seconds + shift) * SECOND)

        def stated_distance(span: tuple[int, int]) -> int:
            """With one end open, some year would always reach the data, so only the other end counts."""
            start = span[1] if command.start is None else span[0]
            stop = span[0] if command.stop is None else span[1]
            return max(start - last, first - stop, 0)

        early, late = command.shifts
        spans = [(moment(a, command.start, early, first), moment(b, command.stop, late, last)) for a, b in origins]
        start, stop = min(spans, key=stated_distance)
        return (start, stop) if start <= stop and start < last + _MARGIN and stop > first - _MARGIN else None

    def _timerang(self, command: Command, span: tuple[int, int], subarray: int) -> tuple[float, ...]:
        days = self._observed.days(np.array(span), np.array(subarray))
        if command.start is None:
            days[0] = min(0, np.floor(days[0]))
        if command.stop is None:
            days[1] = max(_LAST_DAY, np.ceil(days[1]))
        return tuple(enclosing(days).tolist())

    def _baselines(self, command: Command, subarray: int) -> list[tuple[int, int]]:
        def numbers(ends: list[str | int]) -> list[int]:
            found = [
                self._observed.stations.get(end, {}).get(subarray, -1) if isinstance(end, str) else end for end in ends
            ]
            return [number for number in found if (subarray, number) in self.names] if ends else [0]

        pairs = (sorted(pair) for pair in itertools.product(numbers(command.antennas), numbers(command.others)))
        return sorted({(low, high) if low else (high, 0) for low, high in pairs})

    def _source_numbers(self, command: Command) -> list[int]:
        if not command.sources:
            return [0]
        names = {name if name in self._sources else name.removeprefix("-") for name in command.sources}
        self.lacking += sorted(names - self._sources.keys())
        if names != set(command.sources):  # in AIPS, a minus before any name means all but those named
            names = self._sources.keys() - names
        return sorted({number for name in names for number in self._sources.get(name, ())})

    def _spectra(self, command: Command) -> list[tuple[tuple[int, ...], tuple[int, int]]]:
        """The BANDS and the CHANS of each row."""
        bands, channels, _ = self._observed.dataset.shape
        chosen = range(command.bands[0] - 1, min(command.bands[1] or bands, bands))
        chans = command.channels[0], min(command.channels[1] or channels, channels)
        if not chosen or chans[0] > channels:
            return []
        groups = [chosen]
        if chans == (1, channels):
            chans = (0, 0)
        elif len(chosen) < bands:  # of a list of bands, CASA gives the channels only to the last
            groups = [range(band, band + 1) for band in chosen]
        return [(tuple(int(band in group) for band in range(bands)), chans) for group in groups]

    def _products(self, command: Command) -> tuple[int, ...]:
        """PFLAGS. CASA goes by the place on the Stokes axis, and AIPS by the product, as if all four were there."""
        stokes = command.stokes
        if self._observed.mixed_feeds:
            return self._products_of_mixed_feeds(command)
        labels = self._observed.dataset.stokes
        family = next(family for family in FAMILIES if labels[0] in family)
        if stokes.isdigit():
            by_product = [int(digit) for digit in stokes]
        else:
            by_product = [0] * 4
            for label in re.findall("[RLXY]{2}|.", stokes):
                own = next(own for own in FAMILIES if label in own)
                if (own is FAMILIES[0]) == (family is FAMILIES[0]):  # logs write R and L for X and Y
                    by_product[own.index(label)] = 1
                else:  # it is made of products that the data have in another form
                    by_product = [1] * 4
        by_place = [by_product[family.index(label)] for label in labels]
        if not any(by_place):
            return ()
        unused = by_product[len(labels) :]
        return tuple(for_both_readings(by_place + unused, labels).tolist())

    def _products_of_mixed_feeds(self, command: Command) -> tuple[int, ...]:
        """The place of a product such as LL differs from one baseline to the next, so any product flags them all."""
        if command.stokes == "0000":
            return ()
        if command.stokes != "1111":
            cause = f"STOKES {command.stokes!r} flags every product, since the antennas' feeds differ"
            self._notes.append(Note(Code.ASSUMED, cause))
        return (1, 1, 1, 1)

    def _reason(self, command: Command) -> str:
        """As a FITS table can hold it."""
        letters = (own for own in unicodedata.normalize("NFKD", command.reason) if not unicodedata.combining(own))
        reason = re.sub(r"[^ -~]", "?", " ".join("".join(letters).split()))[:_LONGEST_REASON].rstrip()
        if reason != " ".join(command.reason.split()):
            self._notes.append(Note(Code.SHORTENED, f"a REASON is stored as {reason!r}, in 80 characters of ASCII"))
        return reason
