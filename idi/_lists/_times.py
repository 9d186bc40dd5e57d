"""A list with the time of each integration."""

from __future__ import annotations

import array
import contextlib
import re
from collections.abc import Iterator

import numpy as np

from .._antenna_table._text import Line, quote
from .._base._fits import fits
from .._base._types import Path, Values
from .._reporting._errors import naming
from ..sky._time import format_time, to_ns, to_ns_array
from ._file import element_error, load
from ._lines import DELIMITERS, Text, cells, fills, headings, read_text, reads_as_words

_TIME_WORDS = {"time", "times", "timestamp", "datetime", "date", "utc", "iso", "isot", "mjd", "jd", "unix", "epoch"}
_LABELS = {"mjd", "jd", "unix"}
_OTHER_SCALES = {"gps", "tai", "iat", "tt", "tdb", "ut1", "lst", "local", "excel"}
_NUMBER = re.compile(r"[+-]?[\d.,]+(?:[eE][+-]?\d+)?")
_NUMBER_WITH_COMMA = re.compile(r"\s*\d+,\d+\s*")


def read_times(path: Path) -> Values:
    """The times in the file at `path`, as int64 ns since 1970. They must rise.

    Text has a time on each line, in any form that `to_ns` takes; it may have other columns if a header names the one
    with the time. A .npy has one axis. A bad file raises FitsError.
    """
    with naming(path):
        content = load(path)
        if isinstance(content, bytes):
            return _from_text(read_text(content, "a time", _is_title))
        return _from_array(content)


def _not_rising(ns: int, previous: int) -> str:
    return f"times must rise, but {format_time(ns)} is not after {format_time(previous)}, the one before it"


def _from_array(values: Values) -> Values:
    if values.dtype.kind == "c" or values.size != max(values.shape):
        raise fits.FitsError(f"the .npy array is {values.dtype} of shape {values.shape}, not a list of times")
    values = values.ravel()
    try:
        times = to_ns_array(values)
    except ValueError:
        times = np.fromiter(_one_by_one(values), np.int64)
    falls = np.flatnonzero(times[1:] <= times[:-1])
    if len(falls):
        index = int(falls[0]) + 1
        raise element_error(_not_rising(int(times[index]), int(times[index - 1])), index)
    return times


def _one_by_one(values: Values) -> Iterator[int]:
    """The slow way, which can say where a fault is."""
    for index, value in enumerate(values):
        try:
            yield to_ns(value)
        except ValueError as error:
            raise element_error(str(error), index) from None


def _is_title(line: Line) -> bool:
    return reads_as_words(line) and not re.match(r"""(?i)[\s"']*(?:m?jd|unix)[\s=:]*[+-]?\d""", line.text)


def _from_text(text: Text) -> Values:
    column = _Column(text)
    times = array.array("q")
    for line in text.rows:
        cell = column.cell(line)
        try:
            ns = to_ns(cell)
        except ValueError as error:
            raise line.error(f"{error}{column.remedy(line)}") from None
        if times and ns <= times[-1]:
            raise line.error(_not_rising(ns, times[-1]))
        times.append(ns)
    return np.array(times, np.int64)


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", name))


