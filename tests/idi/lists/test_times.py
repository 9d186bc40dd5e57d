import numpy as np
import pytest
from astropy.time import Time

import idi
from idi._lists import read_times

from ...comparing import assert_identical
from ...needs import corpus

A, B = "2024-03-01T12:00:00", "2024-03-01T12:00:00.864"
EXPECTED = np.array([A, B], "M8[ns]")
SAME = {
    "ISO": f"{A}\n{B}\n",
    "Windows": f"{A}\r\n{B}\r\n\r\n".encode("utf-16"),
    "offsets": "2024-03-01 13:00:00+01:00\n2024-03-01 07:00:00.864-05:00",
    "Unix seconds": "1709294400\n1709294400.864",
    "savetxt": "# time\n1.709294400000000000e+09\n1.709294400864000000e+09",
    "MJD": "60370.5\n60370.50001",
    "labels": "MJD 60370.5\nunix 1709294400.864",
    "a header's label": "JD\n2460371.0\n2460371.00001",
    "a title and comments": f"Times of run 7\n# UTC\n{A} # first\n# a pause\n{B}",
    "quotes": f'"time"\n"{A}"\n"{B}"',
    "pandas": f",time\n0,{A}\n1,{B}",
    "other columns": f"int_time,time,temp\n1,{A},20\n1,{B},21",
    "an empty last cell": f"n,time,temp\n0,{A},\n1,{B},21",
    "a column for the date": "date time n\n2024-03-01 12:00:00 1\n2024-03-01 12:00:00.864 2",
    "decimal commas": "n;mjd\n1;60370,5\n2;60370,50001",
    "joined files": f"time\n{A}\ntime\n{B}",
    ".npy of datetime64": EXPECTED.astype("M8[ms]"),
    ".npy of seconds": np.array([[1709294400], [1709294400.864]]),
    ".npy of bytes": np.array([A, B], "S"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_every_form_gives_the_same_times(saved, content):
    assert_identical(read_times(saved(content)), EXPECTED.view(np.int64))


BAD = [
    ("", "line 1", "no line with a time"),
    ("time\n", "line 1", "'time' is not a time"),
    (f"{B}\n{A}", "line 2", "times must rise"),
    (f"{A}\n\n{A}", "line 3", "times must rise"),
    (f"2024-13-01T12:00:00\n{B}", "line 1", "not an ISO time"),
    (f"NaT\n{B}", "line 1", "not an ISO time"),
    ("01/03/2024 12:00:00", "line 1", "expected the form"),
    ("0\n1\n2", "line 1", "either an MJD or Unix seconds"),
    ("1709294400864", "line 1", "milliseconds"),
    ("60370,5", "line 1", "one number or two"),
    (f"0,{A}\n1,{B}", "line 1", "a header that calls its column 'time'"),
    ("GPS time\n1393329618", "line 1", "not UTC"),
    ("row,gps\n0,1393329618", "line 1", "not UTC"),
    (f"time (UTC+1)\n{A}", "line 1", "has an offset"),
    (f"start_time,end_time\n{A},{B}", "line 1", "may both give the time"),
    (f"n,time,temp\n0,{A},20\n1,,21", "line 3", "the time is empty"),
    (f"n,time\n0,{A}\n1,{B},3", "line 3", "the header has 2 columns, but this line has 3"),
    (EXPECTED[::-1], "index 1", "times must rise"),
    (np.array([60370.5, np.nan]), "index 1", "not a time"),
    (np.array([60370.5], np.float32), "index 0", "keep times in float64"),
    (np.full((2, 2), 60370.5), "", "not a list of times"),
]


@pytest.mark.parametrize(("content", "place", "cause"), BAD, ids=[cause for *_, cause in BAD])
def test_a_bad_list_is_refused_with_its_place_and_cause(saved, content, place, cause):
    with pytest.raises(idi.FitsError, match=f"list.*{place}.*{cause}"):
        read_times(saved(content))


def test_tarts_own_times():
    path = corpus("stations/tart_times.txt")
    expected = Time(path.read_text().split()).datetime64
    np.testing.assert_array_equal(read_times(path).view("M8[ns]"), expected)
