"""One integration as the caller gives it, and as it is stored: its shapes, its baselines and their uvw."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from .._observation import Array, Source
from .._stokes import exchanged
from .._types import Values
from ..sky import Earth
from ..sky._vectors import direction

_FLOAT32_MAX = float(np.finfo(np.float32).max)

Pairs = Sequence[Sequence[int]]


class Baselines:
    """The caller's baselines, and how they are stored: ant1 <= ant2, in rising order."""

    def __init__(self, array: Array, pairs: Pairs | None, stokes: Sequence[str]) -> None:
        numbers = np.array([antenna.number for antenna in array.antennas])
        given = numbers[np.transpose(np.triu_indices(len(numbers)))] if pairs is None else _checked(pairs, numbers)
        codes = 256 * given.min(axis=1) + given.max(axis=1)
        order = np.argsort(codes, kind="stable")
        self.codes: Values = codes[order]
        if len(repeats := self.codes[1:][np.diff(self.codes) == 0]):
            raise ValueError(f"baseline {divmod(int(repeats[0]), 256)} is listed twice")
        self.first, self.second = (np.searchsorted(numbers, antennas) for antennas in np.divmod(self.codes, 256))
        self._order = order
        self._reversed = (given[:, 0] > given[:, 1])[order]
        self._stokes = exchanged(stokes) if self._reversed.any() else None
        self.as_given = self._stokes is None and bool((np.diff(order) == 1).all())

    def __len__(self) -> int:
        return len(self.codes)

    def arranged(self, values: Values, start: int, stop: int) -> Values:
        """Stored rows `start` to `stop` of visibilities or weights that are in the caller's order."""
        if self.as_given:
            return values[start:stop]
        rows = values[self._order[start:stop]]
        if self._stokes:
            flip = self._reversed[start:stop]
            rows[flip] = rows[flip][..., self._stokes].conj()
        return np.asarray(rows)

    def arranged_uvw(self, uvw: Values) -> Values:
        return np.asarray(uvw[self._order] * np.where(self._reversed, -1, 1)[:, None])


def baseline_uvw(
    light_seconds: Values,
    baselines: Baselines,
    earth: Earth,
    site: tuple[float, float],
    days: float,
    source: Source | None,
) -> Values:
    """Seconds as (baseline, 3), in the stored order, towards a source or the site's zenith."""
    centre = _towards(site[1], site[0]) if source is None else _towards(source.ra, source.dec)
    projected = light_seconds @ earth._axes_now(days, centre, source is None).T
    return np.asarray(projected.take(baselines.first, axis=0) - projected.take(baselines.second, axis=0))


@lru_cache(maxsize=64)
def _towards(longitude: float, latitude: float) -> Values:
    """Kept, since it is a third of the work of `baseline_uvw`. The result is shared: do not change it."""
    return direction(longitude, latitude)


def _checked(pairs: Pairs, numbers: Values) -> Values:
    try:
        given = np.array([(operator.index(first), operator.index(second)) for first, second in pairs])
    except (TypeError, ValueError):
        given = np.empty(0)
    if not len(given):
        raise ValueError("baselines must be a list of one or more pairs of antenna numbers")
    if len(unknown := given[~np.isin(given, numbers)]):
        raise ValueError(f"a baseline has antenna {unknown[0]}, which is not in the array")
    return given


def _spellings(shape: tuple[int, ...], lengths: tuple[int, ...]) -> list[tuple[int, ...]]:
    """`lengths`, with any of the axes left out that have length 1 in `shape`."""
    options = [[(n,), ()] if full == 1 else [(n,)] for full, n in zip(shape, lengths, strict=True)]
    return [sum(choice, ()) for choice in product(*options)]


def _require_float32(values: Values, name: str, scale: float = 1.0) -> None:
    for part in (values.real, values.imag) if values.dtype.kind == "c" else (values,):
        extreme = max(float(np.fmax.reduce(part, axis=None)), -float(np.fmin.reduce(part, axis=None)))
        if extreme * scale > _FLOAT32_MAX:
            largest = float(abs(part[np.isfinite(part)]).max(initial=0)) * scale
            if largest > _FLOAT32_MAX:
                raise ValueError(f"{name} holds {largest:g}, which is too large for 32-bit floats")


class Shapes:
    """Checks what the caller gives for one integration, and gives it the four axes."""

    def __init__(self, shape: tuple[int, int, int, int], scale: float) -> None:
        self.shape, self._scale = shape, scale
        self._vis = set(_spellings(shape, shape))
        baselines, bands, _, stokes = shape
        self._weights: dict[tuple[int, ...], tuple[int, ...]] = dict.fromkeys(self._vis, shape)
        for spelling in _spellings((baselines, bands, stokes), (baselines, bands, stokes)):
            self._weights.setdefault(spelling, (baselines, bands, 1, stokes))
        self._weights.setdefault((baselines,), (baselines, 1, 1, 1))
        self._weights.setdefault((), (1, 1, 1, 1))
        for lengths in product(*((n, 1) for n in shape)):
            for spelling in _spellings(shape, lengths):
                self._weights.setdefault(spelling, lengths)

    def vis(self, vis: Any) -> Values:
        if type(vis) is not np.ndarray:
            if np.any(getattr(vis, "mask", False)):
                raise ValueError("vis is a masked array; give its data, and weights of 0 where it is masked")
            vis = np.asarray(vis)
        if vis.shape not in self._vis:
            short = tuple(n for n in self.shape if n != 1)
            raise ValueError(
                f"vis has shape {vis.shape}, not (baseline, band, channel, stokes) = {self.shape} or {short}"
            )
        if vis.dtype.type is not np.complex64 or self._scale > 1:
            if vis.dtype.kind != "c":
                raise ValueError(f"vis must be complex, not real-valued {vis.dtype}")
            _require_float32(vis, "vis", self._scale)
        shaped: Values = vis.reshape(self.shape)
        return shaped

    def all_fit(self, many: Values) -> bool:
        """Whether `vis` would pass each of these as it is, whatever its values."""
        return many.shape[1:] == self.shape and many.dtype.type is np.complex64 and self._scale <= 1

    def weights(self, weights: Any) -> Values:
        """With the length 1 along each axis that they do not have."""
        given = np.asarray(weights.filled(0) if hasattr(weights, "mask") else weights)
        if given.dtype.kind not in "biuf":
            raise ValueError(f"weights must be real numbers, not {given.dtype}")
        if given.shape not in self._weights:
            raise ValueError(
                f"weights have shape {given.shape}, not that of vis, {self.shape}, with or without its channel axis"
            )
        if given.dtype.itemsize > 4:
            _require_float32(given, "weights")
        return given.reshape(self._weights[given.shape])

    def uvw(self, uvw: Any) -> Values:
        if hasattr(uvw, "unit"):
            raise ValueError("uvw must be plain numbers, in seconds")
        given = np.asarray(uvw)
        if given.shape != (self.shape[0], 3) or given.dtype.kind not in "iuf" or not np.isfinite(given).all():
            raise ValueError(
                f"uvw must be finite seconds of shape {(self.shape[0], 3)}, not {given.dtype} {given.shape}"
            )
        _require_float32(given, "uvw")
        return given
