"""What a table's cells say: positions, diameters and mounts, and which frame the positions are in."""

from __future__ import annotations

import re

import numpy as np

from .._base._types import Values
from .._observation import Antenna
from ..sky._geodesy import on_earth
from ._header import HEIGHTS, ITRF, LOCAL, Heading, frames
from ._identities import Identities
from ._layout import Layout
from ._numbers import Notation, metres, split_unit, whole_number
from ._text import NEEDS_HEADER, Line, Row, quote

NEARBY = 100e3  # metres from the site to its nearest antenna
_EARTH_DIAMETER = 12.8e6
# What a title may say that puts the header in doubt.
_OTHER_UNIT = r"(?:\bin |\bunits?\W{1,3}|[(\[])([kcm]m|ft|feet|(?:kilo|centi|milli)met\w+)\b"
_LOCAL_FRAME = r"\b(enu|east\W{1,3}north|local tangent)\b"
_LOCAL_UNLESS_ITRF = r"^(?!.*(?:itrf|ecef|geocentric)).*\b(local (?:coord|position|frame|offset|grid|x\W*y))"
# The codes of MNTSTA. A table cannot describe an orbit, which is 2.
_MOUNTS = {
    **dict.fromkeys(("", "0", "altaz", "altazimuth", "azel"), 0),
    **dict.fromkeys(("1", "equatorial", "equa", "hadec"), 1),
    **dict.fromkeys(("3", "xy"), 3),
    **dict.fromkeys(("4", "nasmythr"), 4),
    **dict.fromkeys(("5", "nasmythl"), 5),
}


