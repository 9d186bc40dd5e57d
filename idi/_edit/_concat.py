"""Joining files in order of time."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from .. import _formats
from .._errors import naming
from .._fits import fits
from .._read import _physical
from .._types import Path, Progress, Values
from ..sky._time import SECOND
from ..tables._common import SHARED
from . import _bands
from ._files import Meter, as_fits, fits_output, protect
from ._fitting import Input, fit_together
from ._joined_rows import SAME_TIME, JoinedRows
from ._merging import Share, confined_flags, merged
from ._numbers import redated, renumbered
from ._reversing import reversed_flags
from ._sheet import DEFINING, Sheet, implied_sheets, reference_date, sheets_of


def concat(sources: Sequence[Path], output: Path, *, overwrite: bool = False, progress: Progress = None) -> list[str]:
    """Join FITS-IDI files, given in any order, into one whose rows are in order of time.

    Antennas, sources and setups are matched by meaning, and the earliest file keeps its numbers and headers.
    Files that do not fit together raise a ValueError with the reason. Returns notes on the tables.
    """
    if isinstance(sources, (str, os.PathLike)) or not (sources := list(sources)):
        raise ValueError("concat takes a list of one or more paths")
    protect(sources, output)
    with ExitStack() as stack:
        inputs = []
        for path in sources:
            with naming(path):
                inputs.append(Input(path, as_fits(stack.enter_context(_formats.open(path))._dataset)))
        inputs.sort(key=lambda own: own.survey.first)
        fit_together(inputs)
        rows, notes = JoinedRows(inputs), list[str]()
        sheets = _tables(inputs, notes)
        with fits_output(output, overwrite) as writer:
            for sheet in sheets:
                if sheet.name == "UV_DATA":
                    rows.layout.write(writer, rows.pieces(Meter(progress, sum(own.survey.rows for own in inputs))))
                else:
                    writer.copy(sheet.hdu)
    return list(dict.fromkeys(notes))


def _span(own: Input) -> tuple[int, int]:
    """When a file's data start and end, on its tables' clock."""
    times = np.array([own.survey.first, own.survey.last]) if own.survey.rows else np.zeros(2, np.int64)
    times = 2 * times - own.dataset._to_utc(times, np.ones(2, int)) if own.dataset._atomic else times
    reach = max(SAME_TIME, round(own.survey.longest * SECOND / 2))
    return int(times[0]) - reach, int(times[1]) + reach


def _tables(inputs: list[Input], notes: list[str]) -> list[Sheet]:
    """Every HDU of the output in order, with one that only marks the place of UV_DATA."""
    kinds: dict[tuple[str, Any], list[Share]] = {}
    for own in inputs:
        with naming(own.path):
            primary, *sheets = sheets_of(own.dataset)
            kinds.setdefault(("PRIMARY HDU", 0), [Share(primary, 0, 0)])
            for sheet in [*sheets, *implied_sheets(own.dataset)]:
                subarray = sheet.header.get("EXTVER", 1) if sheet.name == "ARRAY_GEOMETRY" else None
                adapted = sheet if sheet.name == "UV_DATA" else _adapted(sheet, own, inputs[0])
                kinds.setdefault((sheet.name, subarray), []).append(Share(adapted, *_span(own)))
    sheets = []
    for (name, _), shares in kinds.items():
        if name in ("PRIMARY HDU", "UV_DATA"):
            sheets.append(shares[0].sheet)
            continue
        try:
            if any(share.sheet.hdu.kind != "BINTABLE" for share in shares):
                raise ValueError("it is not a binary table")
            if name == "FLAG":
                shares = confined_flags(shares, [_span(own) for own in inputs], notes)
            sheets.append(merged(shares, notes, inputs[0].dataset.meridian_frame))
        except fits.FitsError:
            raise
        except ValueError as error:
            if name in (*DEFINING, "GAIN_CURVE"):
                raise ValueError(f"the files do not fit together: {error}") from None
            sheets += _side_by_side([share.sheet for share in shares], str(error), notes)
    at = [sheet.name for sheet in sheets].index("UV_DATA")
    return sheets[:at] + sorted(sheets[at:], key=lambda sheet: sheet.name not in DEFINING)


def _side_by_side(sheets: list[Sheet], cause: str, notes: list[str]) -> list[Sheet]:
    distinct = list({(sheet.header.to_bytes(), sheet.data()): sheet for sheet in sheets}.values())
    if len(distinct) == 1:
        return distinct
    notes.append(f"{sheets[0].name} stays {len(distinct)} tables, since {cause}")
    return [sheet.edited({"EXTVER": number}) for number, sheet in enumerate(distinct, 1)]


def _adapted(sheet: Sheet, own: Input, lead: Input) -> Sheet:
    """A table in the terms of the earliest file."""
    if own is lead:
        return sheet
    dataset, numbering, columns = own.dataset, own.numbering, {}
    shift = _bands.reference_frequency(dataset) - _bands.reference_frequency(lead.dataset)
    if sheet.name == "FREQUENCY" and (shift or dataset.ref_pixl != lead.dataset.ref_pixl):
        first, step = _bands.setup_steps(dataset, sheet["freqid"])
        columns["bandfreq"] = _bands.band_offsets(
            lead.dataset, first + shift, step, sheet["sideband"], dataset.shape[1]
        )
    elif sheet.name == "BANDPASS" and dataset.meridian_frame:  # its source 1 stands for all
        numbering, columns["band_freq"] = {**numbering, "source": {}}, sheet["band_freq"] + shift
    elif sheet.name == "FLAG":
        pairs = np.array(sorted({baseline[1:] for baseline in own.survey.baselines}), int).reshape(-1, 2)
        sheet = reversed_flags(sheet, dataset.stokes, numbering["antenna"], pairs)
    elif sheet.name == "ARRAY_GEOMETRY":
        columns["stabxyz"] = _offsets(sheet, own, lead)
    if sheet.declaration and "freqid" in sheet.binding.specs and not sheet.has("freqid"):
        columns["freqid"] = sheet["freqid"]  # the default, which may be about to change
    sheet = renumbered(sheet.edited({}, columns), numbering)
    if rdate := reference_date(lead.dataset):
        sheet = redated(sheet, rdate)
    return sheet.stating({field.upper(): lead.dataset.shared[field] for field in SHARED})


def _offsets(sheet: Sheet, own: Input, lead: Input) -> Values:
    """STABXYZ about the earliest file's centre, in that file's frame."""
    here, there = (next(t for t in i.geometries if t.extver == sheet.header.get("EXTVER", 1)) for i in (own, lead))
    # Positions follow STABXYZ by a rotation and a shift, which four points give.
    trial = dataclasses.replace(there, stabxyz=there.stabxyz[0] + np.vstack([np.zeros(3), np.eye(3)]) * 1e3, numorb=0)
    origin, *axes = _physical.itrf_positions(lead.dataset, trial)
    positions = _physical.itrf_positions(own.dataset, here)
    offsets = there.stabxyz[0] + (positions - origin) @ (np.array(axes) - origin).T / 1e3
    return np.asarray(np.where(abs(offsets - here.stabxyz) > 1e-5, offsets, here.stabxyz))
