"""The hot path: one integration from the caller's array to UV_DATA rows, through a buffer that fits the cache."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._types import Values
from ._rows import Baselines

# Large enough to make the cost of a call small, and yet in the cache when the kernel copies it. Filling a
# second buffer in another thread gained nothing that could be measured.
_BUFFER_BYTES = 2_000_000


class RowEncoder:
    """`date`, `time`, `source`, `setup`, `int_time` and `uvw` are views that the next rows take their values from.

    `names` gives each UV_DATA field's column. The rows begin with uvw, and the scalars precede the weights.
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
        buffer = np.zeros(min(count, max(1, _BUFFER_BYTES // self._width)), dtype)
        self._bytes = buffer.view(np.uint8).data

        # The buffer is big-endian, so assigning to these views is what swaps the bytes.
        matrix = buffer[names["flux"]].reshape(len(buffer), *shape[1:], -1)
        self._vis = matrix[..., :2].view(">c8")[..., 0]
        if names["weight"] in (dtype.names or ()):
            self._weights = buffer[names["weight"]].reshape(len(buffer), shape[1], -1, shape[3])
        else:
            self._weights = matrix[..., 2]
        self._floats = buffer[names["flux"]].reshape(len(buffer), -1) if matrix.shape[-1] == 2 else None
        self._weights_are_default = False
        self.weights_by_channel = bool(self._weights.shape[2] == shape[2])

        # If the buffer holds all the rows, the scalars live in it; otherwise they are copied in with each piece.
        others = (names["weight"], names["gateid"], names["flux"])
        scalar_dtype = np.dtype([(name, dtype[name]) for name in dtype.names or () if name not in others])
        scalars, cell = buffer if len(buffer) == count else np.zeros(count, scalar_dtype), f"V{scalar_dtype.itemsize}"
        self._scalars = None if scalars is buffer else scalars.view(cell)
        self._scalar_cells: Values = np.ndarray(buffer.shape, cell, buffer, strides=buffer.strides)
        self.uvw: Values = np.ndarray((count, 3), ">f4", scalars, strides=(scalars.itemsize, 4))
        self.date, self.time, self.source, self.setup, self.int_time = (
            scalars[names[field]] for field in ("date", "time", "source_id", "freqid", "inttim")
        )
        scalars[names["baseline"]] = baselines.codes
        if names.get("array") in (scalar_dtype.names or ()):
            scalars[names["array"]] = subarray

    def write(self, vis: Values, weights: Values | None, put: Callable[[Any, int], None], offset: int) -> None:
        """Hand the rows to `put` in order, piece by piece, with their offsets."""
        if weights is not None:
            weights = np.broadcast_to(weights, (len(vis), *self._weights.shape[1:]))
        elif not self._weights_are_default:
            self._weights[...] = 1
        self._weights_are_default = weights is None
        target, step, count, baselines = self._vis, len(self._vis), len(vis), self._baselines
        if self._plain and self._floats is not None and vis.dtype == np.complex64 and vis.flags.c_contiguous:
            target, vis = self._floats, vis.view(np.float32).reshape(count, -1)  # numpy swaps floats faster
        for start in range(0, count, step):
            stop = min(count, start + step)
            rows = stop - start
            target[:rows] = vis[start:stop] if self._plain else self._converted(vis, start, stop)
            if weights is not None:
                own = weights[start:stop] if baselines.as_given else baselines.arranged(weights, start, stop)
                self._weights[:rows] = own
            if self._scalars is not None:
                self._scalar_cells[:rows] = self._scalars[start:stop]
            put(self._bytes[: rows * self._width], offset + start * self._width)

    def _converted(self, vis: Values, start: int, stop: int) -> Values:
        rows = vis[start:stop] if self._baselines.as_given else self._baselines.arranged(vis, start, stop)
        if self._conjugate:
            rows = rows.conj()
        if self._scale != 1:  # part by part, since a complex product would spread a NaN
            rows = np.array(rows, rows.dtype.newbyteorder("="), order="C")
            rows.view(rows.real.dtype)[...] *= self._scale
        return rows
