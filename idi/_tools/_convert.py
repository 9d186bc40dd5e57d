"""`idi.convert`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

from .._base._types import Path, Progress
from .._dataset._calibration import checked_names
from .._dataset._interface import Dataset
from .._format import Format
from .._observation import Source
from .._steps._average import Averaging
from . import _formats
from ._extract import corrected, reduced, require_new_centre_fits
from ._open import load
from ._phase_centre import checked_centre
from ._save import require_output, save

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .._dataset._view import Criteria


def convert(
    path: Path | None = None,
    output: Path | None = None,
    *,
    to: str | None = None,
    apply: str | Sequence[str] = (),
    phase_to: Source | str | None = None,
    average_time: float | None = None,
    average_channels: int = 1,
    renumber: bool = False,
    overwrite: bool = False,
    progress: Progress = None,
    **selection: Unpack[Criteria],
) -> list[str]:
    """Rewrite a file in another format.

    path, output: the file to read, and the file to make. If `path` is left out, `source=` stands for it.
    to: 'idi' for standard FITS-IDI that CASA gets right, 'uvfits', 'ms' for a Measurement Set, 'lwda', 'almati' or
        'lofar'. By default it goes by the end of `output`, such as .uvfits, .ms or .h5, and is otherwise 'idi'.
    selection, apply, phase_to: the data to take, the corrections and a new phase centre, as for `idi.extract`.
    average_time, average_channels: the seconds, and the number of channels, to average over, as for `idi.extract`.
    renumber: number the antennas and the sources 1, 2, 3 ... in their order, since AIPS takes no high numbers.
    overwrite: replace `output` if it exists. The only folder that is ever replaced is a Measurement Set.
    progress: called with the work done and the work in all.

    Returns a list of notes on what was changed or could not be carried.
    Raises ValueError if the format is unknown or cannot hold the data, ImportError if it needs an extra that is not
    installed, and otherwise as `idi.extract` does.
    """
    if path is None:  # `source=` without a path names the input, and not a source on the sky
        path = cast(Path, selection.pop("source", None))
    if path is None or output is None:
        raise TypeError("convert takes the paths of an input and an output")
    target = _target(to, output)
    averaging = Averaging(average_time, average_channels).checked()
    corrections = checked_names(apply)
    centre = checked_centre(phase_to)
    require_output([path], output)

    def steps(dataset: Dataset) -> Dataset:
        dataset = corrected(dataset, corrections, target.corrections)
        dataset = reduced(dataset, selection, averaging, centre)
        return target.adapt(_counted_from_one(dataset) if renumber else dataset)

    with load(path) as (_, dataset):
        require_new_centre_fits(centre, target, dataset)
        if renumber and target.saves_original_tables and target.has_loaded(dataset):
            raise ValueError(f"the scans of {target.title} files keep their numbers; `--to idi` can renumber them")
        return save(target, dataset, steps, output, overwrite, progress)


def _counted_from_one(dataset: Dataset) -> Dataset:
    from .._steps._for_importers import counted_from_one  # here, since few conversions need it

    return counted_from_one(dataset)


def target_names() -> tuple[str, ...]:
    """What `to` may be in this copy of the library."""
    return tuple(format.name for format in _formats.present() if format.has_visibilities)


def _target(to: str | None, output: Path) -> Format:
    if to is None:
        return _formats.asked_for_by(output) or _formats.IDI
    if to not in (_formats.IDI.name, *_formats.FOLDERS) or not _formats.named(to).has_visibilities:
        raise ValueError(f"to must be one of {target_names()}, not {to!r}")
    return _formats.named(to)
