import dataclasses

import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal

import idi
from idi import FitsError

from ...samples import QUASAR, array, correlated
from .samples import OTHER, SETUP, START, antab, factors, noted, observe, rows, text, with_mixed_feeds

NAN = np.nan
NAME = "SYSTEM_TEMPERATURE"
GAINS = "".join(f"GAIN A{n} ELEV DPFU = 0.5, 0.25 /\n" for n in (1, 2, 3))
BASIC = GAINS + "TSYS A1 /\n61 09:00:30 10 20 30 40\n61 09:08.5 11 21 31 41\n/\nTSYS a2 /\n61 9.0 1 2 3 4\n/\n"


def test_rows_get_their_time_source_and_places(file):
    report = antab(file, BASIC + "TSYS ZZ /\n61 9.0 1 2\n/\nTSYS A1 /\n62 9.0 1 2 3 4 /")
    table = rows(file, NAME)
    assert_allclose(table["TIME"] * 1440, [540, 540.5, 548.5], atol=1e-6)
    assert table["ANTENNA_NO"].tolist() == [2, 1, 1] and table["SOURCE_ID"].tolist() == [1, 1, 2]
    assert table["TSYS_1"].tolist() == [[1, 3], [10, 30], [11, 31]]
    assert table["TSYS_2"].tolist() == [[2, 4], [20, 40], [21, 41]]
    assert report.stations == {"A1": (2, 1, 1, 1), "A2": (1, 0, 0.5, 1), "A3": (0, 0, 0, 1), "ZZ": (0, 1, 0, 0)}
    assert (report.uncalibrated, report.unknown) == (("A3",), ("ZZ",))
    assert noted(report, "has rows from 2024-03-02")
    found = factors(file, 1, 2)
    assert_allclose(found[0, 1], np.sqrt([60 * 6, 160 * 16, 60 * 16, 160 * 6]), rtol=1e-5)
    assert np.isfinite(found).mean() == 0.5  # as the report says


@pytest.mark.parametrize(
    ("heading", "row", "right", "left"),
    [
        ("TSYS A1 INDEX='L2','X','R1|L1'", "5 6 7", [7, NAN], [7, 5]),
        ("TSYS A1 INDEX='R1:2', 'X' INDEX2='L1:2:2','L2'", "5 6", [5, 5], [5, 6]),
        ("CONTROL INDEX='L1:2','R1:2' /\nTSYS A1", "5 6", [6, 6], [5, 5]),
        ("TSYS A1 FT=(4/2) RANGE=2,10", "1 2 10 11", [NAN, 20], [4, NAN]),
        ("TSYS A1 FT=2", "999.9 -3 0.0 4", [NAN, NAN], [NAN, 8]),
        ("tsys a1 index=r1:8,l1", "5 nan 9", [5, 5], [NAN, NAN]),
        ("TSYS A1", "1.0 2.0\n 3.0 4.0", [1, 3], [2, 4]),
    ],
)
def test_columns(file, heading, row, right, left):
    antab(file, f"{heading} /\n61 09:00 {row}\n/")
    (found,) = rows(file, NAME)
    assert_array_equal([found["TSYS_1"], found["TSYS_2"]], [right, left])


def test_what_is_ignored_is_said(file):
    report = antab(file, "BASELINE A1 A2 B=1.9 /\nTSYS A2 INDEX='R1'\nTSYS A1 INDEX='R1:8' TAU=1 /\n61 09:00 5 6\n")
    for words in ("factor 1.9", "neither a / nor rows", "'TAU'", "more values", "band 8", "no / at their end"):
        assert noted(report, words)


def test_timeoff_is_seconds_and_antenna_temperatures_join_their_row(file):
    antab(file, "TSYS A1 TIMEOFF=-60 /\n61 09:01 1 2 3 4 /\nTANT A1 INDEX='R1:2|L1:2' /\n61 09:00 0.5 /")
    (found,) = rows(file, NAME)
    assert found["TIME"] == 0.375 and found["TSYS_2"].tolist() == [2, 4] and found["TANT_1"].tolist() == [0.5, 0.5]


