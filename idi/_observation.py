"""What a caller says about an observation: the array, the frequency setup and the source."""

from __future__ import annotations

import dataclasses
import operator
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ._stokes import regular_axis
from ._types import Values
from .sky import enu_axes, geocentric
from .tables._common import CHANNELS

MAX_ANTENNAS = 255
ORBITING = 2


def finite(name: str, values: Any, count: int | None = None, *, positive: bool = False) -> tuple[float, ...]:
    """The caller's numbers as floats, or a ValueError that names the argument."""
    try:
        # A Quantity or a timedelta64 would lose its unit, and text is no number.
        plain = not hasattr(values, "unit") and np.asarray(values).dtype.kind in "biuf"
        numbers = np.atleast_1d(np.asarray(values if plain else np.nan, float))
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    fits = numbers.ndim == 1 and len(numbers) == (count or len(numbers) or 1)
    if not fits or not np.isfinite(numbers).all() or (positive and (numbers <= 0).any()):
        kind = "positive" if positive else "finite"
        wanted = f"a {kind} number" if count == 1 else f"{count or 'one or more'} {kind} numbers"
        raise ValueError(f"{name} must be {wanted}, without a unit, not {values!r}")
    return tuple(numbers.tolist())


def _settle(instance: Any, **values: Any) -> None:
    for name, value in values.items():
        object.__setattr__(instance, name, value)


@dataclass(frozen=True)
class Antenna:
    """`number` is 1 to 255, and `offset` is from the array centre, in ITRF metres.

    `mount` is FITS-IDI's code: 0 alt-azimuth, 1 equatorial, 2 orbiting, 3 X-Y. An orbiting antenna's
    `orbit` holds a (m), e, inclination, node, perigee and mean anomaly (degrees).
    """

    number: int
    name: str
    offset: Sequence[float]
    _: KW_ONLY
    mount: int = 0
    diameter: float | None = None
    axis_offset: float = 0.0
    orbit: Sequence[float] | None = None

    def __post_init__(self) -> None:
        _settle(
            self,
            number=operator.index(self.number),
            offset=finite(f"antenna {self.number}'s offset", self.offset, 3),
        )
        if self.orbit is not None:
            _settle(self, mount=ORBITING, orbit=finite(f"antenna {self.number}'s orbit", self.orbit, 6))


@dataclass(frozen=True)
class Array:
    """A name of up to 8 characters, a centre in ITRF metres, and the antennas, kept in order of number."""

    name: str
    centre: Sequence[float]
    antennas: Sequence[Antenna]

    def __post_init__(self) -> None:
        antennas = tuple(sorted(self.antennas, key=lambda antenna: antenna.number))
        _settle(self, centre=finite("the array's centre", self.centre, 3), antennas=antennas)
        if not 1 <= len(antennas) <= MAX_ANTENNAS:
            raise ValueError(f"FITS-IDI holds 1 to {MAX_ANTENNAS} antennas in an array, not {len(antennas)}")
        for previous, antenna in zip((None, *antennas), antennas, strict=False):
            if not 1 <= antenna.number <= MAX_ANTENNAS:
                raise ValueError(f"antenna number {antenna.number} is outside FITS-IDI's range, 1 to {MAX_ANTENNAS}")
            if previous and previous.number == antenna.number:
                raise ValueError(f"antenna number {antenna.number} is used twice")

    @classmethod
    def from_enu(
        cls, name: str, latitude: float, longitude: float, height: float, antennas: Sequence[Antenna]
    ) -> Array:
        """From a WGS84 site (degrees, east positive; metres) and antennas whose offsets are east, north and up."""
        finite("latitude, longitude and height", (latitude, longitude, height), 3)
        if abs(latitude) > 90:
            raise ValueError(f"the latitude is {latitude}, outside -90 to 90 degrees")
        axes = enu_axes(latitude, longitude)
        turned = [dataclasses.replace(a, offset=(np.array(a.offset) @ axes).tolist()) for a in antennas]
        return cls(name, geocentric(latitude, longitude, height).tolist(), turned)

    @cached_property
    def _orbits(self) -> bool:
        return any(antenna.mount == ORBITING for antenna in self.antennas)

    def _offsets(self) -> Values:
        return np.array([antenna.offset for antenna in self.antennas])


@dataclass(frozen=True)
class Setup:
    """A frequency setup. `ref_freq` is the middle of the first channel, in Hz; give a list for several bands.

    `chan_bw` and `sideband` hold one value for all bands, or one for each. Channels always rise in
    frequency; in a lower sideband (-1) `ref_freq` is the middle of the last.
    """

    ref_freq: float | Sequence[float]
    chan_bw: float | Sequence[float]
    nchan: int
    stokes: str | Sequence[str] = ("XX",)
    _: KW_ONLY
    sideband: int | Sequence[int] = 1

    def __post_init__(self) -> None:
        _settle(self, nchan=operator.index(self.nchan), stokes=regular_axis(self.stokes))
        if self.nchan < 1:
            raise ValueError(f"nchan must be at least 1, not {self.nchan}")
        if self.nchan * self.nband > CHANNELS.most:
            raise ValueError(f"{self.nchan * self.nband} channels in all are above the limit of {CHANNELS.most}")
        for name in ("ref_freq", "chan_bw", "sideband"):
            given = getattr(self, name)
            numbers = finite(name, given, positive=name != "sideband")
            if len(numbers) not in (1, self.nband):
                raise ValueError(f"{name} has {len(numbers)} values, but there are {self.nband} bands")
            if np.ndim(given):
                _settle(self, **{name: numbers})
        if not np.isin(self.sideband, (1, -1)).all():
            raise ValueError(f"sideband must be 1 or -1, not {self.sideband!r}")

    @property
    def nband(self) -> int:
        return int(np.size(self.ref_freq))

    def _per_band(self, name: str) -> Values:
        return np.broadcast_to(np.asarray(getattr(self, name), float), (self.nband,))


@dataclass(frozen=True)
class Source:
    """A phase centre: a name of up to 16 characters, and J2000 degrees.

    `flux` is Stokes I in Jy, `freq_offset` (Hz) is added to every band's frequency while the source is
    observed, and `proper_motion` is in degrees a day.
    """

    name: str
    ra: float
    dec: float
    _: KW_ONLY
    qualifier: int = 0
    calcode: str = ""
    flux: float = 0.0
    freq_offset: float = 0.0
    proper_motion: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        ra, dec = finite(f"the position of source {self.name!a}", (self.ra, self.dec), 2)
        if abs(dec) > 90:
            raise ValueError(f"the declination of source {self.name!a} is {dec}, outside -90 to 90 degrees")
        _settle(self, ra=ra % 360, dec=dec, proper_motion=finite("proper_motion", self.proper_motion, 2))
