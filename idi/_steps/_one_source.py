"""The tables of a dataset whose rows have all been moved to one new source."""

from __future__ import annotations

import dataclasses

import numpy as np

from .. import tables
from .._base._types import Values
from .._base._wording import counted
from .._dataset import _physical
from .._dataset._derived import implied_tables
from .._dataset._interface import Dataset
from .._dataset._numbering import enclosing, midnight
from .._dataset._pieces import spread
from .._dataset._stored_table import StoredTable
from .._observation import Source
from .._record._headers import apparent_place, source_table
from .._reporting._notes import Code, Note
from ..sky import Earth
from ..sky._time import DAY
from ._zeniths import ZENITH_NAME

_OF_THE_OLD_CENTRES = ("INTERFEROMETER_MODEL", "MODEL_COMPS", "STARS")
_LONGEST_NAME = 16


def with_one_source(dataset: Dataset, centre: Source, scans: Values, notes: list[Note]) -> list[StoredTable]:
    """Every HDU of `dataset`, with `centre` as source 1 in the place of those in `scans`. It adds to `notes`.

    scans: the subarray, the source, and the first and the last time in ns of each stay on a source, as (4, scan).
    """
    _require_plain(centre)
    primary, *rest = dataset.stored_tables()
    implied = [table for table in implied_tables(dataset, rest) if table.name == "SOURCE"]
    history = f"Phase centre moved to RA {centre.ra:.9f}, Dec {centre.dec:+.9f} (J2000)"
    stored = [primary.edited({"HISTORY": history})]
    for table in [*implied, *rest]:
        if table.name in _OF_THE_OLD_CENTRES:
            notes.append(Note(Code.LEFT_OUT, f"{table.name} is left out: it describes the old phase centre"))
        elif table.name == "SOURCE":
            stored.append(_source(dataset, centre, scans[1], table.checksummed))
        elif table.name == "UV_DATA" or not table.has("source_id"):
            stored.append(table)
        else:
            stored.append(_referring_to_one(table, dataset, scans, notes))
    return stored


def _require_plain(centre: Source) -> None:
    name = centre.name
    if not (0 < len(name) <= _LONGEST_NAME and name.isascii() and name.isprintable()):
        raise ValueError(f"the new phase centre's name must be 1 to {_LONGEST_NAME} ASCII characters, not {name!a}")
    if ZENITH_NAME.fullmatch(name):
        raise ValueError(f"a name such as {name!a} marks a drift scan; give the new phase centre another")
    if centre.freq_offset or any(centre.proper_motion):
        raise ValueError("the new phase centre can have no frequency offset and no proper motion")


def _source(dataset: Dataset, centre: Source, used: Values, checksum: bool) -> StoredTable:
    """A row for each setup. It has the first old source's line if it names none, and a lone one's pointing."""
    old = dataset.tables(tables.Source)[0]
    setups = np.array(_physical.setup_numbers(dataset))
    candidates = np.flatnonzero(np.isin(old.source_id, used))
    rows = [candidates[np.argmax(old.freqid[candidates] == setup)] for setup in setups.tolist()]
    has_line = np.any(centre.rest_freq) or np.any(centre.velocity)
    kept = [] if has_line else ["sysvel", "veltyp", "veldef", "restfreq"]
    if len(set(used.tolist())) == 1:
        kept += ["raobs", "decobs"]
    columns = {field: getattr(old, field)[rows] for field in kept if getattr(old, field) is not None}

    template = dataset.dialect.zenith_templates({**dataset.shared, "arrnam": old.arrnam}, len(setups))[0]
    assert isinstance(template, tables.Source)
    rdate = dataset.reference_date
    apparent = apparent_place(centre, Earth(), rdate.partition("T")[0]) if rdate else (np.nan, np.nan)
    new = source_table(template, centre, 1, apparent)
    offsets = [_physical.source_offsets(dataset, setup, used)[:1].sum(axis=0) for setup in setups.tolist()]
    new = dataclasses.replace(new, **columns, freqid=setups, freqoff=np.array(offsets))
    return StoredTable.of(new, checksum)


def _referring_to_one(table: StoredTable, dataset: Dataset, scans: Values, notes: list[Note]) -> StoredTable:
    """What was measured on the old sources now holds for the new one. In SOURCE_ID, 0 stands for all."""
    numbers = table["source_id"]
    if table.name == "BANDPASS":  # it is measured on one source for the sake of the others
        return table.edited({}, {"source_id": np.minimum(numbers, 0)})
    stays = (numbers <= 0) | np.isin(numbers, scans[1])
    if not stays.all():
        cause = f"{table.name}: left out {counted(int((~stays).sum()), 'row')} for sources that have no data"
        notes.append(Note(Code.LEFT_OUT, cause))
    table = table.take(stays)
    if table.name == "FLAG" and len(set(scans[1].tolist())) > 1 and (table["source_id"] > 0).any():
        table = _flags_by_time(table, dataset, scans)
        notes.append(Note(Code.FORM, "FLAG: rows for one of the old sources now name the times of that source"))
    return table.edited({}, {"source_id": np.minimum(table["source_id"], 1)})


def _flags_by_time(table: StoredTable, dataset: Dataset, scans: Values) -> StoredTable:
    """A row that names a source becomes one for each scan on it that the row reaches."""
    subarrays, sources, *ends = scans[:, np.argsort(scans[1], kind="stable")]
    utc = np.stack(ends, axis=1)
    on_its_clock = 2 * utc - dataset.to_utc(utc, subarrays[:, None])
    days = (on_its_clock - midnight(table)) / DAY

    named = table["source_id"] > 0
    first, stop = (np.searchsorted(sources, table["source_id"], side=side) for side in ("left", "right"))
    counts = np.where(named, stop - first, 1)
    scan = spread(np.where(named, first, 0), counts)
    rows = np.repeat(np.arange(len(table)), counts)
    named = named[rows]
    old, arrays = table["timerang"][rows].astype(float), table["array"][rows]
    ranges = np.stack([np.maximum(old[:, 0], days[scan, 0]), np.minimum(old[:, 1], days[scan, 1])], axis=1)
    ranges = enclosing(ranges)
    reached = (ranges[:, 0] <= ranges[:, 1]) & ((arrays <= 0) | (arrays == subarrays[scan]))
    columns = {"timerang": np.where(named[:, None], ranges, old), "array": np.where(named, subarrays[scan], arrays)}
    return table.take(rows).edited({}, columns).take(~named | reached)
