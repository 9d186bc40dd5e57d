"""Antenna tables, as people type them and as spreadsheets save them."""

from ._array import read_antenna_table
from ._text import decode_text

__all__ = ["decode_text", "read_antenna_table"]