def test_groups_for_other_bands_at_other_times_complete_each_other(file):
    antab(file, GAINS + "TSYS A1 INDEX='R1|L1' /\n61 09:00 8\n61 09:10 9 /")
    report = antab(file, "TSYS A1 INDEX='R2','L2' /\n61 09:01 2 -1\n61 09:02 3 4 /")
    assert_array_equal(rows(file, NAME)["TSYS_2"], [[8, 4], [8, NAN], [8, 4], [9, NAN]])
    assert noted(report, "3 rows took")


def test_ratios_give_jansky_from_the_flux(path):
    with idi.Writer(path, array((1, 2)), SETUP, int_time=1) as writer:
        writer.append(START, correlated(3, 2, 4, 4, stokes=SETUP.stokes), dataclasses.replace(QUASAR, flux=6.0))
    report = antab(path, GAINS + "".join(f"TSYS A{n} SRC/SYS INDEX='R1:2|L1:2' /\n61 9 0.25 /\n" for n in (1, 2)))
    assert_allclose(factors(path, 1, 2), 24, rtol=1e-5)
    assert noted(report, "GAIN group is left out")


@pytest.mark.parametrize(("year", "last_day"), [(2023, 365), (2024, 366)])
def test_new_year(path, year, last_day):
    observe(path, np.datetime64(f"{year}-12-31T23:55"))
    antab(path, f"TSYS A1 /\n{last_day} 23:56 1 1 1 1\n001 00:06 2 2 2 2 /")
    assert_allclose(rows(path, NAME)["TIME"] * 1440, [1436, 1446])


def test_only_the_left_hand(path):
    observe(path, setup=dataclasses.replace(SETUP, stokes="LL"))
    report = antab(
        path, GAINS + "TSYS A1 /\n61 9 1 2 /\nTSYS A2 INDEX='R1:2','L1:2' /\n61 9 7 4 /\nTSYS A3 INDEX='R1' /\n61 9 1"
    )
    assert_allclose(factors(path, 1, 2)[0, :, 0], np.sqrt([4 * 16, 8 * 16]), rtol=1e-5)
    assert noted(report, "A3 has no column for a feed")


def test_an_antenna_whose_first_feed_is_left(file):
    antab(file, BASIC)
    expected = factors(file, 1, 2)
    with idi.open(file) as opened:
        feeds = opened.table("ANTENNA")
    idi.replace_table(file, dataclasses.replace(feeds, poltya=["L", "R", "R"], poltyb=["R", "L", "L"]))
    report = antab(file, BASIC, replace=True)
    assert rows(file, NAME)["TSYS_1"][1].tolist() == [20, 40]
    assert_allclose(factors(file, 1, 2), expected)
    assert noted(report, "feed A of A1")


@pytest.mark.parametrize("stokes", [["AA", "BB", "AB", "BA"], ["AA"], ["BB"]])
def test_mixed_feeds_each_get_the_values_of_their_own_hand(file, tmp_path, stokes):
    idi.extract(with_mixed_feeds(file), cut := tmp_path / "cut.fits", stokes=stokes)
    groups = "TSYS A1 INDEX='R1:2','L1:2' /\n61 9.0 10 20\n/\nTSYS A2 INDEX='R1:2','L1:2' /\n61 9.0 30 70\n/\n"
    report = antab(cut, GAINS + groups)
    first = {"A": 10 / 0.5, "B": 20 / 0.25}  # Jy: R and L
    second = {"A": 70 / 0.25, "B": 30 / 0.5}  # L and R
    assert_allclose(factors(cut, 1, 2)[0, 0] ** 2, [first[a] * second[b] for a, b in stokes], rtol=1e-5)
    assert (report.stations["A2"].gain, report.uncalibrated) == (1, ("A3",))


def test_setups(path):
    observe(path, setup=[SETUP, dataclasses.replace(SETUP, ref_freq=(8.5e9, 8.4e9))], setups=(1, 2))
    report = antab(path, BASIC + "GAIN A1 ELEV DPFU=2 FREQ=8000,9000 /")
    assert rows(path, NAME)["FREQID"].tolist() == [1, 1, 2]
    assert rows(path, "GAIN_CURVE")["SENS_1"][:2].tolist() == [[0.5, 0.5], [2, 2]]
    assert noted(report, "first setup") and noted(report, "not in order of frequency")


