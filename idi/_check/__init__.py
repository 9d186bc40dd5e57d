"""The checker and the conformance kit.

`check` applies the rules of FITS itself, and then those of the file's format. A format's folder joins in with:

- `_check.py`, which has `RULES`, its own `Rule`s, and `findings(file)`, a generator of `Finding`s. It is given a
  `fitsio_min.File` that may be damaged in any way; an HDF5 format is given the source itself, and a dialect of
  FITS-IDI the `Catalogue`. `_declared.py` checks an HDU against its declaration. A FitsError that escapes ends the
  generator and becomes the finding 'unreadable'.
  Repeats are folded afterwards, and numpy's floating-point warnings are off.
- `_kit.py`, which has `cases()`, a generator of `_cases.Case`: a valid file, and an invalid one for each of `RULES`.
"""

from ._findings import Finding
from ._kit import write_kit
from ._run import check

__all__ = ["Finding", "check", "write_kit"]
