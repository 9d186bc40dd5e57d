"""A minimal FITS layer on numpy alone, after the FITS standard 4.0."""

from ._cards import Card
from ._checksum import Checksum
from ._columns import Column, row_dtype
from ._errors import FitsError
from ._hdu import HDU
from ._header import Header
from ._limits import BLOCK
from ._reader import File, open
from ._structure import primary_header, table_header
from ._values import encode_rows
from ._writer import TableAppender, Writer

__all__ = [
    "BLOCK",
    "HDU",
    "Card",
    "Checksum",
    "Column",
    "File",
    "FitsError",
    "Header",
    "TableAppender",
    "Writer",
    "encode_rows",
    "open",
    "primary_header",
    "row_dtype",
    "table_header",
]
