"""Reading a file by scan and observation."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from .._base._fits import fits
from .._base._types import Openable, Values
from .._dataset._fits_file import FitsFile, fault
from ..schema import Table
from . import _hdus
from ._file_tables import NUMBERED_BY, FileTables
from ._joins import short_name
from ._observation_index import ObservationIndex
from ._observation_tables import AutoData, CorrData, DataPar, DataTable, HoloData
from ._tables import ArrayGeometry, Primary, declaration_of, is_almati

_Table = TypeVar("_Table", bound=Table)

_MAX_CHANNELS = 1 << 24  # a table without rows can state any number


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Spectra:
    """Rows of a data table, each with what DATAPAR says of its integration and antennas. `len` counts them.

    data: the values, whose axes are given by the method of `Observation` that read them.
    flags: True for bad data, in the shape of `data`.
    flag_words: uint32 (row, stokes), with the `Flag` bits of both antennas.
    integnum: the number of each row's integration.
    time: the middle of that integration, as datetime64[ns] in UTC.
    int_time: its length, in seconds.
    ant1, ant2: the numbers of each row's antennas.
    uvw: seconds, (row, 3), antenna 1 minus antenna 2.
    """

    data: Values
    flags: Values
    flag_words: Values
    integnum: Values
    time: Values
    int_time: Values
    ant1: Values
    ant2: Values
    uvw: Values

    def __len__(self) -> int:
        return len(self.data)

    def __repr__(self) -> str:
        return f"<Spectra {self.data.shape}>"


class Observation:
    """One DATAPAR with its tables. `scan` and `number` are SCAN-NUM and OBS-NUM; basebands count from 1.

    An open `file` makes one from the `hdus` of each observation. If those tables do not fit together, using the
    observation raises FitsError.
    """

    def __init__(self, file: File, hdus: Sequence[fits.HDU]) -> None:
        self._file = file
        self._hdus = hdus
        self.scan, self.number = _hdus.numbers_of(hdus[0])

    @property
    def _index(self) -> ObservationIndex:
        """Only the observation that was used last stays in memory."""
        last = self._file._last
        if last is None or last[0] is not self:
            index = ObservationIndex(self._file._file_tables, self._hdus)
            index.require_no(index.join.faults())
            last = self._file._last = self, index
        return last[1]

    @property
    def datapar(self) -> DataPar:
        """Its DATAPAR. If it has several, they are one table here, with the first one's keywords."""
        return _hdus.merged_datapar([_hdus.bind(hdu) for hdu in self._hdus if declaration_of(hdu) is DataPar])

    @property
    def time(self) -> Values:
        """The middle of each integration, as datetime64[ns] in UTC."""
        return self._index.times.astype("M8[ns]")

    @property
    def antennas(self) -> tuple[int, ...]:
        """The antenna numbers along DATAPAR's antenna axis."""
        return tuple(self._index.join.antennas.tolist())

    @property
    def basebands(self) -> tuple[int, ...]:
        """The numbers of the basebands that have data."""
        return tuple(sorted({table.baseband for table in self._index.bindings if isinstance(table, DataTable)}))

    @property
    def stokes(self) -> tuple[str, ...] | None:
        """The labels of the products, or None if the file does not say: the format itself only counts them."""
        return tuple((self._index.datapar.stokes or "").split()) or None

    @property
    def source(self) -> str | None:
        """The source's name; None for a fixed azimuth and elevation."""
        index = self._index
        index.require_no(index.join.source_faults())
        number = index.datapar.sourceid
        return str(self._file._file_tables.sources[number].source) if number else None

    def tables(self, kind: type[_Table]) -> list[_Table]:
        """Read this observation's tables of one kind, whole and as they are stored.

        kind: their class, such as `Calibration`.

        Returns a list, which may be empty.
        Raises FitsError if one of them is faulty.
        """
        return _whole(self._hdus, kind)

    def frequencies(self, baseband: int = 1) -> Values:
        """Work out the frequencies of a baseband's channels.

        baseband: its number, from 1.

        Returns the middle of each channel in Hz, as (sideband, channel). A second sideband is the image.
        Raises KeyError if the baseband has neither CORRDATA nor AUTODATA.
        """
        index = self._index
        correlations = index.find(CorrData, baseband)
        table = self._table(AutoData, baseband) if correlations is None else correlations
        index.require_no(own for own in index.join.frequency_faults() if own.table in (table, index.datapar))
        if table.no_chan > _MAX_CHANNELS:
            raise fault(index.hdu_of(table), f"{table.no_chan} channels are above the limit of {_MAX_CHANNELS}")
        sides = 1 if correlations is None else correlations.no_side
        setup = index.join.setup or 0
        axes = np.array([index.join.file_tables.channel_axis(setup, baseband, bool(side)) for side in range(sides)])
        with np.errstate(all="ignore"):
            return np.asarray(axes[:, :1] + axes[:, 1:] * np.arange(table.no_chan))

    def correlations(self, baseband: int = 1, *, rows: slice = slice(None)) -> Spectra:
        """Read the CORRDATA of a baseband.

        baseband: its number, from 1.
        rows: a slice of the table's rows; by default all.

        Returns `Spectra` whose `data` is complex64 (row, sideband, channel, stokes).
        Raises KeyError if the baseband has no such table.
        """
        return self._spectra(CorrData, baseband, rows)

    def autocorrelations(self, baseband: int = 1, *, rows: slice = slice(None)) -> Spectra:
        """Read the AUTODATA of a baseband.

        baseband: its number, from 1.
        rows: a slice of the table's rows; by default all.

        Returns `Spectra` whose `data` is float32 (row, channel, stokes).
        Raises KeyError if the baseband has no such table.
        """
        return self._spectra(AutoData, baseband, rows)

    def holography(self, baseband: int = 1, *, rows: slice = slice(None)) -> Spectra:
        """Read the HOLODATA of a baseband.

        baseband: its number, from 1.
        rows: a slice of the table's rows; by default all.

        Returns `Spectra` whose `data` is float32 (row, channel, stokes, 6).
        Raises KeyError if the baseband has no such table.
        """
        return self._spectra(HoloData, baseband, rows)

    def _table(self, kind: type[DataTable], baseband: int) -> DataTable:
        table = self._index.find(kind, baseband)
        if table is None:
            held = [table.baseband for table in self._index.bindings if isinstance(table, kind)]
            where = f"scan {self.scan}, observation {self.number}"
            raise KeyError(f"{where} has {short_name(kind)} for the basebands {held}, not for {baseband!r}")
        return table

    def _spectra(self, kind: type[DataTable], baseband: int, rows: slice) -> Spectra:
        if not isinstance(rows, slice):
            raise TypeError(f"rows must be a slice, not {rows!r}")
        index = self._index
        table = self._table(kind, baseband)
        chosen = np.arange(*rows.indices(len(table.integnum)))
        data, flags, words = index.cells(table, chosen)
        if kind is AutoData:
            data, flags = data[:, 0], flags[:, 0]
        elif kind is HoloData:
            data, flags = np.moveaxis(data, 1, 3), np.moveaxis(flags, 1, 3)
        about = index.parameters(index.keys(table)[chosen])
        about["time"] = about["time"].astype("M8[ns]")
        return Spectra(data, flags, words, **about)

    def __repr__(self) -> str:
        return f"<Observation {self.number} of scan {self.scan}>"


