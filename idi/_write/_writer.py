"""The writer of standard FITS-IDI, for any array."""

from __future__ import annotations

import time as clock
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _casa, tables
from .._dialect import STANDARD, VLBA_CORRELATORS
from .._observation import Array, Setup, Source
from .._types import Path, Values
from .._warnings import CasaWarning, warn
from ..schema import Record
from ..sky._time import Time, format_date
from ..sky._vectors import LIGHT_SPEED
from . import _headers
from ._arguments import any_lower_sideband, check_append, checked_orientation, described, require_room_for_weights
from ._encoder import RowEncoder
from ._engine import ORIGIN, Engine, Options
from ._rows import Pairs, baseline_uvw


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
        arrays, setups, pairs = described(array, setup, baselines, unit, correlator)
        self._orientation = checked_orientation(leap_seconds, ut1_utc, polar_motion)
        self._channel_weights, self._weight_type, self._unit = channel_weights, weight_type, unit
        self._obscode, self._observer, self._correlator = obscode, observer, correlator
        self._light_seconds = [own._offsets() / LIGHT_SPEED for own in arrays]
        _warn_of(
            _casa.SUBARRAYS * (len(arrays) > 1),
            _casa.LOWER_SIDEBAND * any_lower_sideband(setups),
            _casa.stokes_trouble(setups[0].stokes),
            _casa.DIGITAL_CORRECTIONS * (correlator.strip().upper() in VLBA_CORRELATORS),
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
        check_append(self._arrays, self._setups, source, uvw, setup, subarray, int_time)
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
        require_room_for_weights(weights.shape[2] > 1, room)

    def _front(self, rdate: str, by_channel: bool) -> tuple[Record, list[tables.IdiTable], tables.UvData]:
        arrays, setups = self._arrays, self._setups
        by_channel = by_channel if self._channel_weights is None else self._channel_weights
        obscode = rdate.replace("-", "") if self._obscode is None else self._obscode
        shared = _headers.shared_keywords(arrays[0], setups[0], rdate, obscode)
        about: dict[str, Any] = {"telescop": arrays[0].name, "observer": self._observer, "date_obs": rdate}
        today = format_date(clock.time_ns())
        primary = tables.Primary(**about, object="BINARYTB", origin=ORIGIN, date_map=today, correlat=self._correlator)
        orientation = _headers.orientation_keywords(rdate, *self._orientation)
        fixed = _headers.fixed_tables(arrays, setups, rdate, obscode, orientation)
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

    def _set_uvw(self, encoder: RowEncoder, index: int, subarray: int, days: float, source: Source | None) -> None:
        zenith, own = self._recording.zenith, subarray - 1
        antennas, baselines = self._light_seconds[own], self._baselines[own]
        encoder.uvw[index] = baseline_uvw(antennas, baselines, zenith.earth, zenith.sites[own], days, source)

    def _source_table(self, source: Source, number: int) -> tables.Source:
        zenith = self._recording.zenith
        template: Any = self._dialect.zenith_templates(zenith.shared, zenith.setups)[0]
        return _headers.source_table(template, source, number)


def _warn_of(*troubles: str) -> None:
    for trouble in filter(None, troubles):
        warn(trouble, CasaWarning)
