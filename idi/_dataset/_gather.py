"""Copying rows out of blocks into one `Visibilities`, in native order."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base._threads import side_by_side
from .._base._types import Values
from ._interface import PARAMETERS, Block, Cut, Rows, count
from ._visibilities import Visibilities, rows_of

if TYPE_CHECKING:
    from ._calibration import Corrector

Part = tuple[Block, Rows]
_Piece = tuple[Block, Rows, slice]  # and their place in the result

_PIECE_BYTES = 12 << 20  # copied at a time, which bounds the scratch arrays
_SHARES = 16  # a large result is copied in this many pieces, if they are larger
_PIECE_ROWS = 8_000  # at most, so that the rows' parameters are still in the cache
_SAMPLE_BYTES = 12  # a complex64 and its float32 weight
_ROW_BYTES = 200  # of parameters and the scratch arrays that go with them
_PIECES_FOR_A_THREAD = 4  # with fewer, starting a second thread gains nothing


def rows_in(size: int, cell: Sequence[int]) -> int:
    """How many rows, each with samples in the shape `cell`, take about `size` bytes once they are read."""
    return max(1, size // (_SAMPLE_BYTES * math.prod(cell) + _ROW_BYTES))


def head(rows: Rows, size: int) -> tuple[Rows, Rows]:
    """The first `size` of `rows`, and the rest."""
    if isinstance(rows, slice):
        middle = min(rows.stop, rows.start + size)
        return slice(rows.start, middle), slice(middle, rows.stop)
    return rows[:size], rows[size:]


def split(rows: Rows, size: int) -> Iterator[Rows]:
    """`rows`, at most `size` at a time."""
    while count(rows):
        first, rows = head(rows, size)
        yield first


def _copy_complex(target: Values, source: Values) -> None:
    """numpy swaps the bytes of floats faster than those of complex numbers."""
    if source.dtype == ">c8" and len(source) and source[0].flags.c_contiguous and source.shape == target.shape:
        target = target.reshape(len(target), -1).view("f4")
        source = source.reshape(len(source), -1).view(">f4")
    target[...] = source


def _empty_parameters(rows: int) -> dict[str, Values]:
    """They share one allocation, since a large one gets huge pages, and small pages cost more than filling them."""
    cells: dict[str, np.dtype[Any]] = {name: np.dtype(kind) for name, kind in PARAMETERS.items()}
    cells["uvw"] = np.dtype((cells["uvw"], (3,)))
    room = rows + rows % 2  # keeps every array aligned
    memory = np.empty(room * sum(cell.itemsize for cell in cells.values()), np.uint8)
    columns: dict[str, Values] = {}
    for name, cell in cells.items():
        columns[name] = np.ndarray(rows, cell, memory)
        memory = memory[room * cell.itemsize :]
    return columns


def _pieces(parts: Sequence[Part], size: int) -> Iterator[_Piece]:
    done = 0
    for block, whole in parts:
        for rows in split(whole, size):
            end = done + count(rows)
            yield block, rows, slice(done, end)
            done = end


def gather(
    parts: Sequence[Part], cut: Cut, cell: Sequence[int], weight_cell: Sequence[int], corrector: Corrector | None
) -> Visibilities:
    """The rows of `parts`, one after another.

    cut: the bands, channels and products to take.
    cell: the shape that this leaves to a row.
    weight_cell: the same, with 1 for the axes along which the weights are only repeated.
    corrector: what corrects them on the way, if anything.
    """
    total = sum(count(rows) for _, rows in parts)
    piece_rows = min(_PIECE_ROWS, max(rows_in(_PIECE_BYTES, cell), total // _SHARES))
    pieces = list(_pieces(parts, piece_rows))
    shape = (total, *cell)
    columns = _empty_parameters(total)
    out = Visibilities(
        np.empty(shape, np.complex64),
        np.empty((total, *weight_cell), np.float32),
        **{**columns, "time": columns["time"].view("M8[ns]")},
        flags=np.zeros(shape, bool) if corrector and corrector.flags else None,
    )

    def fill(share: list[_Piece]) -> None:
        for block, rows, here in share:
            with np.errstate(all="ignore"):
                _copy_complex(out.data[here], block.data(rows, cut))
                out.weights[here] = block.weights(rows, cut)
                block.copy_parameters({name: values[here] for name, values in columns.items()}, rows)
            if corrector:
                corrector.correct(rows_of(out, here), block, rows)

    filled = False
    if not corrector and len(pieces) >= _PIECES_FOR_A_THREAD and all(block.thread_safe for block, _ in parts):
        middle = len(pieces) // 2
        filled = side_by_side(lambda: fill(pieces[:middle]), lambda: fill(pieces[middle:]))
    if not filled:
        fill(pieces)
    if out.weights.shape == shape:
        return out
    return dataclasses.replace(out, weights=np.broadcast_to(out.weights, shape))
