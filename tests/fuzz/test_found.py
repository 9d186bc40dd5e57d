"""Inputs that once broke a parser."""

import pytest

import fitsio_min
import idi

from .seeds import seeds


def test_a_flushed_recording_that_ends_before_uv_data():
    flushed = seeds("visibilities")[3]
    with pytest.raises(idi.FitsError, match="unfinished"):
        idi.open(flushed[: fitsio_min.open(flushed)["UV_DATA"].offset])


@pytest.mark.parametrize(("table", "keyword"), [("FLAG", "NO_BAND"), ("UV_DATA", "MAXIS3"), ("BANDPASS", "NO_BACH")])
def test_a_huge_dimension_allocates_nothing(table, keyword):
    data = seeds("visibilities")[0]
    at = fitsio_min.open(data)[table].header.offset_of(keyword) + 10
    with pytest.raises(idi.FitsError, match="limit"):
        idi.open(data[:at] + b"%20d" % (2**31 - 1) + data[at + 20 :]).table(table)
