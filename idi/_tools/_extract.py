"""`idi.extract`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .._base._types import Path, Progress
from .._dataset._calibration import checked_names, warn_of_unknown_scale
from .._dataset._interface import Dataset
from .._dataset._view import View
from .._format import Format
from .._observation import Source
from .._steps._average import Averaging, average
from .._steps._correct import correct
from .._steps._cut import cut
from .._steps._flagging import apply_flags
from .._steps._phase import shift_phase
from ._open import load
from ._phase_centre import checked_centre
from ._save import require_output, save, warn_of_name

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .._dataset._view import Criteria


def extract(
    path: Path,
    output: Path,
    *,
    apply: str | Sequence[str] = (),
    phase_to: Source | str | None = None,
    average_time: float | None = None,
    average_channels: int = 1,
    overwrite: bool = False,
    progress: Progress = None,
    **selection: Unpack[Criteria],
) -> list[str]:
    """Copy a part of a file, in the same format. With no option the copy is identical.

    path, output: the file to read, and the file to make.
    selection: the keywords of `View.select`.
    apply: the corrections to make, as for `View.read`, ahead of the selection and the averaging. Flagged data get the
        weight 0. The output loses the tables that were used, and says what was done, so that nothing is done twice.
    phase_to: the new phase centre of every row: an `idi.Source`, 'NAME,RA,DEC' in J2000, or a bright source's name.
        An LWDA or LSL file then gives standard FITS-IDI. A shift that cannot be done right is a ValueError.
    average_time: seconds to average over. Sources and setups are never mixed, except the zenith's.
    average_channels: how many neighbouring channels become one.
    overwrite: replace `output` if it exists.
    progress: called with the work done and the work in all.

    Averages leave out flagged data, NaN, and weights that are not positive.

    Returns a list of notes on what was changed or left out.
    Raises ValueError if nothing is selected or a step cannot be done right; FitsError if the file is faulty or lacks
    what a correction needs; and FileExistsError if `output` exists without `overwrite`.
    """
    averaging = Averaging(average_time, average_channels).checked()
    corrections = checked_names(apply)
    centre = checked_centre(phase_to)
    require_output([path], output)

    def steps(dataset: Dataset) -> Dataset:
        return reduced(corrected(dataset, corrections), selection, averaging, centre)

    with load(path) as (format, dataset):
        require_new_centre_fits(centre, format, dataset)
        warn_of_name(format, output)
        return save(format, dataset, steps, output, overwrite, progress)


def corrected(dataset: Dataset, asked: Sequence[str], implied: Sequence[str] = ()) -> Dataset:
    """`dataset` with the corrections that the user has `asked` for, and those that are `implied` by the output.

    They come before any cut, as some depend on the autocorrelations, or on all of a band.
    """
    result = correct(dataset, [name for name in (*asked, *implied) if name != "flags"])
    warn_of_unknown_scale(dataset, asked)
    return apply_flags(result, as_weights=True) if "flags" in asked else result


def reduced(dataset: Dataset, selection: Criteria, averaging: Averaging, centre: Source | str | None = None) -> Dataset:
    """The part of `dataset` that `selection` chooses, phased to any `centre`, and averaged."""
    chosen = cut(dataset, View(dataset).select(**selection)._selection)
    return average(shift_phase(chosen, centre), averaging)


def require_new_centre_fits(centre: Source | str | None, target: Format, dataset: Dataset) -> None:
    """Refuse a new `centre` if the format `target` would save `dataset` with the sources of its own file."""
    if centre is not None and target.saves_original_tables and target.has_loaded(dataset):
        raise ValueError(f"the scans of {target.title} files keep their sources; `idi convert --to idi` can move them")