def test_subarrays(path):
    vis = correlated(3, 2, 4, 4, stokes=SETUP.stokes)
    with pytest.warns(idi.CasaWarning), idi.Writer(path, [array((1, 2)), array((2, 3))], SETUP, int_time=1) as writer:
        writer.append(START, vis, QUASAR)
        writer.append(START + np.timedelta64(5, "m"), vis, OTHER, subarray=2)
    antab(path, "TSYS A2 /\n61 09:01 1 1 1 1\n61 09:04 2 2 2 2 /")
    table = rows(path, NAME)
    assert (table["ARRAY"].tolist(), table["SOURCE_ID"].tolist()) == ([1, 2], [1, 2])


def test_atomic_time(file):
    idi.set_keywords(file, {"TIMSYS": "IAT"}, hdu="ARRAY_GEOMETRY")
    antab(file, "TSYS A1 /\n61 9 1 1 1 1 /")
    assert_allclose(rows(file, NAME)["TIME"] * 86400, 9 * 3600 + 37)


def test_texts_add_up_once_and_replace_starts_afresh(file):
    both = [text(file, BASIC), text(file, "TSYS A3 /\n61 9 5 5 5 5 /\nTSYS A2 INDEX='L2' /\n61 9 9 /")]
    idi.add_antab(file, both)
    once = file.read_bytes()
    assert rows(file, NAME)["TSYS_2"][:2].tolist() == [[2, 9], [5, 5]]
    idi.add_antab(file, both)
    assert file.read_bytes() == once
    assert noted(antab(file, "TSYS ZZ /\n61 9 1 /", replace=True), "stay as they are") and file.read_bytes() == once
    idi.add_antab(file, both[1], replace=True)
    assert len(rows(file, NAME)) == 2 and len(rows(file, "GAIN_CURVE")) == 3
    antab(file, "TSYS ZZ /\n61 9 1 /\nGAIN A1 DPFU=1 /", replace=True)
    with idi.open(file) as opened:
        assert NAME not in opened.fits and len(opened.table("GAIN_CURVE")) == 1


@pytest.mark.parametrize(
    "save",
    [
        lambda plain: plain.replace("\n", "\r\n").encode("utf-16"),
        lambda plain: plain.replace("\n", "\r").replace(" ", "\t").lower().encode(),
        lambda plain: ("! Mets\xe4hovi\n" + plain).encode("latin-1"),
        lambda plain: plain.replace("A1 /", "A1 INDEX=\u2018R1\u2019,'L1','R2','L2'/").encode("utf-8-sig"),
    ],
)
def test_how_a_text_is_saved_makes_no_difference(file, save):
    antab(file, BASIC)
    expected = file.read_bytes()
    assert not antab(file, save(BASIC), replace=True).notes
    assert file.read_bytes() == expected


