"""Conversion to UVFITS, with astropy as the reader, and the tools that keep the format."""

import dataclasses

import numpy as np
import pytest
from astropy.io import fits

import idi
from idi import tables
from idi._check._cases import Draft
from idi.uvfits import _saver

from ...needs import SOUND_IDI, corpus
from ...samples import QUASAR, SECOND, SETUP, START, array, integration, record, record_lwda
from . import files
from .files import CELLS, TIMES, VIS, WEIGHTS, antennas, flags, gains, replaced, setups, sources, usual_tables, written


@pytest.fixture
def output(tmp_path):
    return tmp_path / "out.uvfits"


def stored(path):
    """The cells, the parameters by name, and the header of the groups."""
    with fits.open(path) as hdus:
        groups = hdus[0].data
        parameters = {}
        for index, name in enumerate(groups.parnames):
            parameters[name] = parameters.get(name, 0) + groups.par(index).astype(float)
        return np.array(groups.data)[:, 0, 0], parameters, hdus[0].header


def read(path, **options):
    with idi.open(path) as file:
        return file.read(**options)


def said(notes, words):
    return any(words in note for note in notes)


@pytest.mark.parametrize("name", ["out.uvfits", "OUT.UVF", "out.uvfits.gz"])
def test_a_recording(path, tmp_path, name):
    vis = record(path, start=START + np.timedelta64(43_199_123_456_789, "ns"))  # across midnight
    output = tmp_path / name
    assert idi.convert(path, output) == []
    cells, parameters, header = stored(output)
    original = read(path)
    np.testing.assert_array_equal(cells[..., 0] - 1j * cells[..., 1], vis.reshape(original.data.shape))
    assert (cells[..., 2] == 1).all()
    np.testing.assert_array_equal(parameters["BASELINE"], 256 * original.ant1 + original.ant2)
    np.testing.assert_array_equal(parameters["VV"], original.uvw[:, 1])
    np.testing.assert_allclose(parameters["DATE"][::10], 2460371.5 + (np.arange(3) - 0.876543211) / 86400, 0, 5e-10)
    assert (header["OBJECT"], header["CRVAL6"], header["CRVAL4"]) == ("3C286", QUASAR.ra, 1.4e9)
    assert header["HISTORY"][-1] == "AIPS   SORT ORDER = 'TB'"
    np.testing.assert_array_equal(read(output).time, original.time)
    assert not idi.check(output)
    assert not idi.diff(path, output)


@pytest.mark.parametrize("channel_weights", [False, True])
def test_flags_and_weights_in_many_pieces(path, output, monkeypatch, channel_weights):
    monkeypatch.setattr(_saver, "_PIECE_BYTES", 1000)
    chance = np.random.default_rng(0)
    with idi.Writer(path, array(), SETUP, int_time=1.0, channel_weights=channel_weights) as writer:
        for index in range(9):  # a buffer meets both the same weights again, and others
            weights = chance.uniform(1, 2, (10, 2, 3 if channel_weights else 1, 4)) if index % 5 == 4 else None
            writer.append(START + index * SECOND, integration(seed=index), QUASAR, weights=weights)
        days = 0.5 + np.array([5.5, 6.5]) / 86400
        writer.attach(tables.Flag(ants=[(2, 0), (1, 3)], timerang=days, chans=[(0, 0), (2, 2)]))
    steps = []
    assert idi.convert(path, output, progress=lambda *done: steps.append(done)) == ["applied 2 FLAG rows"]
    expected = read(path, apply="flags")
    assert expected.flags.sum() == 4 * 24 + 8
    np.testing.assert_array_equal(stored(output)[0][..., 2], np.where(expected.flags, -1, 1) * expected.weights)
    np.testing.assert_array_equal(read(output).data, expected.data)
    assert (len(steps), steps[-1]) == (30, (90, 90))


def test_what_is_not_finite_is_flagged(tmp_path, output):
    cells = CELLS.copy()
    cells[2, 0, 0, 0, 1], cells[3, 0, 0, 0, 0], cells[4, 0, 0, 0, 2] = np.nan, -np.inf, np.nan
    idi.convert(written(tmp_path / "in.uvfits", cells), output)
    expected = WEIGHTS.copy()
    expected[2:5, 0, 0, 0] *= [-1, -1, 0]
    np.testing.assert_array_equal(stored(output)[0][..., 2], expected)


