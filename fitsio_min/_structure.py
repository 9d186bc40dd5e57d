"""The mandatory keywords: reading an HDU's size from them, and writing them for a new one."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

from ._cards import Card
from ._columns import Column, row_dtype
from ._errors import FitsError
from ._header import Cards, Header, integer
from ._limits import MAX_AXES

PIXEL_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}

# The mandatory cards as nearly every table has them. One match in place of seven look-ups halves the time to open.
_COUNT = rb"(?=[ 0-9]{20}[0-9] (?:/| {49})) {12,20}([0-9]{1,9}) .{49}"
_USUAL_TABLE = (
    rb"(?s)XTENSION= 'BINTABLE' [ /].{58}BITPIX  = {20}8 [ /].{48}NAXIS   = {20}2 [ /].{48}"
    rb"NAXIS1  =%sNAXIS2  =%sPCOUNT  = {20}0 [ /].{48}GCOUNT  = {20}1 [ /]" % (_COUNT, _COUNT)
)


def measure(header: Header, primary: bool) -> tuple[str, int, int, list[int]]:
    """The kind of HDU, the bytes of its data without padding, BITPIX and the axes (standard, 4.4.1 and 6.1)."""
    if not primary and (usual := re.match(_USUAL_TABLE, header._read)):
        width, rows = int(usual[1]), int(usual[2])
        return "BINTABLE", width * rows, 8, [width, rows]
    bitpix = integer(header, "BITPIX", -64, 64)
    if bitpix not in PIXEL_TYPES:
        raise FitsError(f"BITPIX is {bitpix}, not one of {list(PIXEL_TYPES)}", header.offset_of("BITPIX"))
    axes = [integer(header, f"NAXIS{n}", 0) for n in range(1, integer(header, "NAXIS", 0, MAX_AXES) + 1)]
    if not primary:
        kind = str(header["XTENSION"]).upper()
        kind = "BINTABLE" if kind == "A3DTABLE" else kind  # AIPS's name from before the standard
    elif axes and axes[0] == 0 and header.get("GROUPS") is True:
        kind, axes = "GROUPS", axes[1:]
    else:
        return "IMAGE", abs(bitpix) // 8 * math.prod(axes) if axes else 0, bitpix, axes
    extra, groups = integer(header, "PCOUNT", 0, default=0), integer(header, "GCOUNT", 0, default=1)
    size = abs(bitpix) // 8 * groups * (extra + (math.prod(axes) if axes else 0))
    if size >= 1 << 63:
        raise FitsError("the axes describe more data than any file can hold", header.offset_of("NAXIS"))
    if kind == "BINTABLE" and (bitpix, len(axes), groups) != (8, 2, 1):
        raise FitsError("a binary table needs BITPIX = 8, NAXIS = 2 and GCOUNT = 1", header.offset_of("BITPIX"))
    if kind == "IMAGE" and axes and groups != 1:
        raise FitsError("an image needs GCOUNT = 1", header.offset_of("GCOUNT"))
    return kind, size, bitpix, axes


def _build(structure: list[Any], cards: Cards) -> Header:
    """The structure comes from the data, so cards that would contradict it are left out."""
    own = [card for card in Header(cards).cards if not card.structural]
    if any(len(card.image) > 80 for card in own):
        structure = [*structure, ("LONGSTRN", "OGIP 1.0", "long strings go on in CONTINUE cards")]
    return Header([*structure, *own])


def primary_header(cards: Cards = (), *, groups: bool = False) -> Header:
    """A primary header with no data. With `groups` it is an empty random groups header, as FITS-IDI has."""
    signature = [("GROUPS", True), ("GCOUNT", 0), ("PCOUNT", 0)] if groups else []
    return _build([("SIMPLE", True), ("BITPIX", 8), ("NAXIS", 0), ("EXTEND", True), *signature], cards)


def image_header(bitpix: int, shape: Sequence[int], primary: bool, cards: Cards) -> Header:
    axes = [("BITPIX", bitpix), ("NAXIS", len(shape))]
    axes += [(f"NAXIS{n}", length) for n, length in enumerate(reversed(shape), 1)]
    if primary:
        return _build([("SIMPLE", True), *axes, ("EXTEND", True)], cards)
    return _build([("XTENSION", "IMAGE"), *axes, ("PCOUNT", 0), ("GCOUNT", 1)], cards)


def table_header(columns: Sequence[Column], rows: int, cards: Cards = ()) -> Header:
    """The header of a binary table with no heap."""
    sizes = {"NAXIS1": row_dtype(columns).itemsize, "NAXIS2": rows, "PCOUNT": 0, "GCOUNT": 1}
    structure: list[Any] = [("XTENSION", "BINTABLE"), ("BITPIX", 8), ("NAXIS", 2), *sizes.items()]
    structure.append(Card("TFIELDS", len(columns)))
    for index, column in enumerate(columns, 1):
        structure += column._cards(index)
    return _build(structure, cards)
