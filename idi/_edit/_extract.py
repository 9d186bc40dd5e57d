"""Copying a selection of a file, averaged if asked, with every table made to agree."""

from __future__ import annotations

import dataclasses
import math
import operator
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import _formats, _state, tables
from .._fits import fits
from .._observation import finite
from .._read import _physical
from .._read._dataset import WHOLE
from .._read._fits_dataset import WEIGHT_TYPES
from .._read._uv_table import UvTable
from .._read._view import View
from .._types import Path, Progress, Values
from ..sky._time import SECOND
from . import _pruning
from ._averaging import Averager
from ._files import Meter, as_fits, copy_file, fits_output, protect
from ._numbers import changes_any, mapped, renumbered
from ._rows import run_starts
from ._sheet import DEFINING, Sheet, sheets_of
from ._spectrum import Spectrum
from ._survey import Survey, selected
from ._uv_layout import NUMBERED, UvLayout, empty_sheet, with_matrix
from ._zeniths import moved_zeniths

_BY_FEED = ("SYSTEM_TEMPERATURE", "GAIN_CURVE", "BANDPASS")  # with one feed, they are read as that of the data


def extract(
    path: Path,
    output: Path,
    *,
    average_time: float | None = None,
    average_channels: int = 1,
    overwrite: bool = False,
    progress: Progress = None,
    **selection: Any,
) -> list[str]:
    """Copy what the keywords of `View.select` choose. With no option the copy is identical.

    average_time: seconds to average over. Sources and setups are never mixed, except the zenith's.
    average_channels: how many neighbouring channels become one.
    progress: called with the work done and the work in all.

    Averages leave out flagged data, NaN, and weights that are not positive. Returns notes on the tables.
    """
    if average_time is not None:
        finite("average_time", average_time, 1, positive=True)
    if operator.index(average_channels) < 1:
        raise ValueError(f"average_channels must be at least 1, not {average_channels}")
    protect([path], output)
    with _formats.open(path) as file:
        view, dataset = file.select(**selection), file._dataset
        given = {name for name, value in selection.items() if value is not None}
        plain = not given and average_time is None and average_channels == 1
        if plain and not (hasattr(file, "fits") and _state.state_of(file.fits[0].header)):
            copy_file(path, output, overwrite, progress)
            return []
        as_fits(dataset)
        extraction = _Extraction(view, given, average_time, average_channels)
        with fits_output(output, overwrite) as writer:
            meter, blocks = Meter(progress, extraction.survey.rows), iter(extraction.dataset.blocks)
            for sheet in extraction.sheets:
                if sheet.name == "UV_DATA":
                    extraction.write_rows(writer, next(blocks), meter)
                elif (made := extraction.table(sheet)) is not None:
                    writer.copy(made.hdu)
        return list(dict.fromkeys(extraction.notes))