def test_a_row_whose_uvw_is_not_finite_is_flagged(tmp_path, output):
    record(source := tmp_path / "in.fits", 1)
    with fits.open(source) as file:
        name = file["UV_DATA"].columns.names[1]
    source.write_bytes(Draft(source.read_bytes()).cells("UV_DATA", name, np.nan, 2).content)
    idi.convert(source, output)
    weights = stored(output)[0][..., 2].reshape(10, -1)
    assert (weights == np.where(np.arange(10) == 2, -1, 1)[:, None]).all()


@pytest.mark.filterwarnings("ignore::idi.IdiWarning")
@pytest.mark.parametrize("name", SOUND_IDI)
def test_real_files_keep_their_meaning(output, name):
    idi.convert(path := corpus(f"idi/{name}"), output)
    assert not idi.check(output)
    with idi.open(path) as before, idi.open(output) as after:
        np.testing.assert_allclose(after.frequencies(), np.sort(before.frequencies()), rtol=1e-13)
        assert after.antenna_names() == before.antenna_names()
        np.testing.assert_allclose(*(list(own.antenna_positions().values()) for own in (before, after)), 0, 1e-6)
        old, new = before.read(apply=("flags", "weights")), after.read()
        falling = before.frequencies()[:, 0] > before.frequencies()[:, -1]
    np.testing.assert_array_equal(new.time, old.time)
    expected = np.where(falling[:, None, None], old.data[:, :, ::-1].conj(), old.data)
    good = (new.weights > 0) & (old.ant1 != old.ant2)[:, None, None, None] & (expected != 0)
    ratios = new.data[good] / expected[good]  # the correlator's scale, which is tested with that correction
    np.testing.assert_allclose(ratios, np.median(ratios.real), rtol=1e-5)
    assert (new.weights[old.flags] <= 0).all()


@pytest.mark.filterwarnings("ignore::idi.CasaWarning")
def test_352_antennas(path, output):
    record(path, 1, antennas=array(range(1, 353)), setup=idi.Setup(5e7, 1e5, 1, ("XX",)))
    idi.convert(path, output)
    parameters = stored(output)[1]
    assert "BASELINE" not in parameters
    np.testing.assert_array_equal([parameters["ANTENNA1"], parameters["ANTENNA2"]], np.add(np.triu_indices(352), 1))
    assert not idi.check(output)


def test_a_drift_scan_names_the_remedy(path, output):
    record_lwda(path)
    notes = idi.convert(path, output)
    assert said(notes, "--phase-to") and said(notes, "STARS")
    assert (stored(output)[2]["OBJECT"], len(fits.getdata(output, "AIPS SU"))) == ("MULTI", 3)


def two_of_each(path, **source_columns):
    """Subarrays and setups, whose numbers are 2 and 5."""
    widths = {"CH WIDTH": ("E", [[1e6, 2e6]] * 2), "TOTAL BANDWIDTH": None, "SIDEBAND": None}
    bands = setups({"FRQSEL": ("J", [2, 5]), "IF FREQ": ("D", [[0, 5e7], [1e8, 2e8]]), **widths})
    leakage = {"POLCALA": ("E", np.arange(12).reshape(3, 4)), "BEAMFWHM": ("E", np.ones((3, 2)))}
    second = antennas({"NOSTA": ("J", [1, 2, 255]), **leakage}, EXTVER=2, FREQ=1.2e9, NOPCAL=2)
    parameters = replaced(("BASELINE", [258, 255 * 257 + 0.01, 515] * 2), ("FREQSEL", [2] * 3 + [5] * 3))
    return written(path, parameters=parameters, tables=[antennas(), second, bands, sources(source_columns)])


