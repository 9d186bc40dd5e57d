"""Working on files that exist: cutting, joining, converting, editing in place and comparing."""

from ._concat import concat
from ._convert import convert
from ._diff import diff
from ._extract import extract
from ._keywords import set_keywords
from ._tables import add_table, remove_table, replace_table

__all__ = ["add_table", "concat", "convert", "diff", "extract", "remove_table", "replace_table", "set_keywords"]
