"""The writer of standard FITS-IDI, for any array."""

from __future__ import annotations

import dataclasses
import time as clock
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _casa, tables
from .._dialect import STANDARD
from .._observation import ORBITING, Array, Setup, Source, finite
from .._types import Path, Values
from .._warnings import CasaWarning, warn
from ..schema import Record
from ..sky import j2000_days
from ..sky._time import Time, format_date
from ..sky._vectors import LIGHT_SPEED, direction
from . import _headers
from ._engine import ORIGIN, Engine, Options
from ._rows import Pairs, RowEncoder

_FEEDS_VALID_DAYS = 730.0  # centred on the reference date: longer than any recording


class Writer(Engine):
    """Streams integrations to a FITS-IDI file. Use it in a `with` block, or call `close`.

    array: an Array, or a list of them for subarrays, which count from 1.
    setup: a Setup, or a list of them, which count from 1 and have equal bands, channels and Stokes products.
    int_time: seconds in an integration.
    baselines: pairs of antenna numbers in the order and orientation of `vis`; with subarrays, a list for each.
    duration: the expected seconds, a hint for reserving room.
    channel_weights: store a weight for each channel, not each band. By default the first integration decides.
    conjugate: conjugate on the way in, for a correlator that forms s1 conj(s2) of analytic signals.
    ut1_utc, polar_motion, leap_seconds: seconds, arcseconds and seconds, on the day of the first integration.
    weight_type, unit: WEIGHTYP, and the unit of the visibilities, 'UNCALIB' or 'JY'.
    obscode, observer, correlator, history: text for the headers.
    checksum: write CHECKSUM and DATASUM.
    sync: have every integration on the disk before `append` returns.
    overwrite, resume: replace, or add to, a file that exists.
    """

    _dialect = STANDARD

    def __init__(
        self,
        path: Path,
        array: Array | Sequence[Array],
        setup: Setup | Sequence[Setup],
        *,
        int_time: float,
        baselines: Pairs | Sequence[Pairs | None] | None = None,
        duration: float | None = None,
        channel_weights: bool | None = None,
        conjugate: bool = False,
        ut1_utc: float = 0.0,
        polar_motion: Sequence[float] = (0.0, 0.0),
        leap_seconds: float | None = None,
        weight_type: str = "NORMAL",
        unit: str = "UNCALIB",
        obscode: str | None = None,
        observer: str = "UNKNOWN",
        correlator: str = "GENERIC",
        history: str | Sequence[str] = (),
        checksum: bool = False,
        sync: bool = False,
        overwrite: bool = False,
        resume: bool = False,
    ) -> None:
        arrays, setups = _several(array, Array), _several(setup, Setup)
        pairs: Any = [baselines] if isinstance(array, Array) else baselines or [None] * len(arrays)
        if len(pairs) != len(arrays):
            raise ValueError(f"baselines must hold one list for each of the {len(arrays)} subarrays")
        if len({(own.nband, own.nchan, own.stokes) for own in setups}) > 1:
            raise ValueError(
                "all setups of a file must have the same numbers of bands and channels, and the same stokes"
            )
        if unit not in ("UNCALIB", "JY"):
            raise ValueError(f"unit must be 'UNCALIB' or 'JY', not {unit!r}")
        if not correlator.strip():
            raise ValueError("correlator must not be blank, which readers take for the VLBA's")
        self._orientation = (
            leap_seconds,
            finite("ut1_utc", ut1_utc, 1)[0],
            finite("polar_motion", polar_motion, 2),
        )
        self._channel_weights, self._weight_type, self._unit = channel_weights, weight_type, unit
        self._obscode, self._observer, self._correlator = obscode, observer, correlator
        self._light_seconds = [own._offsets() / LIGHT_SPEED for own in arrays]
        self._orbiting = [any(antenna.mount == ORBITING for antenna in own.antennas) for own in arrays]
        _warn_of(
            _casa.SUBARRAYS * (len(arrays) > 1),
            _casa.LOWER_SIDEBAND * any((own._per_band("sideband") < 0).any().item() for own in setups),
            _casa.stokes_trouble(setups[0].stokes),
            _casa.DIGITAL_CORRECTIONS * (correlator.strip().upper() in ("VLBA", "DIFX")),
        )
        options = Options(int_time, duration, conjugate, history, checksum, sync, overwrite, resume)
        super().__init__(path, arrays, setups, pairs, options)

    def append(
        self,
        time: Time,
        vis: Any,
        source: Source | None = None,
        *,
        weights: Any = None,
        uvw: Any = None,
        setup: int = 1,
        subarray: int = 1,
        int_time: float | None = None,
    ) -> None:
        """Add one integration. Bad arguments write nothing, and the writer can go on.

        time: its middle, as a numpy.datetime64 (UTC), an aware datetime or an ISO string.
        vis: complex (baseline, band, channel, stokes). Axes of length 1 may be left out.
        source: the phase centre; None for the zenith.
        weights: shaped like `vis`, with or without the channel axis; or one a baseline, or one number.
        uvw: seconds, (baseline, 3), antenna 1 minus antenna 2. By default it is computed.
        """
        for name, number, count in (
            ("setup", setup, len(self._setups)),
            ("subarray", subarray, len(self._arrays)),
        ):
            if not isinstance(number, (int, np.integer)) or not 1 <= number <= count:
                raise ValueError(f"{name} must be a number from 1 to {count}, not {number!r}")
        if int_time is not None:
            finite("int_time", int_time, 1, positive=True)
        if uvw is None and self._orbiting[subarray - 1]:
            raise ValueError("uvw must be given when an antenna is in orbit")
        if source is not None and not isinstance(source, Source):
            raise TypeError(f"source must be an idi.Source or None, not {source!r}")
        if source is not None and source not in self._numbers:
            _warn_of(
                _casa.SOURCE_OFFSET * bool(source.freq_offset),
                _casa.PROPER_MOTION * bool(source.proper_motion[0]),
            )
        self._append(time, vis, weights, uvw, source, setup, subarray, int_time)

    def attach(self, table: tables.IdiTable) -> None:
        if isinstance(table, tables.Weather) and np.any(np.equal(table.antenna_no, 0)):
            _warn_of(_casa.WEATHER_FOR_ALL)
        super().attach(table)

    attach.__doc__ = Engine.attach.__doc__

    def _require_weights_fit(self, weights: Values) -> None:
        room = self._encoders[0].weights_by_channel if self._encoders else self._channel_weights is not False
        if weights.shape[2] > 1 and not room:
            raise ValueError("this file has a weight for each band; for one in each channel, set channel_weights=True")

    def _front(self, rdate: str, by_channel: bool) -> tuple[Record, list[tables.IdiTable], tables.UvData]:
        arrays, setups = self._arrays, self._setups
        by_channel = by_channel if self._channel_weights is None else self._channel_weights
        obscode = rdate.replace("-", "") if self._obscode is None else self._obscode
        shared = _headers.shared_keywords(arrays[0], setups[0], rdate, obscode)
        about: dict[str, Any] = {"telescop": arrays[0].name, "observer": self._observer, "date_obs": rdate}
        today = format_date(clock.time_ns())
        primary = tables.Primary(**about, object="BINARYTB", origin=ORIGIN, date_map=today, correlat=self._correlator)
        orientation = _headers.orientation_keywords(rdate, *self._orientation)
        fixed: list[tables.IdiTable] = [
            tables.ArrayGeometry(
                **_headers.shared_keywords(array, setups[0], rdate, obscode),
                **orientation,
                **_headers.geometry_fields(array),
                **_optional_geometry(array),
                extver=number,
                freq=shared["ref_freq"],
                stabxyz=array._offsets(),
            )
            for number, array in enumerate(arrays, 1)
        ]
        fixed.append(tables.Frequency(**shared, **_headers.frequency_fields(setups)))
        fixed.append(
            tables.Antenna(**shared, **_headers.antenna_fields(arrays, setups), time_interval=_FEEDS_VALID_DAYS)
        )
        axes = _headers.matrix_axes(shared, by_channel)
        uv = tables.UvData(
            **shared,
            **about,
            **_headers.no_rows(*["array"] * (len(arrays) > 1)),
            axes=axes,
            sort="TB" if len(arrays) == len(setups) == 1 else "T*",
            weightyp=self._weight_type,
            vis_scal=1.0,
            equinox="J2000",
            introws=self._introws,
            weight=None if by_channel else np.zeros((0, 1, 1)),
            flux=np.zeros((0, 1)),
            units={"flux": self._unit},
        )
        return primary, fixed, uv

    def _set_uvw(self, encoder: RowEncoder, subarray: int, days: float, source: Source | None) -> None:
        zenith, baselines = self._recording.zenith, self._baselines[subarray - 1]
        centre = direction(*zenith.sites[subarray - 1][::-1]) if source is None else direction(source.ra, source.dec)
        projected = self._light_seconds[subarray - 1] @ zenith.earth._axes_now(days, centre, source is None).T
        encoder.uvw[...] = projected.take(baselines.first, axis=0) - projected.take(baselines.second, axis=0)

    def _source_table(self, source: Source, number: int) -> tables.Source:
        zenith = self._recording.zenith
        raapp, decapp = zenith.earth.apparent(j2000_days(zenith.shared["rdate"]), source.ra, source.dec)
        template: Any = self._dialect.zenith_templates(zenith.shared, zenith.setups)[0]
        table: tables.Source = dataclasses.replace(
            template,
            source_id=number,
            source=source.name,
            qual=source.qualifier,
            calcode=source.calcode,
            raepo=source.ra,
            decepo=source.dec,
            raapp=raapp,
            decapp=decapp,
            iflux=source.flux,
            freqoff=source.freq_offset,
            pmra=source.proper_motion[0],
            pmdec=source.proper_motion[1],
        )
        return table


def _several(given: Any, kind: type) -> list[Any]:
    items = list(given) if isinstance(given, (list, tuple)) else [given]
    if not items or not all(isinstance(item, kind) for item in items):
        raise TypeError(f"expected an idi.{kind.__name__} or a list of them, not {given!r}")
    return items


def _warn_of(*troubles: str) -> None:
    for trouble in filter(None, troubles):
        warn(trouble, CasaWarning)


def _optional_geometry(array: Array) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if any(antenna.diameter is not None for antenna in array.antennas):
        fields["diameter"] = [antenna.diameter or 0.0 for antenna in array.antennas]
    if any(antenna.orbit for antenna in array.antennas):
        fields |= {"numorb": 6, "orbparm": [antenna.orbit or (np.nan,) * 6 for antenna in array.antennas]}
    return fields
