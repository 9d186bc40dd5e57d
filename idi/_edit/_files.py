"""Opening inputs and outputs, so that no input can be harmed, and counting the work."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from .. import _formats
from .._disk import PIECE, part_path, whole_output
from .._fits import fits
from .._read._dataset import Dataset
from .._read._fits_dataset import FitsDataset
from .._types import Path, Progress

PIECE_BYTES = 4 << 20


def protect(inputs: Sequence[Path], output: Path) -> None:
    """Refuse an output that is an input under any name, as is its scratch file."""
    for target in filter(os.path.exists, (os.fspath(output), part_path(os.path.realpath(output)))):
        for source in inputs:
            if os.path.samefile(source, target):
                raise ValueError(f"the output would replace the input {os.fspath(source)!r}; give it another name")


def open_fits(path: Path) -> fits.File:
    """Any FITS file, even a damaged one, whose `fault` is then left to the caller."""
    if _formats.is_hdf5(path):
        raise fits.FitsError("this is an HDF5 file, such as LOFAR's, and has no FITS headers; `idi info` describes it")
    return fits.open(path, strict=False)


def as_fits(dataset: Dataset) -> FitsDataset:
    if not isinstance(dataset, FitsDataset):
        raise ValueError(f"{dataset.path} is a {dataset.format} file; `idi convert --to idi` makes FITS-IDI of it")
    return dataset


@contextmanager
def fits_output(path: Path, overwrite: bool) -> Iterator[fits.Writer]:
    with whole_output(path, overwrite) as scratch, fits.Writer(scratch, overwrite=True) as writer:
        yield writer


def folder_beside(output: Path) -> tempfile.TemporaryDirectory[str]:
    """For a file on the way to the output, which may be too big for the system's temporary folder."""
    return tempfile.TemporaryDirectory(prefix=".", dir=os.path.dirname(os.path.realpath(output)))


class Meter:
    def __init__(self, progress: Progress, total: int) -> None:
        self._progress, self._total, self._done = progress, total, 0

    def advance(self, amount: int) -> None:
        self._done += amount
        if self._progress:
            self._progress(self._done, self._total)


def copy_file(source: Path, output: Path, overwrite: bool, progress: Progress) -> None:
    meter = Meter(progress, os.path.getsize(source))
    with open(source, "rb") as old, whole_output(output, overwrite) as scratch, open(scratch, "wb") as new:
        while piece := old.read(PIECE):
            meter.advance(new.write(piece))
