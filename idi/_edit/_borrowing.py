"""Taking a table out of one file, so that it means the same in another."""

from __future__ import annotations

from .. import _formats
from .._dialect import STANDARD
from .._errors import naming
from .._fits import fits
from .._read._fits_dataset import FitsDataset
from .._types import Path
from ._files import open_fits
from ._keywords import Which, find_hdus
from ._sheet import Sheet, first_date

_READ_BY_DIALECT = ("ARRAY_GEOMETRY", "BANDPASS")


def borrowed(source: Path, which: Which, target: Path) -> fits.HDU:
    """The table, in memory, with the reference date that it had from its file."""
    with naming(source), open_fits(source) as file:
        if file.fault:
            raise file.fault
        first, *more = find_hdus(file, which)
        if more:
            raise ValueError(f"{source} has {len(more) + 1} such tables; give one's number, such as {first.index}")
        if first.kind != "BINTABLE" or first.name.upper() == "UV_DATA":
            raise ValueError(f"{first.place} of {source} is not a table that can be put into another file")
        first.verify()
        sheet = Sheet.copied(first, checksum=False)
        if sheet.name in STANDARD.declarations() and not sheet.header.get("RDATE"):
            sheet = sheet.edited({"RDATE": first_date(file)})
    if sheet.name in _READ_BY_DIALECT and _in_dialect(source) != _in_dialect(target):
        raise ValueError(f"{sheet.name} means something else in LWDA and LSL files; `idi convert` {source} first")
    return sheet.hdu


def _in_dialect(path: Path) -> bool:
    with naming(path), open_fits(path) as file:
        return "UV_DATA" in file and FitsDataset(file, _formats.dialect_of(file)).meridian_frame