def test_subarrays_setups_feeds_and_lines(tmp_path, path, output):
    original = two_of_each(tmp_path / "in.uvfits")
    idi.convert(original, path)
    idi.convert(path, output)
    assert {own.what.split()[-1] for own in idi.diff(original, output)} <= {"NOSTA", "ANTENNA_NO"}  # 255 became 4
    notes = idi.convert(original, output, overwrite=True)
    assert all(said(notes, words) for words in ("numbered the setups", "first subarray", "frequencies of their own"))
    assert not idi.diff(original, output)
    parameters = stored(output)[1]
    assert parameters["FREQSEL"].tolist() == [1] * 3 + [2] * 3
    assert (100 * (parameters["BASELINE"] % 1 + 0.001)).astype(int).tolist() == [0, 1, 0] * 2  # as CASA takes it
    with fits.open(output) as hdus:
        second = hdus["AIPS AN", 2]
        assert (second.header["ARRAYY"], second.header["OBSGEO-Y"]) == (0, 6378137)
        np.testing.assert_allclose(second.data["STABXYZ"], files.POSITIONS, rtol=0, atol=1e-8)
        assert (second.data["MNTSTA"].tolist(), second.data["POLAA"].tolist()) == ([0, 1, 4], [0, 10, 20])
        assert second.data["POLCALA"][2].tolist() == [8, 9, 10, 11]
        assert (hdus["AIPS SU"].data["LSRVEL"][1].tolist(), hdus["AIPS SU"].header["VELTYP"]) == ([5e3, 6e3], "LSR")
        assert hdus[0].header["CRPIX4"] == 2  # which the velocities are of


def test_what_differs_by_setup(tmp_path, output):
    by_setup = ("D", [[0, 0, 0, 0], [1, 2, 3, 4]])
    assert said(idi.convert(two_of_each(tmp_path / "a", RESTFREQ=by_setup), output), "first setup's RESTFREQ")
    with pytest.raises(ValueError, match="another FREQOFF in each setup"):
        idi.convert(two_of_each(tmp_path / "b", FREQOFF=by_setup), output, overwrite=True)


@pytest.mark.filterwarnings("ignore::idi.CasaWarning")
def test_what_aips_tables_cannot_hold_is_noted(path, output):
    with idi.Writer(path, array(), SETUP, int_time=1.0) as writer:
        writer.append(START, integration(), QUASAR)
        writer.append(START + SECOND, integration(), idi.Source("B", 1, 2, freq_offset=5.0))
    with idi.open(path) as file:
        (geometry,), (feeds,), (source,) = map(file.tables, ("ARRAY_GEOMETRY", "ANTENNA", "SOURCE"))
    idi.replace_table(path, dataclasses.replace(geometry, staxof=(1, 2, 3)))
    idi.replace_table(path, dataclasses.replace(feeds, polaa=(1, 2), poltya="?"))
    idi.replace_table(path, dataclasses.replace(source, alpha=-0.7, sysvel=9.0, veldef=["RADIO", "OPTICAL"]))
    notes = idi.convert(path, output)
    for words in ("STAXOF", "its POLAA", "taken to be X and Y", "spectral indexes", "VELDEF of the first", "FREQOFF"):
        assert said(notes, words), words


def test_conversion_says_what_a_uvfits_file_leaves_behind(tmp_path, path, output):
    parameters = replaced(("LST", [1] * 6), ("DATE", [0.75, 0.5] * 3, 1.0, files.MIDNIGHT), ("BASELINE", [513] * 6))
    extensions = [setups({"RXCODE": ("8A", ["L"])}), sources(), gains(), flags(), flags(EXTVER=2)]
    cards = {"BUNIT": "K", "SPECSYS": "LSRK", "CRVAL3": 1, "CDELT3": 1}
    original = written(tmp_path / "in.uvfits", parameters=parameters, tables=extensions, bitpix=-64, **cards)
    common = ("'LST'", "AIPS SN", "RXCODE", "version 1 of AIPS FG")
    notes = idi.convert(original, path)
    assert [words for words in (*common, "'K'", "'LSRK'", "no AIPS AN") if not said(notes, words)] == []
    notes = idi.convert(original, output)
    own = ("32 bits", "order of time", "higher antenna", "refuses Stokes I", "0, 0, 0", "applied 1 FLAG row")
    assert [words for words in (*common, *own) if not said(notes, words)] == []
    assert stored(output)[2]["HISTORY"][-1] == "AIPS   SORT ORDER = '**'"


