"""The rows of an output UV_DATA table: copied as stored wherever they can be, and encoded where they cannot."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import tables
from .._fits import fits
from .._read._dataset import WHOLE, Block, Cut, Rows, count
from .._read._matrix import Matrix
from .._read._uv_table import UvTable
from .._types import Values
from .._write._layout import without_rows
from ..sky._time import DAY, UNIX_JD
from ._files import PIECE_BYTES
from ._numbers import Numbering, mapped
from ._sheet import Sheet, assemble

UVW = ("uu", "vv", "ww")
NUMBERED = {"source": "source_id", "setup": "freqid", "subarray": "array"}
_AXIS_CARDS = ("MAXIS", "CTYPE", "CDELT", "CRPIX", "CRVAL")


def empty_sheet(block: UvTable) -> Sheet:
    """The header of a table of visibilities, with no rows."""
    if block.hdu.header.get("PCOUNT"):
        raise fits.FitsError("it has a heap, so its rows cannot be rearranged", block.hdu.offset, block.hdu.place)
    return Sheet(assemble(without_rows(block.hdu.header).header, b""), -1, tables.UvData, block.matrix.keywords())


def with_scalars(sheet: Sheet, codes: Mapping[str, str]) -> Sheet:
    """With columns of one value in these types, added where they are missing."""
    return sheet.edited({}, dict.fromkeys(codes, np.zeros(0)), codes)


def with_matrix(sheet: Sheet, axes: Sequence[tables.Axis], weights: int, code: str = "") -> Sheet:
    """With these axes, and that many values in WEIGHT. The type of FLUX stays if it is plain floating point."""
    keywords: dict[str, Any] = {"MAXIS": len(axes)}
    for number in range(1, max(len(axes), sheet.header["MAXIS"]) + 1):
        values = axes[number - 1] if number <= len(axes) else (None,) * len(_AXIS_CARDS)
        keywords |= {f"{stem}{number}": value for stem, value in zip(_AXIS_CARDS, values, strict=True)}
        keywords[f"CDEL{number}"] = None
    columns: dict[str, Any] = {"flux": np.zeros((0, *(axis.length for axis in reversed(axes))))}
    if weights or sheet.has("weight"):
        columns["weight"] = np.zeros((0, weights)) if weights else None
    codes = {field: code or _float_code(sheet, field) for field in columns}
    matrix = Matrix(axes)
    stated = {field.upper(): value for field, value in matrix.keywords().items() if field.startswith(("no_", "stk"))}
    sheet = sheet.edited(
        keywords | {key: value for key, value in stated.items() if key in sheet.header}, columns, codes
    )
    sheet = sheet.declared(tables.UvData, matrix.keywords())
    number = sheet.binding.found["flux"] + 1
    marks = {keyword: None for keyword in sheet.header if keyword.startswith("TMATX")}
    shape = "(" + ",".join(str(axis.length) for axis in axes) + ")"
    return sheet.edited(marks | {f"TMATX{number}": True}).stating({f"TDIM{number}": shape})


def _float_code(sheet: Sheet, field: str) -> str:
    return "D" if sheet.has(field) and sheet.hdu.columns[sheet.binding.found[field]].code in "DJK" else "E"


def _form(column: fits.Column) -> tuple[Any, ...]:
    return column.code, column.repeat, column.scale, column.zero


def _order(matrix: Matrix) -> list[tuple[str, int]]:
    return [(name, axis.length) for name, axis in matrix.axes.items() if axis.length > 1]


class UvLayout:
    """`antenna_bits` is as in `UvTable`."""

    def __init__(self, sheet: Sheet, antenna_bits: int = 8) -> None:
        self.sheet, self.antenna_bits, self.dtype = sheet, antenna_bits, sheet.hdu.dtype
        self.matrix = Matrix(sheet.binding.checked().values["axes"])
        self._names = {field: (self.dtype.names or ())[index] for field, index in sheet.binding.found.items()}
        self.piece = max(1, PIECE_BYTES // self.dtype.itemsize)  # rows to handle at a time
        self._plans: dict[Block, dict[str, str]] = {}

    def _copyable(self, block: Block) -> dict[str, str]:
        """Our columns that the block stores in the same form, each with its name there."""
        if not isinstance(block, UvTable):
            return {}
        theirs = block.hdu.dtype.names or ()
        fields = {name: field for field, name in self._names.items()}
        same = {}
        for name, column in zip(self.dtype.names or (), self.sheet.hdu.columns, strict=True):
            field = fields.get(name, "")
            index = block.binding.found.get(field, theirs.index(name) if name in theirs and not field else None)
            moved = field in ("flux", "weight") and _order(block.matrix) != _order(self.matrix)
            recoded = field == "baseline" and block._antenna_bits != self.antenna_bits
            if index is not None and _form(block.hdu.columns[index]) == _form(column) and not (moved or recoded):
                same[name] = theirs[index]
        return same

    def rows(self, block: Block, rows: Rows, cut: Cut | None = WHOLE) -> Values:
        """Rows of a block in this layout. With no `cut`, the matrix and the weights are left to the caller."""
        if block not in self._plans:
            self._plans[block] = self._copyable(block)
        same = dict(self._plans[block])
        big = [self._names[field] for field in ("flux", "weight") if field in self._names]
        encode = cut is None or not is_whole(cut) or not all(name in same for name in big)
        for name in big if encode else ():
            same.pop(name, None)
        out = np.zeros(count(rows), self.dtype)
        if isinstance(block, UvTable):
            stored, among = block._span(rows)
            for name, theirs in same.items():
                out[name] = stored[theirs][among].reshape(out[name].shape)
        self._put_parameters(out, block, rows, {field for field, name in self._names.items() if name not in same})
        if encode and cut is not None:
            self.put_matrix(out, block.data(rows, cut), block.weights(rows, cut))
        return out

    def _put_parameters(self, out: Values, block: Block, rows: Rows, fields: set[str]) -> None:
        if isinstance(block, UvTable):
            for field in (fields - {"flux", "weight", "baseline"}).intersection(block.binding.found):
                stored, among = block._span(rows)
                self.put(out, field, block._scaled(block._cells(stored, field)[among, 0], field))
                fields = fields - {field}
        for name, field in (*NUMBERED.items(), ("int_time", "inttim")):
            if field in fields:
                self.put(out, field, block.parameters((name,), rows)[0])
        if "baseline" in fields:
            self.put_baselines(out, *block.parameters(("ant1", "ant2"), rows))
        if "time" in fields:
            ns, uvw = block.parameters(("time", "uvw"), rows)
            days, rest = np.divmod(ns.astype(np.int64), DAY)
            for field, values in zip(("date", "time", *UVW), (days + UNIX_JD, rest / DAY, *uvw.T), strict=True):
                self.put(out, field, values)

    def _column(self, field: str) -> fits.Column:
        return self.sheet.hdu.columns[self.sheet.binding.found[field]]

    def get(self, out: Values, field: str) -> Values:
        column, values = self._column(field), out[self._names[field]].reshape(len(out))
        return values if (column.scale, column.zero) == (1, 0) else values * column.scale + column.zero

    def put(self, out: Values, field: str, values: Values) -> None:
        """Nothing happens if there is no such column."""
        if field in self._names:
            name = self._names[field]
            out[name] = fits.encode_rows([self._column(field)], {self._column(field).name: values})[name]

    def put_baselines(self, out: Values, ant1: Values, ant2: Values) -> None:
        codes = ant1.astype(np.int64) << self.antenna_bits | ant2.astype(np.int64)
        self.put(out, "baseline", codes.astype(np.uint32).view(np.int32))

    def cells(self, out: Values) -> tuple[Values, Values | None]:
        """Views of the stored (row, band, channel, stokes, real and imaginary), and of the weights."""
        bands, _, products = shape = self.matrix.shape
        matrix = self.matrix.unfold(out[self._names["flux"]].reshape(len(out), -1), (*shape, self.matrix.parts))
        if self.matrix.parts == 3 or "weight" not in self._names:
            return matrix[..., :2], matrix[..., 2] if self.matrix.parts == 3 else None
        weights = out[self._names["weight"]].reshape(len(out), -1)
        if weights.shape[1] == math.prod(shape) and shape[1] > 1:
            return matrix, self.matrix.unfold(weights, (*shape, 1))[..., 0]
        return matrix, weights.reshape(len(out), bands, 1, products if weights.shape[1] > bands else 1)

    def put_matrix(self, out: Values, data: Values, weights: Values) -> None:
        pairs, stored_weights = self.cells(out)
        with np.errstate(all="ignore"):
            pairs[..., 0], pairs[..., 1] = (self._unscaled(part, "flux") for part in (data.real, data.imag))
            if stored_weights is not None:
                stored_weights[...] = self._unscaled(weights, "flux" if self.matrix.parts == 3 else "weight")

    def _unscaled(self, values: Values, field: str) -> Values:
        column = self._column(field)
        return values if (column.scale, column.zero) == (1, 0) else (values - column.zero) / column.scale

    def renumber(self, out: Values, block: Block, rows: Rows, numbering: Numbering) -> None:
        for role, numbers in numbering.items():
            if role == "antenna":
                self.put_baselines(out, *(mapped(a, numbers) for a in block.parameters(("ant1", "ant2"), rows)))
            else:
                self.put(out, NUMBERED[role], mapped(block.parameters((role,), rows)[0], numbers))

    def write(self, writer: fits.Writer, pieces: Iterable[Values]) -> None:
        with writer.begin_like(self.sheet.hdu) as appender:
            for piece in pieces:
                appender.append_stored(piece)


def is_whole(cut: Cut) -> bool:
    return all(isinstance(part, slice) and part == slice(None) for part in cut)
