"""Choosing the converter for a pair of formats."""

from __future__ import annotations

import os

from .. import _formats
from .._disk import claim, remove
from .._fits import fits
from .._types import Path, Progress
from ._files import copy_file, folder_beside, protect
from ._standard import write_standard

TARGETS = ("idi", "lwda", "almati", "lofar")


def convert(
    source: Path, output: Path, *, to: str = "idi", overwrite: bool = False, progress: Progress = None
) -> list[str]:
    """Rewrite a file in another format, and return what was changed or could not be carried over.

    to: 'idi' for standard FITS-IDI that CASA gets right, 'lwda', 'almati' or 'lofar'.
    progress: called with the work done and the work in all.
    """
    if to not in TARGETS:
        raise ValueError(f"to must be one of {TARGETS}, not {to!r}")
    protect([source], output)
    format = _formats.identify_path(source)
    if format == "gbt":
        raise fits.FitsError("a GBT LO1 file holds no visibilities, so it cannot be converted")
    if format == "almati":
        return _from_almati(source, output, to, overwrite, progress)
    with _formats.open(source) as file:
        if to == "idi":
            return write_standard(file._dataset, output, overwrite=overwrite, progress=progress)
        if to == format and file.complete:
            copy_file(source, output, overwrite, progress)
            return []
        return list(_formats.part(to, "_convert").from_idi(file, output, overwrite=overwrite, progress=progress))


def _from_almati(source: Path, output: Path, to: str, overwrite: bool, progress: Progress) -> list[str]:
    to_idi = _formats.part("almati", "_convert").to_idi
    if to == "idi":
        return list(to_idi(source, output, overwrite=overwrite, progress=progress))
    if to == "almati":
        copy_file(source, output, overwrite, progress)
        return []
    _require_free(source, output, overwrite)  # now, not after the first step
    stem, ending = os.path.splitext(os.fspath(output))
    with folder_beside(output) as folder:
        between = os.path.join(folder, "standard")
        notes = list(to_idi(source, between + ending, overwrite=False, progress=progress))
        # Basebands of another length are in files of their own, whose names add to the stem.
        steps = sorted(os.path.join(folder, name) for name in os.listdir(folder))
        targets = [stem + step.removeprefix(between) for step in steps]
        for target in targets:
            _require_free(source, target, overwrite)
        for done, (step, target) in enumerate(zip(steps, targets, strict=True)):
            try:
                notes += convert(step, target, to=to, overwrite=overwrite, progress=progress)
            except BaseException:
                for written in () if overwrite else targets[:done]:
                    remove(written)
                raise
    return list(dict.fromkeys(note.replace(between, stem) for note in notes))


def _require_free(source: Path, output: Path, overwrite: bool) -> None:
    protect([source], output)
    if old := claim(output, overwrite):
        old.close()
