"""The hot path: from the caller's array to UV_DATA rows, through buffers that fit the cache."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._threads import overlapped
from .._types import Values
from ._rows import Baselines

# Large enough to make the cost of a call small, and yet in the cache when the kernel copies it.
_BUFFER_BYTES = 2_000_000
_PIECES_FOR_A_THREAD = 3
_NATIVE = np.dtype(np.complex64)


class _Buffer:
    """Rows as they are stored. They are big-endian, so assigning to these views is what swaps the bytes."""

    def __init__(self, rows: Values, names: Mapping[str, str], cell: tuple[int, ...], scalar_bytes: int) -> None:
        self.bytes = rows.view(np.uint8).data
        self.scalars: Values = np.ndarray(rows.shape, f"V{scalar_bytes}", rows, strides=rows.strides)
        matrix = rows[names["flux"]].reshape(len(rows), *cell, -1)
        self.vis = matrix[..., :2].view(">c8")[..., 0]
        self.floats = rows[names["flux"]].reshape(len(rows), -1)
        self.weights_inside = matrix.shape[-1] == 3
        if self.weights_inside:
            self.weights = matrix[..., 2]
        else:
            self.weights = rows[names["weight"]].reshape(len(rows), cell[0], -1, cell[2])
        self.unit_weights = 0  # the first rows, whose weights are known to be 1


class RowEncoder:
    """Writes an integration, or up to `most` small ones at once.

    `date`, `time`, `source`, `setup`, `int_time` and `uvw` are views, as (integration, baseline), that the next rows
    take their values from. `names` gives each UV_DATA field's column. The rows begin with uvw, and the scalars precede
    the weights.
    """

    def __init__(
        self,
        dtype: np.dtype[Any],
        names: Mapping[str, str],
        baselines: Baselines,
        shape: tuple[int, ...],
        subarray: int,
        conjugate: bool,
        scale: float,
    ) -> None:
        self._baselines, self._conjugate, self._scale = baselines, conjugate, scale
        self._plain = baselines.as_given and not conjugate and scale == 1
        count, self._width = len(baselines), dtype.itemsize
        fitting = max(1, _BUFFER_BYTES // self._width)
        self.most = max(1, fitting // count) if baselines.as_given else 1
        self._step = min(fitting, self.most * count)

        others = (names["weight"], names["gateid"], names["flux"])
        scalar_dtype = np.dtype([(name, dtype[name]) for name in dtype.names or () if name not in others])
        threaded = count >= _PIECES_FOR_A_THREAD * self._step
        rows = [np.zeros(self._step, dtype) for _ in range(2 if threaded else 1)]
        self._buffers = [_Buffer(own, names, shape[1:], scalar_dtype.itemsize) for own in rows]
        self._copies_floats = self._plain and not self._buffers[0].weights_inside
        self.weights_by_channel = bool(self._buffers[0].weights.shape[2] == shape[2])

        # If the buffer holds all the rows, the scalars live in it; otherwise they are copied in with each piece.
        scalars = (rows[0] if count <= self._step else np.zeros(count, scalar_dtype)).reshape(self.most, count)
        self._scalars = None if count <= self._step else scalars[0].view(self._buffers[0].scalars.dtype)
        self.uvw: Values = np.ndarray((*scalars.shape, 3), ">f4", scalars, strides=(*scalars.strides, 4))
        self.date, self.time, self.source, self.setup, self.int_time = (
            scalars[names[field]] for field in ("date", "time", "source_id", "freqid", "inttim")
        )
        scalars[names["baseline"]] = baselines.codes
        if names.get("array") in (scalar_dtype.names or ()):
            scalars[names["array"]] = subarray

    def write(self, vis: Values, weights: Values | None, put: Callable[[Any, int], None], offset: int) -> None:
        """Hand the rows to `put` with their offsets, piece by piece, in order, and from the calling thread."""
        count, step, width, buffers = len(vis), self._step, self._width, self._buffers
        if weights is not None:
            weights = np.broadcast_to(weights, (count, *buffers[0].weights.shape[1:]))
        if self._copies_floats and vis.dtype == _NATIVE and vis.flags.c_contiguous:
            vis = vis.view(np.float32).reshape(count, -1)  # numpy swaps floats faster
        if len(buffers) > 1 and self._write_overlapped(vis, weights, put, offset):
            return
        for start in range(0, count, step):
            put(self._fill(buffers[0], vis, weights, start, min(count, start + step)), offset + start * width)

    def _write_overlapped(
        self, vis: Values, weights: Values | None, put: Callable[[Any, int], None], offset: int
    ) -> bool:
        """A second thread fills buffers while this one writes them. False if there is none to be had."""
        step, buffers = self._step, self._buffers

        def fill(piece: int) -> memoryview:
            start = piece * step
            return self._fill(buffers[piece % len(buffers)], vis, weights, start, min(len(vis), start + step))

        def send(piece: int, data: memoryview) -> None:
            put(data, offset + piece * step * self._width)

        return overlapped(fill, send, -(-len(vis) // step), len(buffers))

    def _fill(self, buffer: _Buffer, vis: Values, weights: Values | None, start: int, stop: int) -> memoryview:
        """The stored bytes of these rows. `vis` is complex, or floats that need only to be swapped."""
        rows = stop - start
        if vis.dtype.kind == "f":
            buffer.floats[:rows] = vis[start:stop]
        else:
            buffer.vis[:rows] = self._converted(vis, start, stop)
        if weights is not None:
            buffer.weights[:rows], buffer.unit_weights = self._baselines.arranged(weights, start, stop), 0
        elif buffer.unit_weights < rows:
            buffer.weights[:rows], buffer.unit_weights = 1, rows
        if self._scalars is not None:
            buffer.scalars[:rows] = self._scalars[start:stop]
        return buffer.bytes[: rows * self._width]

    def _converted(self, vis: Values, start: int, stop: int) -> Values:
        rows = self._baselines.arranged(vis, start, stop)
        if self._conjugate:
            rows = rows.conj()
        if self._scale != 1:  # part by part, since a complex product would spread a NaN
            rows = np.array(rows, rows.dtype.newbyteorder("="), order="C")
            rows.view(rows.real.dtype)[...] *= self._scale
        return rows
