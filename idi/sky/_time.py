"""UTC as integer nanoseconds since 1970, and its other forms. Like numpy's, every day has 86,400 seconds."""

from __future__ import annotations

import re
from datetime import date, datetime, timedelta, timezone
from typing import Any

import numpy as np

from .._types import Values

Time = np.datetime64 | datetime | str

SECOND = 10**9
DAY = 86_400 * SECOND
UNIX_JD = 2440587.5
J2000_JD = 2451545.0
EARLIEST, LATEST = -7305 * DAY, 84006 * DAY  # 1950 and 2200

_NANOSECONDS = np.dtype("M8[ns]")
_UNIT_NS = {
    "W": 7 * DAY,
    "D": DAY,
    "h": 3600 * SECOND,
    "m": 60 * SECOND,
    "s": SECOND,
    "ms": 10**6,
    "us": 10**3,
}
_ISO = (
    r"(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d)(?::(\d\d)(?::(\d\d)(?:[.,](\d+))?)?)?)?"
    r" ?(?:Z|UTC|([+-])(\d\d)(?::?(\d\d))?)?"
)
# The months at whose start TAI-UTC rose by a second from 10 s (IERS Bulletin C, up to number 72).
_LEAP_MONTHS = (
    "1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 1983-07 1985-07 "
    "1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 "
    "2017-01"
)
_LEAP_DAYS = np.array(_LEAP_MONTHS.split(), "M8[M]").astype("M8[D]").astype(float) + (UNIX_JD - J2000_JD)


def to_ns(time: Time) -> int:
    """A numpy.datetime64 (UTC), an aware datetime, or an ISO string (UTC unless it has an offset)."""
    if isinstance(time, np.datetime64):
        ns = time.item() if time.dtype == _NANOSECONDS else _from_datetime64(time)
    elif isinstance(time, datetime):
        if time.utcoffset() is None:
            raise ValueError(f"the datetime {time} is naive; give it a zone, such as tzinfo=timezone.utc")
        since = time - datetime(1970, 1, 1, tzinfo=timezone.utc)
        ns = since // timedelta(microseconds=1) * 1000
    elif isinstance(time, str):
        ns = _from_iso(time)
    else:
        raise TypeError(f"a time must be a numpy.datetime64, an aware datetime or an ISO string, not {time!r}")
    if not isinstance(ns, int) or not EARLIEST <= ns < LATEST:
        raise ValueError(f"the time {time} is not between 1950 and 2200")
    return ns


def _from_datetime64(time: np.datetime64) -> int | None:
    """Scaled as a Python integer, since numpy's own conversion wraps around without a word."""
    if np.isnat(time):
        return None
    unit, step = np.datetime_data(time.dtype)
    if unit in ("Y", "M"):
        return int(time.astype("M8[D]").astype(np.int64)) * DAY
    if unit not in _UNIT_NS:
        return int(time.astype(_NANOSECONDS).astype(np.int64))
    return int(time.view(np.int64)) * step * _UNIT_NS[unit]


def _from_iso(text: str) -> int:
    match = re.fullmatch(_ISO, text.strip().upper(), re.ASCII)
    try:
        if match is None:
            raise ValueError("expected the form 2026-01-31T12:00:00")
        year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
        if second == 60:
            raise ValueError("a time inside a leap second cannot be stored")
        offset = timedelta(hours=int(match[9] or 0), minutes=int(match[10] or 0))
        zone = timezone(-offset if match[8] == "-" else offset)
        whole = datetime(year, month, day, hour, minute, second, tzinfo=zone)
    except ValueError as error:
        raise ValueError(f"{text!r} is not an ISO time: {error}") from None
    return round(whole.timestamp()) * SECOND + int((match[7] or "")[:9].ljust(9, "0"))


def parse_date(text: str) -> int:
    """0h of a FITS date, 'YYYY-MM-DD' or 'DD/MM/YY', in ns. A time of day after it is ignored."""
    try:
        if old := re.fullmatch(r"([ \d]?\d)/([ \d]?\d)/(\d\d)", text.strip()):
            # The form is defined for the 1900s, but no interferometer wrote FITS before 1950.
            year = int(old[3]) + (1900 if int(old[3]) >= 50 else 2000)
            return to_ns(date(year, int(old[2]), int(old[1])).isoformat())
        return to_ns(text.strip().partition("T")[0])
    except ValueError:
        raise ValueError(f"{text!r} is not a date, YYYY-MM-DD or DD/MM/YY, between 1950 and 2200") from None


def format_date(ns: int) -> str:
    return str(np.datetime64(ns // DAY, "D"))


def format_time(ns: int) -> str:
    return str(np.datetime64(ns, "ns")).rstrip("0").rstrip(".")


def julian_date_and_fraction(ns: Any) -> tuple[Any, Any]:
    """The Julian date at 0h, and the days since then, of an integer or an array of them."""
    day, rest = divmod(ns, DAY)
    return day + UNIX_JD, rest / DAY


def plausible(julian_date: Values, fraction: Values) -> Values:
    """Which of these times lie between 1950 and 2200."""
    with np.errstate(invalid="ignore", over="ignore"):
        days = julian_date - UNIX_JD + fraction
        return np.asarray((days >= EARLIEST // DAY) & (days < LATEST // DAY) & (abs(fraction) < 5e6))


def from_julian(julian_date: Values, fraction: Values) -> Values:
    """Plausible times in ns. Whole days are kept apart, so that the sum loses nothing."""
    days, fraction = np.asarray(julian_date, float) - UNIX_JD, np.asarray(fraction, float)
    whole, more = np.floor(days), np.floor(fraction)
    rest = np.rint(((days - whole) + (fraction - more)) * DAY).astype(np.int64)
    return np.asarray((whole + more).astype(np.int64) * DAY + rest)


def j2000_days(time: Any) -> Any:
    """UTC days since 2000-01-01 12:00, the time argument of `Earth`, from a time or a datetime64 array."""
    ns = time.astype(_NANOSECONDS).astype(np.int64) if isinstance(time, np.ndarray) else to_ns(time)
    return (ns // DAY + (UNIX_JD - J2000_JD)) + ns % DAY / DAY


def tai_minus_utc(days: Any) -> Any:
    """TAI-UTC in seconds at `j2000_days`. Before 1972 it gives 10."""
    return 10.0 + np.searchsorted(_LEAP_DAYS, days, side="right")