def _whole(hdus: Iterable[fits.HDU], kind: type[_Table]) -> list[_Table]:
    kinds = ((hdu, declaration_of(hdu)) for hdu in hdus)
    return [own._from_binding(_hdus.bind(hdu)) for hdu, own in kinds if own and issubclass(own, kind)]


class File(FitsFile):
    """An open file. Use it in a `with` block, or call `close`.

    `idi.almati.open` makes it, from the `file` that it has opened. It has these attributes:

    primary: the primary header, as a `Primary`.
    observations: each `Observation`, in the file's order.
    fits: the FITS file beneath, with every HDU, known or not.
    """

    def __init__(self, file: fits.File) -> None:
        super().__init__(file)
        if not is_almati(file):
            raise fits.FitsError("this is not an ALMA Test Interferometer file: it has no ALMATI- tables")
        self.primary = Primary.read(file[0])
        observations, orphans = _hdus.group(list(file))
        if orphans:
            raise fault(orphans[0], "no DATAPAR has its SCAN-NUM and OBS-NUM")
        self.observations = tuple(Observation(self, hdus) for hdus in observations)
        self._last: tuple[Observation, ObservationIndex] | None = None

    @cached_property
    def _file_tables(self) -> FileTables:
        return FileTables([table for kind in NUMBERED_BY for table in _whole(self.fits, kind)])

    @cached_property
    def scans(self) -> dict[int, tuple[Observation, ...]]:
        """The observations by scan number."""
        found: dict[int, list[Observation]] = {}
        for observation in self.observations:
            found.setdefault(observation.scan, []).append(observation)
        return {scan: tuple(observations) for scan, observations in found.items()}

    def observation(self, scan: int, number: int = 1) -> Observation:
        """Look up one observation.

        scan, number: its SCAN-NUM and its OBS-NUM.

        Returns an `Observation`.
        Raises KeyError unless the file has exactly one with those numbers.
        """
        found = [observation for observation in self.scans.get(scan, ()) if observation.number == number]
        if len(found) != 1:
            amount = f"{len(found)} times; pick one from `scans`" if found else "nowhere; `scans` has those that do"
            raise KeyError(f"scan {scan!r}, observation {number!r} occurs {amount}")
        return found[0]

    def tables(self, kind: type[_Table]) -> list[_Table]:
        """Read every table of one kind, whole and as it is stored.

        kind: their class. `Source` gives both of its forms.

        Returns a list in the file's order, which may be empty.
        Raises FitsError if one of them is faulty.
        """
        return _whole(self.fits, kind)

    def antenna_positions(self) -> dict[int, Values]:
        """Give the whole positions of the antennas.

        Returns a dict of x, y and z in ITRF metres, by antenna number.
        Raises FitsError if the file has no ARRAY_GEOMETRY table, or its frame is not geocentric.
        """
        file_tables = self._file_tables
        if not file_tables.has_geometry:
            raise fits.FitsError("the file has no ARRAY_GEOMETRY table")
        if file_tables.geometry.frame.strip().upper() not in ("GEOCENTRIC", "ITRF", ""):
            cause = f"the antennas' FRAME is {file_tables.geometry.frame!r}, not GEOCENTRIC"
            raise fault(self.fits[ArrayGeometry.EXTNAME], cause)
        with np.errstate(all="ignore"):
            return dict(zip(file_tables.antennas.tolist(), file_tables.centre + file_tables.offsets, strict=True))


def open(source: Openable) -> File:
    """Open a file of the ALMA Test Interferometer. Only headers are read.

    source: a path, a binary file object or bytes, plain or gzip.

    Returns an `idi.almati.File`.
    Raises FitsError if the file is faulty, or is of another format.
    """
    return File._open(source)
