import dataclasses
import json

import numpy as np
import pytest
from astropy.io import fits as afits

import idi

from ... import needs, samples


@pytest.fixture
def plain(tmp_path):
    samples.record(tmp_path / "plain.fits")
    return tmp_path / "plain.fits"


def test_numbering_and_order_do_not_count(plain, path):
    array = samples.array()
    other = idi.Array("DEMO", array.centre, [dataclasses.replace(a, number=9 - a.number) for a in array.antennas])
    samples.record(path, antennas=other, baselines=8 - np.transpose(np.triu_indices(4)), checksum=True)
    assert idi.diff(plain, path) == []


@pytest.mark.parametrize(
    ("name", "column", "change", "what", "tolerance"),
    [
        ("UV_DATA", "FLUX", 1e-3, "visibilities", {"atol": 2e-3}),
        ("UV_DATA", "WEIGHT", 1e-3, "weights", {"rtol": 2e-3}),
        ("UV_DATA", "WW", 1e-9, "uvw in metres", {"metres": 1}),
        ("UV_DATA", "TIME", 1e-7, "rows only in the first file", {"seconds": 0.1}),
        ("ARRAY_GEOMETRY", "STABXYZ", 0.1, "antenna positions", {"metres": 1}),
        ("FREQUENCY", "BANDFREQ", 1.0, "frequencies", {"hertz": 2}),
        ("SOURCE", "DECEPO", 1e-4, "source positions", {"arcsec": 1}),
        ("SYSTEM_TEMPERATURE", "TSYS_2", 0.5, "SYSTEM_TEMPERATURE column TSYS_2", {"atol": 1}),
    ],
)
def test_each_change_is_found_and_has_a_tolerance(source, path, name, column, change, what, tolerance):
    with afits.open(source) as hdus:
        hdus[name].data[column][-1] += change
        hdus.writeto(path, output_verify="ignore", checksum=True)
    assert idi.diff(source, path)[0].what == what
    assert idi.diff(source, path, **tolerance) == []


def test_the_command(cli, plain, source, path):
    assert cli("diff", plain, plain)[:2] == (0, "the files hold the same\n")
    status, out, _ = cli("diff", plain, source, "--json")
    counts = {own["what"]: own["count"] for own in json.loads(out)["differences"]}
    assert (status, counts["rows only in the second file"], counts["FLAG table"]) == (1, 30, 1)
    idi.extract(plain, path, channel=0, stokes="XX", baseline=(1, 2))
    out = cli("diff", plain, path)[1]
    assert "number of channels: 3 against 1" in out
    assert "antennas only in the first file: 'A3', 'A4'" in out
    assert cli("diff", plain, plain, "--rtol", "-1")[0] == 2


def test_files_without_visibilities(plain):
    first, second = (needs.corpus(f"gbt/LO1A_2009_10_31_{time}.fits") for time in ("000033", "010044"))
    assert idi.diff(first, first) == []
    assert "PRIMARY keyword DATE-OBS" in [difference.what for difference in idi.diff(first, second)]
    assert [difference.what for difference in idi.diff(first, plain)] == ["format"]


def test_a_flags_antennas_count_in_either_order(tmp_path, path):
    for own, ants in ((tmp_path / "a.fits", [[2, 3], [4, 0]]), (path, [[0, 4], [3, 2]])):
        samples.record(own, attach=[idi.tables.Flag(ants=ants)])
    assert idi.diff(tmp_path / "a.fits", path) == []
