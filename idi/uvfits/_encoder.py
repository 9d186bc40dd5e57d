"""Rows of a dataset as stored groups."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base._types import Values
from .._dataset._interface import WHOLE, Block, count
from ..sky._time import DAY, UNIX_JD
from ._block import MOST_SUBARRAYS, RADIX, UVW, GroupBlock
from ._groups import groups

_NAMES = ("time", "uvw", "ant1", "ant2", "subarray", "source", "setup", "int_time")
_JD_STEPS = 2.0**30  # in a day: a Julian date that is a whole number of these is exact in 64 bits
_SUBARRAY_SLACK = 0.0005  # CASA cuts the hundredths off after adding twice this
_TILE_BYTES = 512 << 10  # of visibilities that stay in the processor's cache from one pass to the next
# Bits of big-endian numbers, as they are seen without swapping the bytes.
_IMAGINARY_SIGN = np.array(complex(0.0, -0.0), ">c8").view(np.uint64)
_EXPONENT = np.array(np.inf, ">f4").view(np.uint32)


class Layout(NamedTuple):
    """What each group has.

    parameters: in order. A name that comes twice has the rest of its value in the second.
    origin: the ns of UTC at which the stored DATE is 0.
    own_names: the parameters that come from the groups of the original files.
    flags_unusable: a sample that is not finite is flagged, and so is one whose weight or uvw is not.
    """

    parameters: Sequence[groups.Parameter]
    bitpix: int
    origin: int
    own_names: Sequence[str]
    flags_unusable: bool


def date_parameters(midnight: int) -> list[groups.Parameter]:
    """The two that hold a time, as days from the `midnight` that is given in ns."""
    return [groups.Parameter("DATE", zero=UNIX_JD + midnight // DAY), groups.Parameter("DATE")]


class Order(NamedTuple):
    """How some rows are ordered. `first` and `last` are their outermost (time, baseline)."""

    first: tuple[int, int]
    last: tuple[int, int]
    by_time: bool
    by_baseline: bool  # within each time
    reversed_baselines: bool  # any has the higher antenna first

    def followed_by(self, other: Order) -> Order:
        """That of these rows and then the `other`."""
        return Order(
            self.first,
            other.last,
            self.by_time and other.by_time and self.last[0] <= other.first[0],
            self.by_baseline and other.by_baseline and self.last <= other.first,
            self.reversed_baselines or other.reversed_baselines,
        )


def _order_of(found: dict[str, Values]) -> Order:
    times = found["time"]
    codes = found["ant1"].astype(np.int64) << 16 | found["ant2"]
    steps = np.diff(times)
    by_baseline = bool(((steps > 0) | (np.diff(codes) >= 0)).all())
    ends = [(int(times[row]), int(codes[row])) for row in (0, -1)]
    return Order(ends[0], ends[1], bool((steps >= 0).all()), by_baseline, bool((found["ant1"] > found["ant2"]).any()))


class Encoder:
    """A buffer of up to `size` groups of `dtype`, with this `layout`, which is filled again and again.

    Encoders that share a `lock` may read one block from several threads.
    """

    def __init__(self, layout: Layout, dtype: np.dtype[Any], size: int, lock: threading.Lock) -> None:
        self._layout = layout
        self._lock = lock
        self._buffer = np.empty(size, dtype)
        self._cells = self._buffer["array"][:, 0, 0]  # without RA and DEC
        tile = max(1, _TILE_BYTES // dtype.itemsize)
        self._pairs = np.empty((tile, *self._cells.shape[1:4]), f">c{abs(layout.bitpix) // 4}")
        self._held: Values | None = None  # the weights that are in the buffer already
        self._places: dict[str, list[int]] = {}
        for place, parameter in enumerate(layout.parameters):
            name = parameter.name if parameter.name in layout.own_names else parameter.name.partition("-")[0]
            self._places.setdefault(name, []).append(place)

    def encode(self, block: Block, rows: slice) -> tuple[Values, Order]:
        """The groups for `rows` of `block`, which are good until the next call, and their order."""
        with np.errstate(all="ignore"):
            if block.thread_safe:
                return self._encode(block, rows)
            with self._lock:
                return self._encode(block, rows)

    def _encode(self, block: Block, rows: slice) -> tuple[Values, Order]:
        size = count(rows)
        unusable = self._put_data(block.data(rows, WHOLE))
        found = dict(zip(_NAMES, block.parameters(_NAMES, rows), strict=True))
        masks = [block.flags(rows, WHOLE), unusable, self._without_place(found["uvw"])]
        self._put_weights(block.weights(rows, WHOLE), masks, size)
        self._put_parameters(self._values(found) | self._own_values(block, rows), size)
        return self._buffer[:size], _order_of(found)

    def _put_data(self, data: Values) -> Values | None:
        """Store the conjugate of `data`. Returns where they are not finite, if that matters and they ever are not."""
        item = f"V{self._pairs.itemsize}"  # a pair that moves as one item is several times as quick as two floats
        target = self._cells[: len(data), ..., :2].view(item)[..., 0]
        are_finite = True
        for start in range(0, len(data), len(self._pairs)):
            tile = slice(start, start + len(self._pairs))
            pairs = _conjugated(data[tile], self._pairs)
            target[tile] = pairs.view(item)
            if self._layout.flags_unusable and are_finite:
                are_finite = _all_finite(pairs)
        return None if are_finite else np.asarray(~np.isfinite(data))

    def _without_place(self, uvw: Values) -> Values | None:
        """A mask of the rows whose `uvw` is not finite, if that matters and there are any."""
        if not self._layout.flags_unusable or np.isfinite(uvw).all():
            return None
        return np.asarray(~np.isfinite(uvw).all(axis=1))[:, None, None, None]

    def _put_weights(self, weights: Values, masks: list[Values | None], size: int) -> None:
        """A flagged sample keeps the size of its weight, with a minus sign."""
        if self._layout.flags_unusable and not np.isfinite(weights).all():
            weights = np.where(np.isfinite(weights), weights, 0)
        for mask in masks:
            if mask is not None and (compact := _without_repeats(mask)).any():
                weights = np.where(compact & (weights > 0), -weights, weights)
        weights = _without_repeats(weights).astype(self._cells.dtype, copy=False)
        bits = weights.view(f"u{weights.itemsize}")  # which move without their bytes being swapped
        bits = np.broadcast_to(bits, (size, *bits.shape[1:]))
        if self._held is not None and np.array_equal(bits, self._held):
            return
        self._held = bits.copy() if bits.shape[2] == 1 else None
        target = self._cells[: len(bits), ..., 2].view(bits.dtype)
        if bits.shape[2] == target.shape[2]:
            target[...] = bits
            return
        bits = np.broadcast_to(bits, target.shape)
        for product in range(target.shape[3]):  # numpy is slow along so short an axis
            target[..., product] = bits[..., product]

    def _values(self, found: dict[str, Values]) -> dict[str, Values]:
        values = dict(zip(UVW, found["uvw"].T, strict=True))
        values["DATE"] = found["time"] - self._layout.origin
        values |= {"ANTENNA1": found["ant1"], "ANTENNA2": found["ant2"], "SUBARRAY": found["subarray"]}
        values |= {"SOURCE": found["source"], "FREQSEL": found["setup"], "INTTIM": np.nan_to_num(found["int_time"])}
        if "BASELINE" in self._places:
            values["BASELINE"] = _baselines(found["ant1"], found["ant2"], found["subarray"])
        return values

    def _own_values(self, block: Block, rows: slice) -> dict[str, Values]:
        values = {name: np.zeros(count(rows)) for name in self._layout.own_names}
        for origin in block.origins(rows) if values else ():
            assert isinstance(origin.block, GroupBlock)
            raw = origin.block.raw_parameters(origin.rows)
            for name, column in values.items():
                column[origin.places] = origin.block.value(name, raw)
        return values

    def _put_parameters(self, values: dict[str, Values], size: int) -> None:
        stored = np.empty((len(self._layout.parameters), size), self._cells.dtype.newbyteorder("="))
        for name, (first, *rest) in self._places.items():
            if name == "DATE":
                stored[first] = np.rint(values[name] / DAY * _JD_STEPS) / _JD_STEPS
                whole, fraction = np.divmod(stored[first].astype(float), 1)
                stored[rest[0]] = (values[name] - whole.astype(np.int64) * DAY - fraction * DAY) / DAY
                continue
            exact = values[name] / np.float64(self._layout.parameters[first].scale)
            stored[first] = exact
            if rest:
                stored[rest[0]] = np.nan_to_num(exact - stored[first])
        self._buffer["parameters"][:size] = stored.T


def _conjugated(data: Values, room: Values) -> Values:
    """The conjugate of `data`, in the start of `room`, which is big-endian."""
    pairs = room[: len(data)]
    if pairs.itemsize > 8:
        return np.conjugate(data, out=pairs)
    if data.dtype != pairs.dtype:
        if data.dtype == np.complex64 and data.strides[-1] == data.itemsize:  # floats are swapped faster
            pairs.view(">f4")[...] = data.view(np.float32)
        else:
            pairs[...] = data
        data = pairs
    np.bitwise_xor(data.view(np.uint64), _IMAGINARY_SIGN, out=pairs.view(np.uint64))
    return pairs


def _all_finite(pairs: Values) -> bool:
    """Of big-endian complex64 `pairs`, which it spoils. Only NaN and infinity have every bit of the exponent."""
    bits = pairs.view(np.uint32)
    bits &= _EXPONENT
    return bool(bits.max() != _EXPONENT)


def _without_repeats(cells: Values) -> Values:
    """`cells` with a length of 1 along the axes that were only broadcast."""
    return np.asarray(cells[tuple(slice(None) if stride else slice(1) for stride in cells.strides)])


def _baselines(ant1: Values, ant2: Values, subarray: Values) -> Values:
    are_antennas = 0 <= min(ant1.min(), ant2.min()) <= max(ant1.max(), ant2.max()) < RADIX
    if not (are_antennas and 0 < subarray.min() <= subarray.max() <= MOST_SUBARRAYS):
        raise ValueError("some rows have antennas or a subarray that the tables lack; `idi check` finds them")
    exact = RADIX * ant1.astype(float) + ant2 + (subarray - 1) / 100
    rounded = exact.astype(np.float32)
    falls_short = rounded < exact - _SUBARRAY_SLACK
    return np.asarray(np.where(falls_short, np.nextafter(rounded, np.float32(np.inf)), rounded))