def test_conversion_applies_aips_flags(tmp_path, output):
    original = written(tmp_path / "in.uvfits", tables=[*usual_tables(), flags()])
    idi.convert(original, output)
    np.testing.assert_array_equal(stored(output)[0][..., 2] < 0, read(original, apply="flags").flags)
    assert (stored(output)[0][..., 2] < 0).sum() == 6


def test_rows_that_the_tables_do_not_describe_are_refused(tmp_path, output):
    with pytest.raises(ValueError, match="that the tables lack"):
        idi.convert(written(tmp_path / "in.uvfits", parameters=replaced(("BASELINE", [70000] * 6))), output)
    assert not output.exists()


def test_extract_keeps_the_form_and_what_it_does_not_know(tmp_path, output):
    index = files.table("AIPS NX", {"START VIS": ("J", [1, 4])})
    own = antennas({"SEFD": ("D", [7, 8, 9])}, TIMSYS="IAT", IATUTC=37.0, P_REFANT=2)
    scaled = [(name, values, 1e-9, 0.0) for name, values in files.PARAMETERS[:3]]
    cards = {"RESTFREQ": 1e9, "ALTRPIX": 3.0, "PROJECT": "mine"}
    extensions = [own, setups(), sources(), gains(), flags(), index]
    original = written(
        tmp_path / "in", parameters=replaced(*scaled, ("TAU1", np.arange(6))), tables=extensions, **cards
    )

    notes = idi.extract(original, output, baseline=(1, 3), channel=slice(1, 3), stokes="LL")
    assert said(notes, "describe the data as they were: AIPS SN") and said(notes, "left out AIPS NX")
    cells, parameters, header = stored(output)
    np.testing.assert_array_equal(cells, CELLS[1::3, :, 1:, 1:])
    assert parameters["TAU1"].tolist() == [1, 4]
    for name in ("UU", "DATE"):
        np.testing.assert_array_equal(parameters[name], stored(original)[1][name][1::3])
    assert (header["PROJECT"], header["ALTRPIX"], header["CRVAL3"]) == ("mine", 2, -2)
    with fits.open(output) as hdus:
        assert hdus["AIPS AN"].data["SEFD"].tolist() == [7, 9]
        assert [hdus["AIPS AN"].header[key] for key in ("TIMSYS", "DATUTC", "P_REFANT")] == ["IAT", 37, 2]
        assert hdus["AIPS SN"].data["REAL1"].tolist() == [[1, 2], [3, 4]]
        flag = hdus["AIPS FG"].data[0]
        assert [flag[name].tolist() for name in ("IFS", "CHANS", "PFLAGS")] == [[2, 2], [1, 2], [0, 1, 0, 0]]
        assert flag["TIME RANGE"][1] == pytest.approx(14 / 24, abs=1e-7)

    idi.extract(original, output, band=1, overwrite=True)
    assert fits.getdata(output, "AIPS NX")["START VIS"].tolist() == [1, 4]
    assert said(idi.extract(original, output, average_time=9e4, overwrite=True), "left out the parameters 'TAU1'")


@pytest.mark.parametrize(
    "options",
    [
        {"bitpix": -64, "cells": CELLS.astype(float) / 3},
        {"parameters": [*files.PARAMETERS, *((name, [1e-16] * 6) for name in ("UU", "VV", "WW"))]},
        {"parameters": replaced(without=["SOURCE"]), "tables": [antennas(), setups()], "CRVAL3": -5, "CDELT3": -2},
    ],
)
def test_extract_loses_no_precision_and_adds_no_table(tmp_path, output, options):
    original = written(tmp_path / "in", **options)
    assert idi.extract(original, output, antenna=1) == []
    (old_cells, old, _), (cells, new, _) = stored(original), stored(output)
    np.testing.assert_array_equal(cells, old_cells[[0, 1, 3, 4]])
    assert new.keys() == old.keys()
    np.testing.assert_allclose(new["UU"], old["UU"][[0, 1, 3, 4]], rtol=1e-14)
    with idi.open(original) as before, idi.open(output) as after:
        assert after.stokes == before.stokes


