"""Converting between this format and FITS-IDI. Each function returns what it changed or could not carry."""

from ._from_idi import from_idi
from ._to_idi import to_idi

__all__ = ["from_idi", "to_idi"]