class Table:
    """The meaning of a `layout`'s cells. `index` gives the column of each role that the table has."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.rows = layout.rows
        self.header = layout.header or layout.rows[0].line  # the line to blame for the columns
        self.frame, *others = frames(layout.columns)
        if others:
            raise self.header.error(f"there are both {'/'.join(self.frame)} and {'/'.join(others[0])}; keep one set")
        self.index = self._assign_columns()
        self.local = self.frame == LOCAL or layout.system == "LOC"
        lengths = [self.index[role] for role in (*self.frame, "diameter") if role in self.index]
        length_cells = ((line, cells[at]) for line, cells in self.rows for at in lengths)
        self.notation = Notation(length_cells, layout.delimiter)
        self.identities = Identities(self.rows, self.index.get("number"), self.index.get("name"))

    def _assign_columns(self) -> dict[str, int]:
        index: dict[str, int] = {}
        columns = self.layout.columns
        for at, column in enumerate(columns):
            if column.role in (*self.frame, "number", "name", "diameter", "mount"):
                if column.role in index:
                    both = f"{quote(columns[index[column.role]].text)} and {quote(column.text)}"
                    raise self.header.error(f"{both} both give the {column.role}; keep one")
                index[column.role] = at
        # These columns give whichever of number and name their cells show. 'n' is north only among east and up.
        for at, column in enumerate(columns):
            if column.role == "identity" or (column.spelling == "n" and self.frame != LOCAL):
                cells = [row.cells[at] for row in self.rows]
                # By the majority, so that one mistyped number is reported and does not turn them all into names.
                numbers = sum(whole_number(cell) is not None for cell in cells)
                index.setdefault("number" if 2 * numbers > len(cells) else "name", at)
        return index

    def _said_above(self, pattern: str) -> tuple[Line, str] | None:
        """The first line above the rows that matches, and the pattern's group."""
        for line in self.layout.above:
            if match := re.search(pattern, line.text, re.IGNORECASE):
                return line, match[1]
        return None

    def _column(self, role: str) -> Heading:
        return self.layout.columns[self.index[role]]

    def _length(self, row: Row, role: str) -> float:
        """In metres. The unit may be in the header or in the cell."""
        column = self._column(role)
        cell = row.cells[self.index[role]]
        scale = metres(column.unit)
        _, own = split_unit(cell)
        if column.unit and scale is None:
            raise self.header.error(f"the unit of {quote(column.text)} is not one of m, km, cm, mm and ft")
        value = self.notation.value(row.line, role, cell) * (own or scale or 1.0)
        if own and scale and own != scale:
            raise row.line.error(f"the unit of {quote(cell)} contradicts the header's {quote(column.text)}")
        if abs(value) > _EARTH_DIAMETER:
            raise row.line.error(f"{role} is {quote(cell)}, which is more than the Earth's diameter; check its unit")
        return value

    def _unstated_units(self) -> list[str]:
        return [role for role in self.frame if not self._column(role).unit]

    def positions(self) -> Values:
        """In metres, as (antenna, 3)."""
        positions = np.array([[self._length(row, role) for role in self.frame] for row in self.rows])
        if unstated := self._unstated_units():
            remedy = f"give each coordinate its unit in the header, as in '{unstated[0]} (m)'"
            if any(metres(self._column(role).unit) not in (None, 1) for role in self.frame):
                raise self.header.error(f"{unstated[0]} has no unit, and the others are not all in metres; {remedy}")
            if said := self._said_above(_OTHER_UNIT):
                raise said[0].error(f"this line speaks of {said[1]}, but the header gives no unit; {remedy}")
        return positions

    def absolute(self, positions: Values) -> bool:
        """Whether `positions` are places on the Earth. Where they could be something else, it is an error."""
        if self.local or self.frame != ITRF:
            return False
        grounded = [on_earth(position) for position in positions]
        if all(grounded):
            return True
        if any(grounded):
            grounded_are_fewer = 2 * sum(grounded) < len(grounded)
            odd = self.rows[grounded.index(grounded_are_fewer)]  # the first of the minority
            raise odd.line.error("positions on the Earth's surface are mixed with others; name offsets dx, dy and dz")
        first = self.rows[0].line
        if self._unstated_units() and all(on_earth(position * 1000) for position in positions):
            raise first.error("these look like ITRF positions in km; give the unit in the header, as in 'x (km)'")
        if self.layout.header is None:
            raise first.error(f"these offsets may be ITRF or east, north and up; {NEEDS_HEADER}")
        if np.linalg.norm(positions, axis=1).min() > 10 * NEARBY:
            raise first.error("this is neither on the Earth's surface nor near the site; name offsets dx, dy and dz")
        if said := self._said_above(_LOCAL_FRAME) or self._said_above(_LOCAL_UNLESS_ITRF):
            remedy = "name them east, north and up, or dx, dy and dz if they are ITRF offsets"
            raise said[0].error(f"x, y and z are ITRF, but this line says otherwise; {remedy}")
        return False

    def require_near_site(self, positions: Values, height: float) -> None:
        """Refuse local `positions` that are no offsets from a site at `height`.

        Map coordinates and heights above the sea go under the same names as offsets.
        """
        first = self.rows[0].line
        if np.linalg.norm(positions, axis=1).min() > NEARBY:
            raise first.error("every antenna is over 100 km from the site; give offsets from it, not map coordinates")
        column = self._column(self.frame[2])
        middle = float(np.median(positions[:, 2]))
        if column.spelling in HEIGHTS and abs(middle - height) < abs(middle):
            raise self.header.error(
                f"{quote(column.text)} may be above the sea or above the site; give heights above the site, named 'up'"
            )

    def antennas(self, offsets: Values) -> list[Antenna]:
        """One for each row, at the `offsets` from the array's centre."""
        numbers, names = self.identities.numbers, self.identities.names
        return [
            Antenna(number, name, offset, mount=self._mount(row), diameter=self._diameter(row))
            for row, number, name, offset in zip(self.rows, numbers, names, offsets.tolist(), strict=True)
        ]

    def _mount(self, row: Row) -> int:
        cell = row.cell(self.index.get("mount"))
        code = whole_number(cell)
        spelling = re.sub(r"[ _/-]", "", cell.lower()) if code is None else str(code)
        if spelling not in _MOUNTS:
            known = "alt-az, equatorial, X-Y, Nasmyth-R and Nasmyth-L"
            raise row.line.error(f"the mount is {quote(cell)}, which is not one of {known}")
        return _MOUNTS[spelling]

    def _diameter(self, row: Row) -> float | None:
        cell = row.cell(self.index.get("diameter"))
        if not cell:
            return None
        diameter = self._length(row, "diameter")
        if diameter < 0:
            raise row.line.error(f"the diameter is {quote(cell)}, which is negative")
        return diameter
