"""A recording on disk. Every step leaves a state from which `load` and `seal` make a valid file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from .._base._disk import Disk, InUseError, replacing
from .._base._fits import fits
from .._base._types import Path
from .._base._wording import counted
from ..sky._time import J2000_JD
from ..tables._dialect import Dialect
from . import _state
from ._file_layout import BLOCK, Slot, copy_tables, find_slots, lay_out, stamp, without_rows
from ._integrations import Integration, StoredRows
from ._journal import Journal
from ._source_tables import SourceTables
from ._stock import count_stock
from ._zenith import Zenith

# Zenith rows are worked out this many at a time. A crash loses none, as they follow from the times.
_BATCH = 1024
_UNUSED_SHARE = 0.02  # of a finished file; above it, close copies the file


class Recording:
    """The file on `disk`. Get one from `create`, `load` or `find`.

    front: the bytes ahead of SOURCE.
    slots: the tables that grow with the sources, which are kept as `growing`, and then UV_DATA, kept as `uv`.
    zenith: works out the rows of those tables for a drift scan.
    """

    def __init__(self, disk: Disk, front: bytes, slots: list[Slot], zenith: Zenith) -> None:
        self.front = front
        self.zenith = zenith
        self._use(disk, slots)
        self.primary = fits.Header.from_bytes(front)
        self.state = _state.state_of(self.primary)
        self.journal = Journal(disk)
        self.total: fits.Checksum | None = None  # of UV_DATA, if it has been kept from the first row on
        self.durable = False  # whether steps must reach the disk in order

        self.rows = 0  # of whole integrations
        self.sources = 0  # the phase centres that those rows refer to
        self.stored = 0  # sources whose rows are in the file
        self._pending: list[float] | None = []  # days and subarray by turns; None if they must be read from UV_DATA

        self.notes: list[str] = []  # on what was found in a file that was loaded
        self.losses: list[str] = []  # those of the notes that tell what went with a missing journal
        self.damaged = 0  # bytes after the rows that are more than one torn integration
        self.journal_lost = False
        self._sources_lost = False

    def _use(self, disk: Disk, slots: list[Slot]) -> None:
        self.disk = disk
        *self.growing, self.uv = slots
        self._tables = SourceTables(self.growing, self.zenith.rows_each)

    @classmethod
    def create(
        cls, path: Path, old: Disk | None, front: bytes, uv: fits.Header, zenith: Zenith, room: int, durable: bool
    ) -> Recording:
        """A new file at `path`, in the place of `old`, with `room` for that many sources.

        front, zenith: as for the class.
        uv: the header of UV_DATA. If it has checksums, so will every table.
        durable: have each step on the disk before the next begins.
        """
        headers = [header.copy() for header in zenith.headers]
        if "CHECKSUM" in uv:
            for header in headers:
                fits.Checksum.reserve(header)
        slots = lay_out(len(front), [*headers, uv], [*zenith.row_counts(room), 0])
        # Only the first integration asks for room, and what it replaces is the writer's own empty file.
        with replacing(path, old, expendable=room > 0) as disk:
            disk.write(front, 0)
            for slot in slots:
                slot.write_header(disk, 0)
                disk.write(slot.closing(disk, 0), slot.data_offset)
            if durable:
                disk.sync()
        try:
            recording = cls(disk, front, slots, zenith)
            recording.journal.discard()  # that of an earlier file of this name
            if durable:
                disk.sync_name()
        except BaseException:
            disk.close()  # or the file would stay locked for as long as the caller holds the error
            raise
        recording.durable = durable
        recording.total = fits.Checksum() if "CHECKSUM" in uv else None
        return recording

    @classmethod
    def load(cls, disk: Disk, dialect: Dialect) -> Recording:
        """Whatever the file of `dialect` on `disk` holds, finished or not. Nothing is written."""
        recording = cls.find(disk, dialect)
        recording.take_stock(disk.size)
        return recording

    @classmethod
    def find(cls, disk: Disk, dialect: Dialect) -> Recording:
        """The first half of `load`, with its arguments: where the tables lie, which stays so while the file grows."""
        slots = find_slots(disk)
        front = disk.read(0, slots[0].offset)
        zenith = Zenith.read(front, dialect)
        zenith.follow(without_rows(slots[0].header))
        expected = [(header["EXTNAME"], header["NAXIS1"]) for header in zenith.headers]
        found = [(slot.header.get("EXTNAME"), slot.width) for slot in slots[:-1]]
        if found != expected or not zenith.setups:
            raise fits.FitsError("the tables from SOURCE to UV_DATA are not as a writer left them", slots[0].offset)
        recording = cls(disk, front, slots, zenith)
        if _state.KEYWORD not in recording.primary:
            raise fits.FitsError(f"the file was not recorded by this library: it has no {_state.KEYWORD}")
        recording.durable = True
        return recording

    def take_stock(self, length: int) -> None:
        """The second half of `load`: what the first `length` bytes of the file hold, and the journal."""
        stock = count_stock(self.disk, self.uv, length, self.state, len(self.zenith.sites))
        self.rows = stock.rows
        self.sources = stock.sources
        self.damaged = stock.left_over if stock.damaged else 0
        if stock.left_over:
            self.notes.append(f"dropped {counted(stock.left_over, 'byte')} after the last whole integration")
        self.stored = min(self.sources, self._tables.committed(self.disk))
        self._pending = [] if self.stored == self.sources else None
        if self.state & _state.JOURNAL and not self.journal.load():
            self.journal_lost = True
            self._sources_lost = self.sources > self._tables.capacity
            self._note_loss("its journal is missing, so tables attached since the last flush are lost")

    def _note_loss(self, loss: str) -> None:
        self.notes.append(loss)
        self.losses.append(loss)

    def integrations(self) -> Iterator[Integration]:
        """Read back from the disk, in order."""
        return StoredRows(self.disk, self.uv).integrations(self.rows)

    # The state

    def _barrier(self) -> None:
        """In a durable recording, no later write can reach the disk before an earlier one."""
        if self.durable:
            self.journal.sync()
            self.disk.sync()

    def _set_state(self, state: int) -> None:
        if state != self.state:
            self._barrier()
            self.disk.write(b"%d" % state, self.primary.offset_of(_state.KEYWORD) + _state.DIGIT_COLUMN)
            self.state = state
            self._barrier()

    def _cut_tail(self) -> bool:
        """Take off what follows the rows. False if a reader has mapped it, since Windows then refuses."""
        try:
            self.disk.truncate(self.uv.at(self.rows))
        except PermissionError:
            if not self.state & _state.SEALED:
                raise
            self.uv.write_header(self.disk, self.rows)  # which must go on counting the rows
            return False
        return True

    def unseal(self) -> None:
        """Let the file's length count the rows again. If it stays SEALED, new rows count only from the next `seal`."""
        if self._cut_tail():
            self._set_state(self.state & ~_state.SEALED)

    def seal(self, final: bool) -> None:
        """Make the file valid. Unless `final`, it stays marked as unfinished, and recording can go on.

        After an InUseError, it is not valid, but holds all that recovery needs.
        """
        self._cut_tail()  # one that stays is written over, since the new one ends no sooner
        if self.sources > self._tables.capacity:
            self._move(self.sources if final else 2 * self.sources)
        elif final and self._wastes_room():
            with suppress(OSError):  # a file with spare room is better than none
                self._move(self.sources)
        self._store_all()
        self._tables.seal(self.disk, self.sources, final)
        self.uv.write_header(self.disk, self.rows, final, self.total)
        self._set_state(self.state | _state.SEALED)  # first, or the tail would be taken for rows
        self.write_tail(self.disk, self.uv.at(self.rows))
        self._stamp_primary(final)
        if final:
            self._set_state(_state.FINISHED)
            self.journal.discard()
        self._barrier()

    def _stamp_primary(self, final: bool) -> None:
        if "CHECKSUM" not in self.primary:
            return
        fits.Checksum.reserve(self.primary)
        if final:
            self.primary[_state.KEYWORD] = _state.FINISHED
            stamp(self.disk, self.primary, 0, 0)
        self.primary[_state.KEYWORD] = self.state  # the digit changes last, on its own
        self.disk.write(self.primary.to_bytes(), 0)

    def close(self) -> None:
        """Let go of the files, as they are."""
        self.journal.close()
        self.disk.close()

    # Attached tables. They live in the journal, and each seal copies them to the tail, after UV_DATA.

    def attach(self, header: fits.Header, rows: bytes) -> None:
        """Add `rows` to the table that has `header`, which may be a new one."""
        table = self.journal.find(header) or self.journal.add_table(header)
        self.journal.add_rows(table, rows)
        self._set_state(self.state | _state.JOURNAL)
        self._barrier()

    def write_tail(self, disk: Disk, end: int) -> None:
        """Put padding and the journal's tables on `disk`, after rows that stop at `end`."""
        self.journal.write_tables(disk, end, checksums="CHECKSUM" in self.uv.header)

    @property
    def tables_only_in_tail(self) -> bool:
        """Whether the attached tables must be taken from after UV_DATA, where the last flush put them."""
        return self.journal_lost and bool(self.state & _state.SEALED)

    def tail(self) -> list[fits.HDU]:
        """The whole tables that follow UV_DATA. Only their headers and places can be used."""
        with fits.open(self.disk.path, strict=False) as file:
            hdus = [hdu for hdu in file if hdu.offset > self.uv.offset and hdu.end <= file.size]
        for hdu in hdus:
            if hdu.kind != "BINTABLE" or hdu.header.get("PCOUNT") or hdu.name == "UV_DATA":
                raise fits.FitsError("no writer of ours put this after UV_DATA", hdu.offset, hdu.place)
        return hdus

    def adopt_tail(self) -> None:
        """Move the tables that follow UV_DATA to the journal, where new rows cannot overwrite them."""
        self.journal.discard()
        for hdu in self.tail():
            table = self.journal.add_table(hdu.header)
            for piece in self.disk.pieces(hdu.data_offset, hdu.data_offset + hdu.data_size):
                self.journal.add_rows(table, piece)
        state = _state.OPEN | _state.SEALED
        if self.journal.headers:
            state |= _state.JOURNAL
        self._set_state(state)

    # Sources

    def add_zenith(self, days: float, subarray: int) -> None:
        """Count the zenith of `subarray`, `days` after J2000, once the rows that refer to it have been written."""
        self.sources += 1
        if self._pending is not None:
            self._pending += (days, subarray)
            if len(self._pending) >= 2 * _BATCH:
                self._store_pending()

    def add_source(self, rows: bytes) -> None:
        """Store the `rows` of a named source, before any row of UV_DATA refers to it."""
        self._store_pending()
        if self._pending is not None and self.sources < self._tables.capacity:
            self._store([rows], 1)
        else:
            self._pending = None
            self.journal.add_source(rows)
            self._set_state(self.state | _state.JOURNAL)
        self.sources += 1
        self._barrier()

    def _store(self, rows: list[bytes], count: int) -> None:
        self._tables.add(self.disk, self.stored, rows)
        self.stored += count

    def _store_pending(self) -> None:
        if not self._pending:
            return
        if self.sources > self._tables.capacity:  # they wait for the next seal, which makes room
            self._pending = None
            return
        days, subarrays = np.array(self._pending).reshape(-1, 2).T
        self._store([rows.tobytes() for rows in self.zenith.rows(self.stored + 1, days, subarrays)], len(days))
        self._pending.clear()

    def _store_all(self) -> None:
        if self._pending is None:
            for rows, count in self.missing_sources():
                self._store(rows, count)
            self._pending = []
        self._store_pending()

    def missing_sources(self) -> Iterator[tuple[list[bytes], int]]:
        """The sources after the `stored` ones, in batches: the rows for each growing table, and how many sources."""
        if self.stored == self.sources:
            return
        if self._sources_lost:
            self._note_loss(f"sources after number {self.stored} are unknown, and are named UNKNOWN")
        first = self.stored + 1
        named = self.journal.sources()
        uses = self._first_uses()
        while batch := list(islice(uses, _BATCH)):
            zeniths, *others = self.zenith.rows(first, *np.array(batch).T)
            if self._sources_lost:
                zeniths["SOURCE"] = b"UNKNOWN"
            rows = [named.get(number, own.tobytes()) for number, own in enumerate(zeniths, first)]
            yield [b"".join(rows), *(table.tobytes() for table in others)], len(batch)
            first += len(batch)

    def _first_uses(self) -> Iterator[tuple[float, int]]:
        """The days after J2000, and the subarray, of the first integration of each source that is not stored."""
        seen = self.stored
        for integration in self.integrations():
            if integration.source > seen:
                seen = integration.source
                yield (integration.date - J2000_JD) + integration.time, integration.subarray

    # Room

    def make_room(self, sources: int) -> None:
        """See that so many `sources` fit in all, even if the file must be copied. A reader can put that off."""
        if sources > self._tables.capacity:
            with suppress(InUseError):
                self._move(sources)

    def _wastes_room(self) -> bool:
        allowed = max(_UNUSED_SHARE * self.uv.at(self.rows), len(self.growing) * BLOCK)
        return self._tables.unused(self.sources) > allowed

    def _move(self, room: int) -> None:
        """Copy the file to one with `room` for that many sources. The old one stands until the new one is whole."""
        self.unseal()
        self._barrier()  # in case it has to stay
        old = [*self.growing, self.uv]
        new = lay_out(old[0].offset, [slot.header for slot in old], [*self.zenith.row_counts(room), 0])
        with replacing(self.disk.path, self.disk) as disk:
            copy_tables(self.disk, old, disk, new, [*self.zenith.row_counts(self.stored), self.rows])
            disk.sync()  # or a power loss could take both copies
        self._use(disk, new)
        if self.durable:
            disk.sync_name()