class _Extraction:
    def __init__(self, view: View, given: set[str], seconds: float | None, channels: int) -> None:
        self.dataset, self.notes, self._given = as_fits(view._dataset), list[str](), given
        self.sheets, self._selection = sheets_of(self.dataset), view._selection
        self.survey, self._surveys = Survey(), {block: Survey() for block in self.dataset.blocks}
        for block, own in self._surveys.items():
            for rows in selected(self._selection, block):
                own.add(block, rows)
            self.survey.include(own)
        if not self.survey.rows:
            raise ValueError("the selection leaves no visibilities")
        self._used = self._in_use()
        setups = np.array(sorted(self._used.get("setup", ()) or _physical.setup_numbers(self.dataset)))
        if not np.isin(setups, known := _physical.setup_numbers(self.dataset)).all() or not len(setups):
            raise self.dataset.fault(f"the data use the setups {setups.tolist()}, but it has {known}", "FREQUENCY")
        self._spectrum = Spectrum(self.dataset, self._selection.cut, channels, setups)
        self._averagers: dict[UvTable, Averager] = {}
        self._by_time = seconds is not None
        self._zeniths = np.zeros((3, 0), np.int64)  # (source, time, subarray) of those that stand for several
        if seconds is not None or channels > 1:
            self._plan_averages(seconds, channels)
        self._calibrators: set[int] = set()
        if "source" in self._used and not self.dataset.meridian_frame:
            self._keep_calibrators()
        # Setups and subarrays must count from 1, and so must the sources of an LWDA file.
        roles = ("setup", "subarray", *["source"] * self.dataset.meridian_frame)
        numbering = {r: {n: at for at, n in enumerate(sorted(self._used[r]), 1)} for r in roles if r in self._used}
        self._numbering = {role: numbers for role, numbers in numbering.items() if changes_any(numbers)}

    def _in_use(self) -> dict[str, set[int]]:
        """The numbers to keep, for each role that the selection bears on."""
        given, used = self._given, self.survey.used
        by_rows = given - {"band", "channel", "stokes", "kind"}
        roles = [*["source", "setup", "subarray"] * bool(by_rows), *["antenna"] * bool(given & {"antenna", "baseline"})]
        return {role: set(used[role]) for role in roles}

    def _plan_averages(self, seconds: float | None, channels: int) -> None:
        view = View(self.dataset, dataclasses.replace(self._selection, cut=self._spectrum.cut))
        # The first interval opens with the first integration, so that no integration lies on a boundary.
        origin = self.survey.first - round(min(self.survey.opening, seconds or 0) * SECOND / 2 or 1000)
        sources, zeniths = set[int](), [self._zeniths]
        for block in self.dataset.blocks:
            if block.weight_type not in WEIGHT_TYPES:
                raise self.dataset.fault(f"WEIGHTYP is {block.weight_type!r}, so it cannot be averaged", "UV_DATA")
            self._averagers[block] = Averager(view, block, seconds, origin, channels)
            for groups in self._averagers[block].groups() if seconds else ():
                heads = run_starts(groups.source)
                sources.update(groups.source[heads].tolist())
                merged = heads[groups.merged[heads]]
                zeniths.append(np.stack([groups.source[merged], groups.time[merged], groups.subarray[merged]]))
        self._zeniths = np.concatenate(zeniths, axis=1)
        if self._zeniths.size:
            self._used["source"] = sources

    def _keep_calibrators(self) -> None:
        """A bandpass is measured on one source for the sake of the others, so it stays, and its source with it."""
        others = {role: numbers for role, numbers in self._used.items() if role != "source"}
        for sheet in (sheet for sheet in self.sheets if sheet.name == "BANDPASS"):
            self._calibrators.update(sheet["source_id"][_pruning.referring(sheet, others)].tolist())

    def table(self, sheet: Sheet) -> Sheet | None:
        """What becomes of an HDU that does not hold visibilities: itself, another, or none."""
        if sheet.hdu.index == 0:
            return sheet.stating(self._spectrum.shared)
        if sheet.name == "FLAG" and self._averagers:
            self.notes.append("FLAG is left out: flagged data are in no average, and an empty average has weight 0")
            return None
        if sheet.name == "ARRAY_GEOMETRY" and sheet.header.get("EXTVER", 1) not in self._subarrays():
            return None
        used, numbering, rows = self._used, self._numbering, len(sheet)
        if sheet.name == "BANDPASS" and self.dataset.meridian_frame:  # its source 1 stands for all
            used, numbering = {role: used[role] for role in used.keys() - {"source"}}, {**numbering, "source": {}}
        elif sheet.name in ("BANDPASS", "SOURCE") and self._calibrators:
            used = {**used, "source": used["source"] | self._calibrators}
        sheet = sheet.take(_pruning.referring(sheet, used))
        if self._given & {"time", "source"} and sheet.declaration:
            reach = round(self.survey.longest * SECOND / 2)
            span = self.survey.first - reach, self.survey.last + reach
            sheet = sheet.take(_pruning.around(sheet, *span, bool(self.dataset._atomic)))
        sheet = moved_zeniths(self._spectrum.applied(sheet), self.dataset, *self._zeniths)
        if self._spectrum.changed and not sheet.declaration and len(sheet) and self._has_arrays(sheet):
            self.notes.append(f"{sheet.name} is not declared, so its columns still cover the old bands and channels")
        if self._spectrum.second_feed_alone and sheet.name in _BY_FEED and sheet.binding.values["no_pol"] == 1:
            self.notes.append(f"{sheet.name} is left out: it has values for the first feed only")
            return None
        if rows and not len(sheet) and sheet.name not in DEFINING:
            self.notes.append(f"{sheet.name} is left out: none of its rows bears on the selection")
            return None
        return renumbered(sheet, numbering)

    @staticmethod
    def _has_arrays(sheet: Sheet) -> bool:
        return any(column.repeat > 1 and column.code != "A" for column in sheet.hdu.columns)

    def _subarrays(self) -> list[int]:
        return sorted(self._used.get("subarray") or [t.extver for t in self.dataset.tables(tables.ArrayGeometry)])

    def _layout(self, block: UvTable) -> UvLayout:
        sheet, spectrum = empty_sheet(block), self._spectrum
        if spectrum.changed or self._averagers or "REF_FREQ" in spectrum.shared:
            stored = [new if old > 1 else 1 for old, new in zip(block.weight_shape, spectrum.shape, strict=True)]
            # Flags and NaN can give each channel of an average a weight of its own.
            in_column = block.weight_shape[1] > 1 or (spectrum.shape[1] == 1 and sheet.has("weight"))
            inside = block.matrix.parts == 3 or (bool(self._averagers) and not in_column)
            weights = (
                0 if inside or not sheet.has("weight") else math.prod(spectrum.shape if self._averagers else stored)
            )
            sheet = with_matrix(sheet, spectrum.axes(block.binding.values["axes"], inside), weights)
        introws = self._surveys[block].introws(sheet, self._subarrays())
        keywords = {**spectrum.shared, "INTROWS": introws}
        if self._by_time and not str(sheet.header.get("SORT")).startswith("T"):
            keywords["SORT"] = "T*"
        return UvLayout(sheet.stating(keywords), block._antenna_bits)

    def write_rows(self, writer: fits.Writer, block: UvTable, meter: Meter) -> None:
        if not self._surveys[block].rows:
            return
        if self._surveys[block].rows == block.rows:
            block.hdu.verify()  # or a new checksum would vouch for damaged data
        layout = self._layout(block)
        averager = self._averagers.get(block)
        pieces = averager.pieces(layout, meter) if averager else self._copied(layout, block, meter)
        layout.write(writer, (self._renumbered(layout, piece) for piece in pieces))

    def _copied(self, layout: UvLayout, block: UvTable, meter: Meter) -> Iterator[Values]:
        for rows in selected(self._selection, block, layout.piece):
            yield (out := layout.rows(block, rows, self._spectrum.cut if self._spectrum.changed else WHOLE))
            meter.advance(len(out))

    def _renumbered(self, layout: UvLayout, out: Values) -> Values:
        for role, numbers in self._numbering.items():
            if layout.sheet.has(NUMBERED[role]):
                layout.put(out, NUMBERED[role], mapped(layout.get(out, NUMBERED[role]), numbers))
        return out
