"""The visibilities of several files as one table."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .._read._dataset import Block
from .._read._uv_table import UvTable
from .._stokes import exchanged
from .._types import Values
from .._write._integrations import rows_by_subarray
from ..sky._time import format_time
from ._files import Meter
from ._fitting import Input, refusal
from ._numbers import changes_any, mapped
from ._reversing import reversed_rows, reversible
from ._rows import Timeline, batches, run_starts, scattered
from ._sheet import Sheet
from ._uv_layout import NUMBERED, UVW, UvLayout, empty_sheet, with_matrix, with_scalars

SAME_TIME = 1000  # ns


class JoinedRows:
    def __init__(self, inputs: list[Input]) -> None:
        self._inputs = inputs
        self._owners: dict[Block, Input] = {block: own for own in inputs for block in own.dataset.blocks}
        self._blocks = [block for own in inputs for block in own.dataset.blocks]
        self._changes = {
            own: {role: numbers for role, numbers in own.numbering.items() if changes_any(numbers)} for own in inputs
        }
        self._timeline = Timeline(self._blocks)
        self._refuse_repeats()
        line = self._timeline
        mixed = ((np.diff(line.time) <= SAME_TIME) & (np.diff(line.block) != 0)).any()
        self._shuffled = bool(mixed) or any("antenna" in self._changes[own] for own in inputs if own.survey.rows)
        # Files that are in order of baseline are put in that order again, unless it would interleave setups.
        one_setup = len({number for own in inputs for number in own.numbering["setup"].values()}) == 1
        self._by_baseline = all(block.binding.values["sort"] == "TB" for block in self._blocks)
        self._by_baseline &= not self._shuffled or (one_setup and reversible(inputs[0].dataset.stokes))
        self.layout = UvLayout(self._header(), self._blocks[0]._antenna_bits)

    def _renumbered(self, blocks: Values, rows: Values) -> tuple[Values, Values, Values, Values]:
        """The subarray, the setup, and the lower and the higher antenna of these rows, by their new numbers."""
        subarray, setup, ant1, ant2 = self._timeline.parameters(("subarray", "setup", "ant1", "ant2"), blocks, rows)
        for number in np.unique(blocks).tolist():
            numbering, mine = self._owners[self._blocks[number]].numbering, blocks == number
            for values, role in ((ant1, "antenna"), (ant2, "antenna"), (setup, "setup")):
                values[mine] = mapped(values[mine], numbering[role])
        return subarray, setup, np.minimum(ant1, ant2), np.maximum(ant1, ant2)

    def _refuse_repeats(self) -> None:
        line = self._timeline
        owners = np.repeat(np.arange(len(self._inputs)), [len(own.dataset.blocks) for own in self._inputs])
        moment = np.cumsum(np.diff(line.time, prepend=line.time[:1]) > SAME_TIME)
        shared = moment[1:][(np.diff(moment) == 0) & (np.diff(owners[line.block]) != 0)]
        runs = np.flatnonzero(np.isin(moment, shared))
        starts = run_starts(moment[runs])
        for batch in batches(np.add.reduceat(line.length[runs], starts)) if len(runs) else ():
            some = runs[starts[batch.start] : np.append(starts, len(runs))[batch.stop]]
            blocks, rows = line.rows(some)
            keys = np.stack([np.repeat(moment[some], line.length[some]), *self._renumbered(blocks, rows)])
            order = np.lexsort(keys[::-1])
            files = owners[blocks[order]]
            if len(twice := np.flatnonzero(~np.diff(keys[:, order]).any(axis=0) & (np.diff(files) != 0))):
                when = format_time(int(np.repeat(line.time[some], line.length[some])[order[twice[0]]]))
                cause = "both have baseline {}-{} at {}".format(*keys[3:, order[twice[0]]], when)
                remedy = "`idi extract --start` cuts off an overlap"
                raise refusal(self._inputs[files[twice[0]]], self._inputs[files[twice[0] + 1]], f"{cause}; {remedy}")

    def _header(self) -> Sheet:
        """The first table's, widened until every file's rows fit."""
        blocks, first = self._blocks, self._blocks[0]
        sheet, codes = empty_sheet(first), {}
        for field in (*UVW, "inttim", "date", "time", "baseline", "filter", "gateid", *NUMBERED.values()):
            kinds = {_code(block, field) for block in blocks}
            if len(kinds) > 1 or (kinds != {"J"} and field in ("source_id", "freqid") and len(self._inputs) > 1):
                codes[field] = "D" if "D" in kinds else "E" if "E" in kinds else "J"
        sheet = with_scalars(sheet, codes)
        if len({(block.weight_shape, _code(block, "flux"), _code(block, "weight")) for block in blocks}) > 1:
            cell = np.max([block.weight_shape for block in blocks], axis=0)
            inside = bool(cell[1] > 1 and first.weight_shape[1] == 1) or first.matrix.parts == 3
            axes = [a._replace(length=2 + inside) if n == "COMPLEX" else a for n, a in first.matrix.axes.items()]
            wide = any(_code(block, field) not in ("", "E") for block in blocks for field in ("flux", "weight"))
            weights = math.prod(first.matrix.shape) // (1 if cell[1] > 1 else first.matrix.shape[1])
            sheet = with_matrix(sheet, axes, 0 if inside else weights, "D" if wide else "E")
        inputs = [own for own in self._inputs if own.survey.rows]
        alike = all(own.survey.baselines == inputs[0].survey.baselines for own in inputs) and not self._shuffled
        alike &= all(rows_by_subarray(block.hdu.header) == rows_by_subarray(first.hdu.header) for block in blocks)
        return sheet.edited({"SORT": "TB" if self._by_baseline else "T*", **({} if alike else {"INTROWS": None})})

    def pieces(self, meter: Meter) -> Iterator[Values]:
        layout, line = self.layout, self._timeline
        for runs in line.integrations():
            blocks, rows = line.rows(runs)
            if self._by_baseline and self._shuffled:
                _, _, low, high = self._renumbered(blocks, rows)
                order = np.lexsort((high, low, np.repeat(line.time[runs], line.length[runs])))
                blocks, rows = blocks[order], rows[order]
            for at in range(0, len(rows), layout.piece):
                out = np.zeros(len(rows[at : at + layout.piece]), layout.dtype)
                for block, own, places in scattered(self._blocks, blocks[at:][: len(out)], rows[at:][: len(out)]):
                    out[places] = self._piece(block, own)
                yield out
                meter.advance(len(out))

    def _piece(self, block: Block, rows: Values) -> Values:
        layout, own = self.layout, self._owners[block]
        numbering, out = self._changes[own], layout.rows(block, rows)
        layout.renumber(out, block, rows, numbering)
        if "antenna" in numbering:
            old = block.parameters(("ant1", "ant2"), rows)
            ant1, ant2 = (mapped(antennas, numbering["antenna"]) for antennas in old)
            flip = (ant1 > ant2) & (old[0] < old[1])
            if flip.any() and reversible(own.dataset.stokes):
                out[flip] = reversed_rows(layout, out[flip], ant1[flip], ant2[flip], exchanged(own.dataset.stokes))
        return out


def _code(block: UvTable, field: str) -> str:
    return block.hdu.columns[block.binding.found[field]].code if field in block.binding.found else ""