@pytest.mark.parametrize(
    ("bad", "line", "cause"),
    [
        ("TSYS A3 /\n61 09:00 1 2 x 4 /", 2, "'x' is not a number"),
        ("TSYS A3 /\n61 09:00 1 2 3.1.2 4 /", 2, "not a number"),
        ("TSYS A3 /\n61 09:00 1 2 /", 2, "with no INDEX"),
        ("TSYS A3 INDEX='R1','L1' /\n61 09:00 1 /", 2, "needs 2"),
        ("TSYS A3 /\n61 25:00 1 2 3 4 /", 2, "time of day"),
        ("TSYS A3 /\n61 09:61 1 2 3 4 /", 2, "60 minutes"),
        ("TSYS A3 /\n61 09:0x 1 2 3 4 /", 2, "hh:mm"),
        ("TSYS A3 /\n400 09:00 1 2 3 4 /", 2, "day of the year"),
        ("TSYS A3 /\noops\n/", 2, "not a row"),
        ("TSYS A3\nINDEX='Q1' /\n61 09:00 1 /", 2, "no INDEX entry"),
        ("TSYS A3 INDEX='R2:1' /\n/", 1, "no INDEX entry"),
        ("TSYS A3 INDEX='R1'\n61 09:00 1 /", 2, "/ before the rows"),
        ("TSYS A3 FT=1,05 /\n/", 1, "takes 1"),
        ("TSYS A3 FT=0 /\n/", 1, "above 0"),
        ("TSYS A3 FT=1 FT=2 /\n/", 1, "twice"),
        ("TSYS A3 FT 2 /\n/", 1, "needs an ="),
        ("TSYS A3 RANGE=9,1 /\n/", 1, "lower value"),
        ("TSYS A3 TIMEOFF=1e9 /\n/", 1, "a year"),
        ("TSYS /\n/", 1, "name of a station"),
        ("hello /", 1, "starts no group"),
        ("GAIN A3 DPFU=1 TSYS A3 /\n/", 1, "has no /"),
        ("GAIN A3 DPFU=1\nTSYS A3 /\n/", 1, "no / at its end"),
        ("GAIN A3 ELEV /", 1, "no DPFU"),
        ("GAIN A3 ELEV DPFU=0,14 /", 1, "decimal comma"),
        ("GAIN A3 ELEV DPFU=-1 /", 1, "negative"),
        ("GAIN A3 ELEV DPFU=1e99 /", 1, "too large"),
        ("GAIN A3 ELEV DPFU=1 PLOY=1,2 /", 1, "is POLY meant"),
        ("GAIN A3 ELEV DPFU=1 POLY=1, O.5 /", 1, "not a number"),
        ("GAIN A3 ELEV DPFU=1 POLY=0 /", 1, "no gain at all"),
        ("GAIN A3 ELEV DPFU=1 POLY=1,1e20 OFFSET=1e20 /", 1, "too large"),
        ("GAIN A3 DPFU=1 POLY=1,2 /", 1, "depends on"),
        ("GAIN A3 ELEV ALTAZ DPFU=1 /", 1, "only one"),
        ("GAIN A3 ELEV DPFU=1 A00=1 /", 1, "GCNRAO"),
        ("GAIN A3 EQUAT DPFU=1 DEC=91 /", 1, "DEC must"),
        ("GAIN A3 ELEV DPFU=1 TABLE /\n10 1\n20 /", 3, "an angle and a gain"),
        ("GAIN A3 ELEV DPFU=1 TABLE /\n/", 1, "no rows"),
        ("GAIN A3 ELEV DPFU=1 TABLE OFFSET=1 /\n1 1 /", 1, "only with POLY"),
        ("GAIN A3 DPFU=1 TIMERANG=2000,13,1,0,2001,1,1,0 /", 1, "TIMERANG"),
    ],
)
def test_a_bad_line(file, pristine, bad, line, cause):
    log = text(file, f"{bad}\n{BASIC}")
    with pytest.raises(FitsError, match=rf"log0.txt, line {line}, .*{cause}"):
        idi.add_antab(file, log)
    assert file.read_bytes() == pristine.read_bytes()
    report = idi.add_antab(file, log, skip_bad_lines=True, dry_run=True)
    assert report.stations["A1"].taken == 2 and noted(report, f"line {line} is skipped")


def test_many_bad_lines_and_none_sound(file):
    report = antab(file, "TSYS A1 /\n" + "61 9 x\n" * 40 + "61 9 1 1 1 1 /", skip_bad_lines=True)
    assert report.stations["A1"][:2] == (1, 40) and noted(report, "33 and 8 more")
    with pytest.raises(FitsError, match="no ANTAB group"):
        antab(file, "! nothing\n")


def test_sources_that_are_correlated_at_once_share_a_row(path, monkeypatch):
    monkeypatch.setattr("idi._station_logs._observed._MOST_PENDING", 0)
    observe(path)
    with fits.open(path, mode="update") as file:
        table = file["UV_DATA"].data
        table["TIME"][18:24] = table["TIME"][0]  # the second source's first integration
    idi.set_keywords(path, {"SORT": None}, hdu="UV_DATA")
    antab(path, "TSYS A1 /\n61 09:00 1 1 1 1\n61 09:02 1 1 1 1 /")
    assert rows(path, NAME)["SOURCE_ID"].tolist() == [0, 1]


def test_old_tables_of_one_feed_and_checksums(path):
    old = idi.tables.SystemTemperature(time=[0.375], antenna_no=3, array=0, tsys_1=[[7, 8]])
    observe(path, attach=[old], checksum=True)
    for _ in range(2):
        antab(path, BASIC)
        antab(path, "TSYS A1 /\n61 09:12 5 5 5 5 /")
    table = rows(path, NAME)
    assert len(table) == 5
    assert_array_equal([table["TSYS_1"][1], table["TSYS_2"][1]], [[7, 8], [NAN, NAN]])
    assert not [finding for finding in idi.check(path) if "sum" in finding.code]
