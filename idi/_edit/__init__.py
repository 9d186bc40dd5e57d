"""Working on files that exist: cutting, joining, converting, editing in place and comparing."""

from ._convert import convert

__all__ = ["convert"]
