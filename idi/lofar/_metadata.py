"""What a new LOFAR file takes from a dataset beside its rows, and what it cannot take."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .. import tables
from .._base._fits import fits
from .._dataset import _physical
from .._dataset._interface import Dataset
from .._record import _state
from .._reporting._notes import Code, Note
from .._steps._centre import about_centre
from .._steps._conform import conform
from ..sky._time import DAY, SECOND, parse_date
from . import _additions, _attributes, _idi_tables
from ._layout import leap_seconds_at, parsed_time
from ._reader import LofarDataset
from ._store import file_name
from ._tables import DESCRIPTIVE, Root

_ESSENTIAL = ("ARRAY_GEOMETRY", "FREQUENCY", "SOURCE")
_MOST_DAYS = 10_000  # from RDATE, so that a time still fits 64 bits as ns
_NO_LOSS = ("", _state.KEYWORD, "VANVLECK", "WTSHARE")  # they say nothing, or have become root attributes
_LOG_KEYWORDS = ("HISTORY", "COMMENT")
# The other root attributes describe the file itself, or follow from its data.
_INHERITED = (*DESCRIPTIVE, "telescope", "observer", "observation_id", "target")


class Metadata:
    """All of `dataset` but its rows.

    tables: the declared tables, filled and in the standard's form.
    root: the root attributes that do not follow from the data.
    telescope: its name, for a root that has none.
    log: the lines of history.
    leap_seconds: TAI - UTC, if a LOFAR input knows better than this release.
    notes: what is changed or not carried.
    """

    def __init__(self, dataset: Dataset) -> None:
        self._dataset = dataset
        self.notes: list[Note] = []
        self.tables = self._standard_tables()
        if dataset.atomic:
            self.tables = [_in_utc(dataset, table) for table in self.tables]
            self.notes.append(Note(Code.CHANGED, "the tables' times are now UTC, as the rows' are, and not IAT"))
        self.telescope = dataset.primary.telescop or dataset.tables(tables.ArrayGeometry)[0].arrnam
        self.leap_seconds: float | None = None
        own = [loaded for loaded in dataset.loaded if isinstance(loaded, LofarDataset)]
        if own:
            self._take_from_lofar(own)
        else:
            self._take_from_other_format()
        origins = [file_name(loaded.path) for loaded in dataset.loaded if loaded.path]
        self.root: Root = dataclasses.replace(self.root, origfile=", ".join(origins) or None)

    def _not_carried(self, what: str) -> None:
        self.notes.append(Note(Code.LEFT_OUT, f"not carried: {what}"))

    def _cards_not_carried(self, cards: Iterable[fits.Card], where: str) -> None:
        names = dict.fromkeys(card.keyword for card in cards if card.keyword not in _NO_LOSS)
        if names:
            self._not_carried(f"the keywords {', '.join(names)} of {where}")

    def _standard_tables(self) -> list[tables.IdiTable]:
        dataset = self._dataset
        subarrays = [table.extver for table in dataset.tables(tables.ArrayGeometry)]
        _physical.geometry(dataset, min(subarrays, default=1))  # refuses a dataset that has none
        carried: list[tables.IdiTable] = []
        for name, declaration in _idi_tables.CARRIED.items():
            try:
                found = self._out_of_dialect(declaration)
                carried += [_idi_tables.standard(table) for table in found]
            except ValueError as error:
                if name in _ESSENTIAL:
                    raise
                self._not_carried(f"the table {name}, which cannot be read as it is defined ({error})")
                continue
            columns = dict.fromkeys(column for table in found for column in table.extra_columns)
            if columns:
                self._not_carried(f"the columns {', '.join(columns)} of {name}")
            self._cards_not_carried([card for table in found for card in table.extra_cards], name)
        return carried

    def _out_of_dialect(self, declaration: type[tables.IdiTable]) -> Sequence[tables.IdiTable]:
        """A LOFAR file has no dialects, so its tables must have the standard's meaning."""
        dataset = self._dataset
        if declaration is tables.ArrayGeometry:
            return [about_centre(dataset, table) for table in dataset.tables(tables.ArrayGeometry)]
        found = dataset.tables(declaration)
        if found and declaration is tables.Bandpass and dataset.conventions.station_bandpass:
            standard = conform(dataset)
            self.notes += [note for note in standard.notes if note.code is Code.BANDPASS_RESTATED]
            return standard.tables(declaration)
        return found

    def _take_from_other_format(self) -> None:
        dataset = self._dataset
        obscode = dataset.tables(tables.Frequency)[0].obscode
        self.root = Root(observer=dataset.primary.observer or None, observation_id=obscode or None)
        cards = dataset.primary.extra_cards
        self.log = [str(card.value) for card in cards if card.keyword in _LOG_KEYWORDS]
        self._cards_not_carried([card for card in cards if card.keyword not in _LOG_KEYWORDS], "the primary header")
        if dataset.conventions.axes_of_date:
            caveat = "u and v keep the axes of the source file, east and north of date, which this file does not say"
            self.notes.append(Note(Code.CAVEAT, caveat))
        known = {name for table in tables._ALL for name in (table.EXTNAME, *table.ALIASES)} | {_state.FILLER}
        for name, _ in dataset.contents():
            if name.upper() not in known:
                self._not_carried(f"the table {name}")
        for parts in (loaded.own_parts() for block in dataset.blocks for loaded in block.loaded):
            if parts.columns:
                self._not_carried(f"the columns {', '.join(parts.columns)} of UV_DATA")
            self._cards_not_carried(parts.keywords, "UV_DATA")
            for name in parts.wide:
                self.notes.append(Note(Code.CHANGED, f"{name} is rounded to 32-bit floats, as it is when it is read"))
            if parts.applied_scale not in (None, 1):
                self._not_carried(f"VISSCALE = {parts.applied_scale}, which has already multiplied the data")

    def _take_from_lofar(self, inputs: Sequence[LofarDataset]) -> None:
        """`inputs` are in order of time."""
        declared = self._merged([{field: getattr(own.root, field) for field in _INHERITED} for own in inputs], True)
        extra = self._merged([dict(own.root.extra_attributes) for own in inputs], False)
        if self._is_cut_away(declared.get("target"), inputs):
            gone = declared.pop("target")
            self.notes.append(Note(Code.CHANGED, f"TARGET now names the first source, since {gone!a} is left out"))
        self.root = Root(**declared, extra_attributes=extra)
        # The parts of one file all have its log.
        logs = dict.fromkeys(tuple(own.log()) for own in inputs)
        self.log = [line for log in logs for line in log]
        self.leap_seconds = _own_leap_seconds(inputs[0].root)
        for own in inputs:
            self.notes += _additions.notes(own)

    def _merged(self, roots: Sequence[dict[str, Any]], are_fields: bool) -> dict[str, Any]:
        """Each attribute's first value among `roots`, whose keys are fields of Root or else attributes' names."""
        merged: dict[str, Any] = {}
        for root in roots:
            for key, value in root.items():
                name = key.upper() if are_fields else key
                if value is None:
                    continue
                if not _attributes.is_storable(name, value):
                    self._not_carried(f"the root attribute {name!a}, whose name or value cannot be written")
                elif repr(merged.setdefault(key, value)) != repr(value):  # as text, so that NaN equals itself
                    self._not_carried(f"{name} = {value!a:.60} of a later file, since the root has {merged[key]!a:.60}")
        return merged

    def _is_cut_away(self, target: str | None, inputs: Sequence[LofarDataset]) -> bool:
        """Whether `target` names a source of `inputs` that the dataset no longer has."""
        before = {name for own in inputs for name in _source_names(own)}
        return target in before - _source_names(self._dataset)


