"""Writing one observation after another."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .. import _observation
from .._base._fits import fits
from .._base._types import Path, Values
from .._base._wording import counted
from .._observation import Array, Setup, finite
from .._record._engine import ORIGIN
from .._record._headers import orientation_keywords
from ..schema import Table
from ..sky import j2000_days, tai_minus_utc
from ..sky._time import DAY, UNIX_JD, Time, format_date, to_ns_array
from ._encoder import Encoded, Restater, encode
from ._file_tables import NUMBERED_BY, FileTables
from ._hdus import squeezed
from ._joins import Join, short_name
from ._observation_tables import AutoData, Calibration, CorrData, DataPar, DataTable, HoloData, ObservationTable
from ._output import Output
from ._tables import FILE_TABLES, OBSERVATION_TABLES, ArrayGeometry, Frequency, Primary, Source
from ._tables_from_description import frequency_table, geometry_table, source_table, summed_up, with_line

if TYPE_CHECKING:
    from typing_extensions import Self

_Table = TypeVar("_Table", bound=Table)

MAX_CODE = 4  # characters in OBSMODE and PROJID
_HOLOGRAPHY_PRODUCTS = 6


class Writer:
    """Streams observations to a file, which is whole after each of them. Use it in a `with` block, or call `close`.

    path: the file to make.
    array: an idi.Array, or an ArrayGeometry table.
    basebands: an idi.Setup for each baseband, with any numbers of channels; or a Frequency table.
        A Setup must have rising channels, and its products in the standard's order.
    sources: idi.Source objects, which are numbered from 1, or Source and EphemerisSource tables.
    tables: more tables that hold for the whole file: Antenna, InterferometerModel, further Frequency.
    checksum: give every HDU a CHECKSUM and a DATASUM.
    overwrite: replace `path` if it exists.

    Raises ValueError or TypeError for a description that cannot be written, and FileExistsError if `path` exists
    without `overwrite`.
    """

    def __init__(
        self,
        path: Path,
        array: Array | ArrayGeometry,
        basebands: Setup | Sequence[Setup] | Frequency,
        sources: Sequence[_observation.Source | Source] = (),
        *,
        tables: Sequence[Table] = (),
        checksum: bool = False,
        overwrite: bool = False,
    ) -> None:
        if not isinstance(array, (Array, ArrayGeometry)):
            raise TypeError(f"array must be an idi.Array or an ArrayGeometry table, not {array!r}")
        self._stokes: Sequence[str] | None = None
        if not isinstance(basebands, Frequency):
            basebands, self._stokes = frequency_table(basebands)
        described = dict.fromkeys(source for source in sources if isinstance(source, _observation.Source))
        frequency = with_line(_filled(basebands), list(described))
        self._numbers = {source: number for number, source in enumerate(described, 1)}
        given: list[Table] = [frequency, geometry_table(array) if isinstance(array, Array) else array]
        if described:
            given.append(source_table(list(described), frequency.no_band))
        given += [source for source in sources if not isinstance(source, _observation.Source)]
        given += tables
        self._unwritten = [_filled(table, no_band=frequency.no_band) for table in _ordered(given, FILE_TABLES)]
        _require_writable(self._unwritten)
        self._primary = Primary(origin=ORIGIN)
        self._file_tables = FileTables(self._unwritten)
        self._last_integration = 0
        self._highest_scan = 0
        self._taken: dict[int, set[int]] = {}  # OBS-NUM by SCAN-NUM
        self._output = self._create(path, overwrite, checksum)

    def _create(self, path: Path, overwrite: bool, checksum: bool) -> Output:
        return Output.create(path, overwrite, checksum)

    def _encode(self, table: Table) -> Encoded:
        return encode(table)

    def append(
        self,
        time: Sequence[Time] | Values,
        source: _observation.Source | int | None = None,
        *,
        int_time: float | Sequence[float],
        corr: Sequence[Any] = (),
        auto: Sequence[Any] = (),
        holo: Sequence[Any] = (),
        baselines: Sequence[Sequence[int]] | None = None,
        scan: int | None = None,
        tables: Sequence[Table] = (),
        **datapar: Any,
    ) -> None:
        """Add one observation from arrays. Bad arguments write nothing, and the writer can go on.

        time, int_time: the middle of each integration, and its length in seconds.
        source: one of the file's sources, or its number; None for a fixed `azimuth` and `elevatio`.
        corr, auto, holo: an array for each baseband, or None to leave one out. Axes of length 1 may be left out.
            corr is complex (integration, baseline, sideband, channel, stokes), auto is real
            (integration, antenna, channel, stokes), and holo is real (integration, antenna, 6).
        baselines: pairs of antenna numbers; by default (1,2), (1,3) ... (2,3) ...
        scan: by default a new one. The observations of a scan are numbered from 1.
        tables: more tables of this observation, such as Calibration.
        datapar: any other field of DataPar, such as obsmode, flag, freqid, or uuvvw in place of the computed one.

        Raises ValueError for a wrong shape or type of array, an unknown source or setup, and what `write` refuses.
        """
        self._output.fallback.wanted = True
        ns = np.atleast_1d(to_ns_array(time))
        if ns.ndim > 1:
            raise ValueError(f"time must have one value for each integration, not the shape {ns.shape}")
        if not len(ns):
            raise ValueError("an observation needs at least one time")
        number = self._numbers.get(source) if isinstance(source, _observation.Source) else source or 0
        if number != 0 and number not in self._file_tables.sources:
            raise ValueError(
                f"source {source!r} is not among the `sources` that the writer was given, or their numbers"
            )
        if scan is None:
            scan = self._highest_scan + 1
        mode = "CORR"
        if len(holo):
            mode = "HOLO"
        elif len(auto) and not len(corr):
            mode = "AUTO"
        fields: dict[str, Any] = {
            "scan_num": scan,
            "obs_num": max(self._taken.get(scan, [0])) + 1,
            "sourceid": number,
            "obsmode": mode,
            "freqid": next(iter(self._file_tables.setups), None),
            "stokes": self._stokes and " ".join(self._stokes),
            "integnum": self._last_integration + 1 + np.arange(len(ns)),
            "inttim": finite("int_time", int_time, len(ns) if np.ndim(int_time) else 1, positive=True),
            "date": ns // DAY + UNIX_JD,
            "time": ns % DAY / DAY,
        }
        base = DataPar(**fields | datapar)
        if base.freqid not in self._file_tables.setups:
            raise ValueError(f"frequency setup {base.freqid} is not in FREQUENCY")
        if self._file_tables.geometry.timsys != "UTC":
            raise ValueError("`append` writes UTC; for another time system, give the tables to `write`")
        data = list(self._data_tables(base, corr, auto, holo, baselines))
        pointing = self._file_tables.pointing(base, ns, self._file_tables.antennas)
        self.write(DataPar(**fields | pointing | datapar), *data, *tables)

    def _data_tables(
        self,
        datapar: DataPar,
        corr: Sequence[Any],
        auto: Sequence[Any],
        holo: Sequence[Any],
        baselines: Sequence[Sequence[int]] | None,
    ) -> Iterator[DataTable]:
        antennas = self._file_tables.antennas
        freqid = datapar.freqid or 0
        setup = self._file_tables.setups[freqid]
        pairs = np.array(list(itertools.combinations(antennas, 2) if baselines is None else baselines))
        if len(corr) and (pairs.ndim != 2 or pairs.shape[1] != 2):
            raise ValueError("corr needs baselines: one or more pairs of antenna numbers")
        count = len(datapar.integnum)
        products = len(datapar.stokes.split()) if datapar.stokes else datapar.no_stk or 1

        def spectrum(band: int) -> dict[str, int]:
            return {"channel": int(setup.channels[band]), "stokes": products}

        for band, values in _by_baseband("corr", corr, setup.table.no_band):
            axes = {"integration": count, "baseline": len(pairs), "sideband": datapar.no_side or 1}
            cells = stored_correlations(_rows("corr", band, values, axes | spectrum(band)))
            first, second = np.tile(pairs.T, count)
            integnum = np.repeat(datapar.integnum, len(pairs))
            yield CorrData(baseband=band + 1, integnum=integnum, startant=first, endanten=second, data=cells)

        axes = {"integration": count, "antenna": len(antennas)}
        integnum = np.repeat(datapar.integnum, len(antennas))
        antenna = np.tile(antennas, count)
        for band, values in _by_baseband("auto", auto, setup.table.no_band):
            cells = _rows("auto", band, values, axes | spectrum(band))
            yield AutoData(baseband=band + 1, integnum=integnum, antenna=antenna, data=cells)
        for band, values in _by_baseband("holo", holo, setup.table.no_band):
            cells = _rows("holo", band, values, axes | {"product": _HOLOGRAPHY_PRODUCTS})[:, None, None]
            hertz, _ = self._file_tables.channel_axis(freqid, band + 1)
            yield HoloData(baseband=band + 1, integnum=integnum, antenna=antenna, data=cells, tranfreq=hertz)

    def write(self, datapar: DataPar, *tables: Table) -> None:
        """Add one observation from its tables. Bad tables write nothing, and the writer can go on.

        datapar: its `DataPar`. INTEGNUM must rise through the file.
        tables: its other tables, in any order. Their SCAN-NUM and OBS-NUM may be left out, as may the sizes in any
            table.

        Raises ValueError if the tables do not fit each other or the file, and TypeError for a table of another kind.
        """
        self._output.fallback.wanted = True
        if not isinstance(datapar, DataPar):
            raise TypeError(f"an observation starts with a DataPar, not {datapar!r}")
        ordered = _ordered(tables, OBSERVATION_TABLES[1:])
        numbers = {"scan_num": datapar.scan_num, "obs_num": datapar.obs_num}
        data = [_filled(table, **numbers) for table in ordered if not isinstance(table, Calibration)]
        setups = self._file_tables.setups
        setup = setups.get(datapar.freqid or 0) or next(iter(setups.values()), None)
        datapar = _filled(
            datapar,
            no_band=setup and setup.table.no_band,
            no_stk=len((datapar.stokes or "").split()) or max((table.no_stkd for table in data), default=None),
            no_side=max((getattr(table, "no_side", 1) for table in data), default=1),
        )
        sizes = {field: getattr(datapar, field) for field in ("no_band", "no_stk", "no_side")}
        freqid = Join(self._file_tables, datapar, []).setup
        calibrations = [table for table in ordered if isinstance(table, Calibration)]
        others = [*(_filled(table, **numbers, **sizes, freqid=freqid) for table in calibrations), *data]
        encoded = [self._encode(table) for table in (datapar, *others)]
        self._require_consistent(datapar, others)
        self._begin(datapar)
        with self._output.whole() as writer:
            for begin, rows in encoded:
                with begin(writer) as appender:
                    appender.append_stored(rows)
        self._output.fallback.drop()
        self._last_integration = int(datapar.integnum.max(initial=self._last_integration))
        self._highest_scan = max(self._highest_scan, datapar.scan_num)
        self._taken.setdefault(datapar.scan_num, set()).add(datapar.obs_num)

    def _require_consistent(self, datapar: DataPar, others: Sequence[ObservationTable]) -> None:
        numbers = datapar.scan_num, datapar.obs_num
        for name, text in (("OBSMODE", datapar.obsmode), ("PROJID", datapar.projid)):
            if len(text) > MAX_CODE:
                raise ValueError(f"DATAPAR: {name} {text!r} is longer than {MAX_CODE} characters")
        if datapar.obs_num in self._taken.get(datapar.scan_num, ()):
            raise ValueError(f"DATAPAR: the file already has scan {numbers[0]}, observation {numbers[1]}")
        if self._taken and (datapar.integnum <= self._last_integration).any():
            raise ValueError(f"DATAPAR: INTEGNUM must be above {self._last_integration}, the highest so far")
        for table in others:
            if (table.scan_num, table.obs_num) != numbers:
                raise ValueError(f"{short_name(table)}: SCAN-NUM and OBS-NUM are not DATAPAR's, {numbers}")
        for fault in Join(self._file_tables, datapar, others).all_faults():
            raise ValueError(f"{short_name(fault.table)}: {fault.message}")

    def _begin(self, first: DataPar | None) -> None:
        """The start of the file waits for the first observation, whose day is the reference date."""
        tables, self._unwritten = self._unwritten, []
        if not tables:
            return
        with self._output.whole() as writer:
            writer.write_primary(self._primary.cards(), groups=True)
            for table in tables:
                if isinstance(table, ArrayGeometry):
                    table = summed_up(_dated(table, first), self._file_tables, first)
                table.write(writer)

    def close(self) -> None:
        """Finish the file. Closing again does nothing.

        Raises OSError if a write fails.
        """
        try:
            self._begin(None)
        finally:
            self._output.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object = None, *details: object) -> None:
        self._output.fallback.wanted |= kind is not None
        self.close()


class ScratchWriter(Writer):
    """A `Writer` of a tool's scratch file, which exists already and is locked by the tool."""

    def _create(self, path: Path, overwrite: bool, checksum: bool) -> Output:
        return Output(path, checksum=checksum)

    @cached_property
    def _restater(self) -> Restater:
        return Restater()

    def _encode(self, table: Table) -> Encoded:
        return self._restater.encode(table)  # a drift scan has an observation for each integration

    @property
    def file_tables(self) -> FileTables:
        """What its tables for the whole file mean."""
        return self._file_tables

    def add_to_primary(self, cards: Sequence[fits.Card]) -> None:
        """Give the primary header more `cards`, before the first observation."""
        self._primary = dataclasses.replace(self._primary, extra_cards=tuple(cards))

    def copy(self, hdu: fits.HDU) -> None:
        """Add `hdu` of another file as it is, after an observation."""
        with self._output.whole() as writer:
            writer.copy(hdu)