def test_extract_renews_checksums_and_makes_floats_of_integers(tmp_path, output):
    idi.extract(written(tmp_path / "in", CHECKSUM=""), output, band=0)
    with fits.open(output) as hdus:
        assert [hdu.verify_checksum() for hdu in hdus] == [1] * 4
    notes = idi.extract(written(tmp_path / "in", bitpix=16, BSCALE=0.001), output, band=0, overwrite=True)
    assert notes == ["the scaled integers are now floats"]
    np.testing.assert_allclose(stored(output)[0], CELLS[:, :1], rtol=0, atol=6e-4)


def test_an_average_leaves_out_flagged_samples(tmp_path, output):
    idi.extract(written(tmp_path / "in"), output, average_channels=3)
    good = np.maximum(WEIGHTS, 0)
    np.testing.assert_allclose(read(output).data[:, :, 0], (VIS.conj() * good).sum(2) / good.sum(2), rtol=1e-5)


def test_concat_renumbers_and_redates_aips_tables(tmp_path, output):
    first = written(tmp_path / "a", tables=[*usual_tables(), gains(), flags()])
    next_day = [own if own[0] != "DATE" or len(own) == 2 else (*own[:3], own[3] + 1) for own in files.PARAMETERS]
    next_day[0] = (*next_day[0], 1e-9, 0.0)
    others = [antennas(RDATE="2024-03-02"), setups(), sources({"SOURCE": ("8A", ["C", "B"])}), gains(), flags()]
    second = written(tmp_path / "b", parameters=next_day, tables=others, **{"DATE-OBS": "2024-03-02"})
    assert said(idi.concat([second, first], output), "rounded anew")
    whole = read(output, apply="flags")
    np.testing.assert_array_equal(whole.time, [*TIMES, *(TIMES + np.timedelta64(1, "D"))])
    np.testing.assert_array_equal(whole.flags, np.tile(read(first, apply="flags").flags, (2, 1, 1, 1)))
    assert whole.source[::3].tolist() == [1, 2, 3, 2]
    solutions = fits.getdata(output, "AIPS SN")
    assert (solutions["TIME"].tolist(), solutions["SOURCE ID"].tolist()) == ([0.5, 0.75, 1.5, 1.75], [1, 2, 3, 2])


def test_diff_sees_a_change_in_a_table_that_we_do_not_know(tmp_path):
    changed = gains()
    changed.data["REAL1"][0] = 9
    first = written(tmp_path / "a", tables=[*usual_tables(), gains()])
    second = written(tmp_path / "b", tables=[*usual_tables(), changed])
    assert [own.what for own in idi.diff(first, second)] == ["AIPS SN column REAL1"]


def test_the_ncp_projection_becomes_sin(tmp_path, path, output):
    record(path)
    idi.convert(path, sin := tmp_path / "sin.uvfits")
    expected = read(sin).uvw
    dec = np.radians(QUASAR.dec)
    with fits.open(sin) as hdus:  # in NCP, w is the part along the pole, and v that in the equator
        groups = hdus[0].data
        v, w = expected[:, 1:].T
        groups.par("VV")[:], groups.par("WW")[:] = v * np.sin(dec) - w * np.cos(dec), v * np.cos(dec) + w * np.sin(dec)
        hdus.writeto(ncp := tmp_path / "ncp.uvfits")
    content = ncp.read_bytes()
    for name in (b"UU", b"VV", b"WW"):
        content = content.replace(b"'%s      '" % name, b"'%s---NCP'" % name)
    ncp.write_bytes(content)
    with pytest.warns(idi.IdiWarning, match="NCP projection to SIN; the antenna positions show"):
        np.testing.assert_allclose(read(ncp).uvw, expected, rtol=0, atol=1e-12)
    for tool, target in ((idi.extract, output), (idi.convert, tmp_path / "a.uvfits"), (idi.convert, tmp_path / "b")):
        assert said(tool(ncp, target, band=0), "NCP projection to SIN")
        np.testing.assert_allclose(read(target).uvw, expected, rtol=0, atol=1e-12)