def _in_utc(dataset: Dataset, table: tables.IdiTable) -> tables.IdiTable:
    """A filled `table` of `dataset`, moved from the clock of its subarrays to UTC."""
    midnight = parse_date(table.rdate or dataset.reference_date or "")
    changes: dict[str, Any] = {}
    if isinstance(table, tables.ArrayGeometry):
        lead = midnight - dataset.to_utc(np.array([midnight]), np.array([table.extver]))[0]
        changes["timsys"] = "UTC"
        if table.gstia0 is not None and table.degpdy is not None:
            changes["gstia0"] = float(table.gstia0 + table.degpdy * lead / DAY) % 360
    for field in ("time", "timerang"):
        days = getattr(table, field, None)
        if days is None or not len(table):
            continue
        days = days.astype(float).reshape(len(table), -1)
        subarrays = np.maximum(getattr(table, "array", 1), 1).reshape(-1, 1)  # 0 stands for all
        ns = midnight + (np.clip(np.nan_to_num(days), -_MOST_DAYS, _MOST_DAYS) * DAY).astype(np.int64)
        moved = days + (dataset.to_utc(ns, subarrays) - ns) / DAY
        changes[field] = moved.reshape(getattr(table, field).shape)
    return dataclasses.replace(table, **changes)


def _source_names(dataset: Dataset) -> set[str]:
    return {name for table in dataset.tables(tables.Source) for name in table.source.tolist()}


def _own_leap_seconds(root: Root) -> float | None:
    """TAI - UTC at the start, if its writer was told another number than the built-in one."""
    utc = parsed_time(root.observation_start_utc)
    tai = parsed_time(root.observation_start_tai)
    if utc is None or tai is None:
        return None
    stated = (tai - utc) / SECOND
    is_other = stated != leap_seconds_at(utc) and 0 <= stated < 1000
    return stated if is_other else None
