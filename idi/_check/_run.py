"""Choosing the rules that apply to a file."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .. import _formats
from .._fits import fits
from .._types import Openable
from ._findings import Finding, gathered
from ._structure import fault_finding, structure_findings


def check(source: Openable) -> list[Finding]:
    """Everything that is wrong with a file."""
    with np.errstate(all="ignore"):
        return gathered(_findings(source))


def _findings(source: Openable) -> Iterator[Finding]:
    file = None
    try:
        if _formats.is_hdf5(source):
            yield from _formats.part("lofar", "_check").findings(source)
            return
        with fits.open(source, strict=False) as file:
            yield from structure_findings(file)
            if (format := _formats.identify(file)) in ("gbt", "almati"):
                yield from _formats.part(format, "_check").findings(file)
    except fits.FitsError as error:
        yield fault_finding(error, file)
