"""Choosing the rules that apply to a file."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from .. import _formats
from .._dialect import STANDARD
from .._fits import fits
from .._read._fits_dataset import require_idi
from .._types import Openable, Progress
from . import _for_casa
from ._catalogue import Catalogue
from ._contents import content_findings
from ._findings import Finding, gathered
from ._keywords import NOT_IDI, keyword_findings
from ._structure import fault_finding, structure_findings
from ._uv_rows import uv_findings

TARGETS = ("casa",)


def check(source: Openable, *, target: str | None = None, progress: Progress = None) -> list[Finding]:
    """Everything that is wrong with a file of any known format: a path, a binary file object or bytes.

    A bad file gives findings, not an exception. With `target="casa"` they include what CASA's importer would refuse
    or get wrong. `progress` is called with the work done and the total.
    """
    if target is not None and target not in TARGETS:
        raise ValueError(f"target must be None or one of {TARGETS}, not {target!r}")
    with np.errstate(all="ignore"):
        return gathered(_findings(source, target, progress or (lambda done, total: None)))


def _findings(source: Openable, target: str | None, progress: Callable[[int, int], None]) -> Iterator[Finding]:
    file = None
    try:
        if _formats.is_hdf5(source):
            yield from _other_format("lofar", source, target)
            return
        with fits.open(source, strict=False) as file:
            size = file.size  # there are two passes: checksums, and then rows
            yield from structure_findings(file, lambda at: progress(min(at, size), 2 * size))
            if (format := _formats.identify(file)) in ("gbt", "almati"):
                yield from _other_format(format, file, target)
            else:
                yield from _fits_idi(file, target, lambda at: progress(size + at, 2 * size))
            progress(2 * size, 2 * size)
    except fits.FitsError as error:
        yield fault_finding(error, file)


def _other_format(format: str, file: object, target: str | None) -> Iterator[Finding]:
    if target:
        yield _for_casa.TABLES.at(None, f"CASA's importfitsidi does not read the {_formats.TITLES[format]} format")
    yield from _formats.part(format, "_check").findings(file)


def _fits_idi(file: fits.File, target: str | None, progress: Callable[[int], None]) -> Iterator[Finding]:
    try:
        require_idi(file)
    except fits.FitsError as error:
        yield NOT_IDI.at(None, error.cause)
        return
    catalogue = Catalogue(file, _formats.dialect_of(file))
    yield from catalogue.bind()
    if catalogue.bindings or catalogue.whole:  # or nothing shows that it was meant to be FITS-IDI
        yield from keyword_findings(catalogue)
    yield from content_findings(catalogue)
    yield from uv_findings(catalogue, progress)
    if catalogue.dialect is not STANDARD:
        yield from _formats.part(_formats.identify(file), "_check").findings(catalogue)
    if target:
        yield from _for_casa.casa_findings(catalogue)