def _require_writable(tables: Sequence[Table]) -> None:
    """They are written only with the first observation, but a fault in them must show at once."""
    for table in tables:
        table.encode()
    for kind, field in NUMBERED_BY.items():
        numbers = [n for table in tables if isinstance(table, kind) for n in getattr(table, field).tolist()]
        if len(set(numbers)) < len(numbers):
            raise ValueError(f"{short_name(kind)} has a number twice in {field.upper()}")


def _by_baseband(name: str, arrays: Sequence[Any], basebands: int) -> list[tuple[int, Any]]:
    """The caller's arrays, each with its baseband from 0."""
    if isinstance(arrays, np.ndarray) or len(arrays) > basebands:
        amount = counted(basebands, "baseband")
        raise ValueError(f"{name} must be a list with an array for each baseband, and the file has {amount}")
    return [(band, values) for band, values in enumerate(arrays) if values is not None]


def _dated(table: ArrayGeometry, first: DataPar | None) -> ArrayGeometry:
    if table.rdate is not None or first is None or not len(first.date):
        return table
    rdate = format_date(int(FileTables([]).times(first).min()))
    leap_seconds = table.iatutc or tai_minus_utc(j2000_days(rdate))
    turning = orientation_keywords(rdate, leap_seconds, table.ut1utc, (table.polarx, table.polary))
    return dataclasses.replace(table, rdate=rdate, **turning)