class _Column:
    """Where a line has its time, and what the header of `text` says about it."""

    def __init__(self, text: Text) -> None:
        self._first = text.first
        self._header: Line | None = None
        self._delimiter: str | None = None  # None where a line has nothing but its time
        self._width = 1
        self._places = [0]
        self._label = ""
        # A line that is no comment is the likelier header, and then the one nearest to the rows.
        for line in sorted(text.above, key=lambda line: (line.comment is not None, -line.number)):
            if self._take_columns(line) or self._take_name(line):
                self._header = line
                break

    def _take_columns(self, header: Line) -> bool:
        """Use `header` if it names several columns, as many as the first row has."""
        for delimiter in DELIMITERS:
            names = headings(header, delimiter)
            if len(names) < 2 or delimiter not in self._first.text:
                continue
            row = cells(self._first, delimiter)
            places = [place for place, name in enumerate(names) if _words(name) & _TIME_WORDS]
            if not places and len(row) > 1:  # a column such as 'gps' is the time too, and is refused for its scale
                places = [place for place, name in enumerate(names) if _words(name) & _OTHER_SCALES][:1]
            if not places or not fills(self._first, delimiter, len(names)) or len(row) <= places[-1]:
                continue
            if delimiter.isspace() and _is_time(self._first.text):  # the blank parts its date from its time
                continue
            if len(places) > 1:
                is_date_and_time = "date" in _words(names[places[0]]) and _is_time(_joined(row, places))
                if not is_date_and_time:
                    places = _only_time(header, names, places)
            self._delimiter = delimiter
            self._width = len(names)
            self._places = places
            self._read_name(header, " ".join(names[place] for place in places))
            return True
        return False

    def _take_name(self, header: Line) -> bool:
        """Use `header` if it is the name of the only column."""
        name = " ".join(headings(header, ";"))
        if not 0 < len(_words(name)) <= 3 or "," in name.strip(", "):
            return False
        if header.comment is not None and not _words(name) & (_TIME_WORDS | _OTHER_SCALES):
            return False
        self._read_name(header, name)
        return True

    def _read_name(self, header: Line, name: str) -> None:
        """Refuse a name that says that the times are not UTC, and keep a label such as MJD."""
        words = _words(name)
        if words & _OTHER_SCALES and "utc" not in words:
            raise header.error(f"{quote(name)} says that the times are not UTC; convert them to UTC")
        if re.search(r"(?:utc|gmt) ?[+-] ?0*[1-9]", name):
            raise header.error(f"{quote(name)} has an offset; put it after each time, as in 2026-01-31T12:00:00+01:00")
        labels = words & _LABELS
        if len(labels) == 1:
            (self._label,) = labels

    def cell(self, line: Line) -> str:
        """The text of the time on `line`, with the header's label if it is a bare number."""
        if self._delimiter is None:
            cell = self._whole(line)
        else:
            row = cells(line, self._delimiter)
            if not self._places[-1] < len(row) <= self._width:  # the last cells may be empty
                raise line.error(f"the header has {self._width} columns, but this line has {len(row)}")
            cell = _joined(row, self._places)
            if not cell.strip():
                raise line.error("the time is empty")
        if self._label and _NUMBER.fullmatch(cell):
            return f"{self._label} {cell}"
        return cell

    def _whole(self, line: Line) -> str:
        if self._header is None and _NUMBER_WITH_COMMA.fullmatch(line.text):
            raise line.error(
                f"{quote(line.text)} may be one number or two; use a decimal point, or name the columns in a header"
            )
        text = line.text.strip(" \t,;|")
        if '"' in text or "'" in text or "#" in text:
            return ";".join(cells(line._replace(text=text), ";"))
        return text

    def remedy(self, line: Line) -> str:
        """What to add to the message about `line`, which holds no time."""
        if self._delimiter is None and any(map(_is_time, re.split(r"[\s,;|]+", line.text))):
            return "; give one time on a line, or a header that calls its column 'time'"
        return ""


def _joined(row: list[str], places: list[int]) -> str:
    """The time in `row`, whose date may have a column of its own."""
    return " ".join(row[place] for place in places)


def _only_time(header: Line, names: list[str], places: list[int]) -> list[int]:
    """Of several columns that speak of time, such as 'time' and 'int_time', the one that is called just that."""
    exact = [place for place in places if names[place] == "time"]
    if len(exact) != 1:
        both = " and ".join(quote(names[place]) for place in places[:2])
        raise header.error(f"{both} may both give the time; call the right column 'time'")
    return exact


def _is_time(text: str) -> bool:
    with contextlib.suppress(ValueError):
        to_ns(text)
        return True
    return False
