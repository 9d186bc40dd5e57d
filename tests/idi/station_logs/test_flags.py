import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import idi

from .samples import SETUP, START, noted, observe, rows, uvflg, with_mixed_feeds

ALL = slice(None)


def flags(path):
    with idi.open(path) as file:
        return file.read(apply="flags")


@pytest.mark.parametrize(
    ("record", "where", "cells"),
    [
        (
            "ant_name='a2' timerang=61,9,0,30, 61,9,10,0",
            lambda a, b, m: ((a == 2) | (b == 2)) & (m >= 1) & (m <= 10),
            (),
        ),
        ("ANT=3 BAS=1 TIMERANG=0,9,1,0,0,9,1,0", lambda a, b, m: (a == 1) & (b == 3) & (m == 1), ()),
        ("ant_name=A1, bas_name=A2 timerang=0,0,0,0,900,0,0,0", lambda a, b, m: (a == 1) & (b == 2), ()),
        ("antennas=0 baseline=1,2 timerang=0", lambda a, b, m: a <= 2, ()),
        ("ant_name='' timerang=61,9,11,0, 0,0,0,0", lambda a, b, m: m >= 11, ()),
        ("sources='oj 1','nope' bif=2 eif=9 bchan=3 echan=0", lambda a, b, m: m >= 10, (1, slice(2, 4))),
        ("sources='-OJ 1' stokes='LL' subarray=1 freqid=1", lambda a, b, m: m < 10, (ALL, ALL, 1)),
        ("stokes=0101 echan=1 sources=''", lambda a, b, m: m >= 0, (ALL, 0, slice(1, 4, 2))),
        ("stokes='I' eif=1", lambda a, b, m: m >= 0, (0,)),
    ],
)
def test_what_a_record_flags(file, record, where, cells):
    uvflg(file, f"opcode='FLAG'\n{record} /\nopcode='FLAG'\n")
    found = flags(file)
    expected = np.zeros(found.data.shape, bool)
    for row in np.flatnonzero(where(found.ant1, found.ant2, (found.time - START) / np.timedelta64(60, "s"))):
        expected[row][cells] = True
    assert expected.any() and np.array_equal(found.flags, expected)
    assert not rows(file, "FLAG")["ARRAY"].any() and not rows(file, "FLAG")["FREQID"].any()  # or CASA skips them


def test_offsets_last(file):
    record = "ant_name='A1' timerang=61,9,0,0, 61,9,1,0"
    report = uvflg(file, f"dtimrang=2\ndtimrang=0 timeoff=10\n{record} /\ntimeoff=0 dtimrang=3 {record} /\ntimeoff=1 /")
    assert_allclose(rows(file, "FLAG")["TIMERANG"] * 86400.0 - 9 * 3600, [[8, 72], [7, 73]], atol=0.01)
    assert noted(report, "earlier 10 s") and noted(report, "flags nothing")


def test_the_report_and_a_second_run(file):
    log = "ant_name='A1' timerang=61,9,0,0,61,9,5,0 /\nant_name='A1' timerang=62,9,0,0,62,9,5,0 /\nant_name='ZZ' /\n"
    log += "ant=2 bif=3 /\nant=2 freqid=2 /\nant=2 subarray=2 /\nant=9 /\nant=2 bas=3 reason='Mets\xe4hovi \u2603' /"
    report = uvflg(file, log)
    assert report.stations["A1"][:3] == (1, 1, 0.5) and report.stations["A2"][:3] == (1, 3, 0)
    assert report.unknown == ("ZZ", "9") and rows(file, "FLAG")["REASON"][1] == "Metsahovi ?"
    once = file.read_bytes()
    uvflg(file, log)
    uvflg(file, "! nothing to flag\n")
    assert file.read_bytes() == once
    uvflg(file, "ant=3 /", replace=True)
    assert rows(file, "FLAG")["ANTS"].tolist() == [[3, 0]]


@pytest.mark.parametrize(
    ("record", "left"),
    [
        ("opcode='UFLG' ant=1", ["rain"]),
        ("opcode='UFLG' ant=1 bif=2", ["wind", "rain"]),
        ("opcode='REAS' reason='WIND'", ["windy", "rain"]),
        ("opcode='WILD' reason='w?nd*'", ["rain"]),
    ],
)
def test_taking_flags_away(file, record, left):
    uvflg(file, "ant=1 reason='wind' /\nant=2 bas=1 bif=2 reason='windy' /\nant=2 reason='rain' /")
    assert noted(uvflg(file, f"{record} /"), "takes away")
    assert rows(file, "FLAG")["REASON"].tolist() == left


def test_new_year(path):
    observe(path, np.datetime64("2023-12-31T23:55"))
    uvflg(path, "ant_name='A1' timerang=365,23,0,0, 1,0,6,0 /\nant_name='A2' timerang=1,0,5,0, 1,0,6,0 /")
    assert_allclose(rows(path, "FLAG")["TIMERANG"] * 1440, [[1380, 1446], [1445, 1446]], rtol=1e-6)


def test_only_the_left_hand_is_flagged_for_casa_and_for_aips(path):
    observe(path, setup=dataclasses.replace(SETUP, stokes="LL"))
    uvflg(path, "ant=1 stokes='RR' /\nant=2 stokes='LL' /\nant=3 stokes='1011' /")
    (row,) = rows(path, "FLAG")
    assert row["ANTS"].tolist() == [2, 0] and row["PFLAGS"].tolist() == [1, 1, 0, 0]


def test_one_setup_of_two(path):
    observe(path, setup=[SETUP, dataclasses.replace(SETUP, ref_freq=(8.4e9, 8.5e9))], setups=(1, 2))
    report = uvflg(path, "freqid=2 /")
    found = flags(path)
    assert np.array_equal(found.flags.all(axis=(1, 2, 3)), found.setup == 2)
    assert noted(report, "CASA: it takes a flag on one setup for all")


@pytest.mark.parametrize(("stokes", "flagged", "said"), [("", True, False), ("LL", True, True), ("0000", False, False)])
def test_with_mixed_feeds_any_product_flags_them_all(file, stokes, flagged, said):
    report = uvflg(with_mixed_feeds(file), f"ant_name='A1' stokes='{stokes}' /")
    found = flags(file)
    assert (found.flags == ((found.ant1 == 1) & flagged)[:, None, None, None]).all()
    assert noted(report, "flags every product") == said


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ("ant=1 timrang=1 /", "no keyword"),
        ("ant=1 oops /", "KEYWORD = value"),
        ("ant=1 ant=2 /", "twice"),
        ("ant=1.5 /", "no antenna"),
        ("bif=1.5 /", "whole"),
        ("bif=2 eif=1 /", "below"),
        ("stokes='RX1' /", "STOKES"),
        ("opcode='DROP' ant=1 /", "OPCODE"),
        ("timerang=0,9,0,0 /", "takes 8"),
        ("timerang=0,9,0,0,0,8,0,0 /", "ends before"),
        ("timerang=0,9,70,0,0,10,0,0 /", "not a day"),
        ("ant=1", "no / at its end"),
    ],
)
def test_a_bad_line(file, pristine, bad, cause):
    with pytest.raises(idi.FitsError, match=rf"line 2, .*{cause}"):
        uvflg(file, f"ant=3 /\n{bad}")
    assert file.read_bytes() == pristine.read_bytes()
    uvflg(file, f"ant=3 /\n{bad}", skip_bad_lines=True)
    assert rows(file, "FLAG")["ANTS"].tolist() == [[3, 0]]