def stored_correlations(cells: Values) -> Values:
    """Complex `cells` of (row, sideband, channel, stokes) in the form of CORRDATA's DATA."""
    turned = np.ascontiguousarray(cells.transpose(0, 3, 1, 2), cells.dtype.newbyteorder("="))
    return turned[..., None].view(turned.real.dtype)


def _rows(name: str, band: int, values: Any, axes: dict[str, int]) -> Values:
    """The caller's array with all these axes, and then the first two made one."""
    if np.any(getattr(values, "mask", False)):
        raise ValueError(f"{name}[{band}] is a masked array; give its data, and flags for what is masked")
    cells = np.asarray(values)
    shape = tuple(axes.values())
    wanted, kinds = ("complex", "c") if name == "corr" else ("real", "iuf")
    if cells.dtype.kind not in kinds:
        raise ValueError(f"{name}[{band}] must be {wanted}, not {cells.dtype}")
    if squeezed(cells.shape) != squeezed(shape):
        raise ValueError(f"{name}[{band}] has shape {cells.shape}, not ({', '.join(axes)}) = {shape}")
    return cells.reshape(-1, *shape[2:])


def _ordered(tables: Sequence[Any], kinds: Sequence[type]) -> list[Any]:
    for table in tables:
        if type(table) not in kinds:
            raise TypeError(f"expected one of idi.almati's {', '.join(k.__name__ for k in kinds)}, not {table!r}")
    return sorted(tables, key=lambda table: (kinds.index(type(table)), getattr(table, "baseband", 0) or 0))


def _filled(table: _Table, **fallback: Any) -> _Table:
    """`table` in the form that reading gives, with `fallback` for those of its fields that were left out."""
    missing = {field: value for field, value in fallback.items() if getattr(table, field, 0) is None}
    try:
        return dataclasses.replace(table, **missing)._filled()
    except ValueError as error:
        raise ValueError(f"{short_name(table)}: {error}") from None
