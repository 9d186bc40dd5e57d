"""What CASA and pyuvdata make of our UVFITS, and what we make of theirs."""

import dataclasses

import numpy as np
import pytest
from astropy.io import fits

import idi

from ..idi.uvfits import files
from ..samples import QUASAR, SECOND, SETUP, START, array, integration, record
from . import point_source
from .casa import in_casa
from .test_pyuvdata import pyuvdata  # noqa: F401

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::idi.CasaWarning", "ignore:.*antenna numbers > 255"),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("uvfits")
    idi.convert(point_source.record(folder / "point.fits"), folder / "point.uvfits")
    with pytest.warns(idi.CasaWarning):
        record(folder / "many.fits", 1, antennas=array(range(1, 353)), setup=idi.Setup(5e7, 1e5, 1, ("XX",)))
    idi.convert(folder / "many.fits", folder / "many.uvfits")
    return folder


def read(path, **selection):
    with idi.open(path) as file:
        return file.select(**selection).read()


def test_casa_images_the_point_source(folder):
    result = in_casa(folder / "imaged", "uvfits.imported", folder / "point.uvfits", point_source.CELL)
    point_source.assert_found(result["peak_radec"], result["peak"])
    np.testing.assert_array_equal(result["SPECTRAL_WINDOW.CHAN_FREQ"], point_source.FREQUENCIES)
    seconds = (point_source.TIMES - np.datetime64("1858-11-17")) / np.timedelta64(1, "s")
    np.testing.assert_allclose(np.unique(result["TIME"]), seconds, rtol=0, atol=2e-6)
    numbers = [antenna.number - 1 for antenna in point_source.ARRAY.antennas]
    positions = [np.add(antenna.offset, point_source.ARRAY.centre) for antenna in point_source.ARRAY.antennas]
    np.testing.assert_allclose(result["ANTENNA.POSITION"][numbers], positions, rtol=0, atol=1e-6)


def test_pyuvdata_images_the_point_source(folder, pyuvdata):  # noqa: F811
    uvdata = pyuvdata.UVData.from_file(str(folder / "point.uvfits"), strict_uvw_antpos_check=True)
    point_source.assert_found_in_uvdata(uvdata)


def test_352_antennas_reach_casa_and_pyuvdata(folder, pyuvdata):  # noqa: F811
    ours = read(folder / "many.fits")
    result = in_casa(folder / "many", "uvfits.imported", folder / "many.uvfits")
    np.testing.assert_array_equal([result["ANTENNA1"] + 1, result["ANTENNA2"] + 1], [ours.ant1, ours.ant2])
    np.testing.assert_array_equal(result["DATA"].ravel(), ours.data.conj().ravel())
    uvdata = pyuvdata.UVData.from_file(str(folder / "many.uvfits"), strict_uvw_antpos_check=True)
    np.testing.assert_array_equal([uvdata.ant_1_array, uvdata.ant_2_array], [ours.ant1, ours.ant2])
    np.testing.assert_array_equal(uvdata.data_array.ravel(), ours.data.ravel())


def test_casa_takes_setups_and_subarrays(tmp_path):
    bands = {"FRQSEL": ("J", [2, 5]), "IF FREQ": ("D", [[0, 5e7], [1e8, 2e8]]), "CH WIDTH": ("E", [[1e6, 2e6]] * 2)}
    setups = files.setups(bands | {"TOTAL BANDWIDTH": None, "SIDEBAND": None})
    parameters = files.replaced(("BASELINE", [258, 259.01, 515] * 2), ("FREQSEL", [2] * 3 + [5] * 3))
    tables = [files.antennas(), files.antennas(EXTVER=2), setups, files.sources()]
    idi.convert(files.written(tmp_path / "in", parameters=parameters, tables=tables), tmp_path / "out.uvfits")
    result = in_casa(tmp_path / "casa", "uvfits.imported", tmp_path / "out.uvfits")
    expected = [*files.FREQUENCIES, *(files.FREQUENCIES + np.array([[1e8], [1.5e8]]))]
    np.testing.assert_array_equal(result["SPECTRAL_WINDOW.CHAN_FREQ"], expected)
    assert result["DATA_DESC_ID"].tolist() == [0, 1] * 3 + [2, 3] * 3
    assert result["FIELD.NAME"][result["FIELD_ID"]].tolist() == ["A"] * 6 + ["B"] * 6
    np.testing.assert_array_equal(result["FLAG"], files.WEIGHTS.reshape(12, 3, 2) < 0)


def test_casa_labels_the_frequencies_by_veltyp_and_both_ignore_a_sources_offset(tmp_path, pyuvdata):  # noqa: F811
    line = dataclasses.replace(QUASAR, rest_freq=1.42e9, velocity_frame="LSR")
    with idi.Writer(tmp_path / "in.fits", array(), SETUP, int_time=1.0) as writer:
        writer.append(START, integration(), line)
        writer.append(START + SECOND, integration(), dataclasses.replace(line, name="B", freq_offset=1e6))
    (note,) = idi.convert(tmp_path / "in.fits", path := tmp_path / "out.uvfits")
    assert "FREQOFF, which CASA and pyuvdata ignore" in note
    result = in_casa(tmp_path / "casa", "uvfits.labels", path)
    assert result["SPECTRAL_WINDOW.CHAN_FREQ"][:, 0].tolist() == [1.4e9, 1.42e9]
    assert result["SPECTRAL_WINDOW.MEAS_FREQ_REF"].tolist() == [1, 1]  # LSRK
    assert result["ANTENNA.NAME"].tolist() == ["1", "2", "3", "4"]
    assert result["ANTENNA.STATION"].tolist() == ["A1", "A2", "A3", "A4"]
    assert pyuvdata.UVData.from_file(str(path)).freq_array[::3].tolist() == [1.4e9, 1.42e9]


def test_casa_refuses_true_stokes(tmp_path):
    record(tmp_path / "in.fits", setup=idi.Setup(1e9, 1e5, 3, "I"))
    (note,) = idi.convert(tmp_path / "in.fits", path := tmp_path / "out.uvfits")
    assert "importuvfits refuses Stokes I" in note
    assert in_casa(tmp_path / "casa", "uvfits.imported", path) is None


@pytest.mark.parametrize("combine", [True, False])
def test_what_casa_exports(folder, combine):
    """Unless it combines them, each band is a setup."""
    assert in_casa(folder / f"exported-{combine}", "uvfits.exported", folder / "point.fits", combine)
    path = folder / f"exported-{combine}" / "out.uvfits"
    assert not idi.check(path)
    second_band = {"band": 1} if combine else {"setup": 2}
    theirs, ours = read(path, kind="cross", **second_band), read(folder / "point.fits", kind="cross", band=1)
    np.testing.assert_array_equal(theirs.data, ours.data)
    np.testing.assert_allclose(theirs.uvw, ours.uvw, rtol=1e-6)
    with idi.open(path) as file:
        np.testing.assert_array_equal(file.select(**second_band).frequencies(), point_source.FREQUENCIES[1:])


@pytest.mark.parametrize(("dtype", "options"), [("c16", {}), ("c8", {"use_miriad_convention": True})])
def test_what_pyuvdata_writes(folder, tmp_path, monkeypatch, pyuvdata, dtype, options):  # noqa: F811
    def group_data(*arguments, parnames, **others):
        """pyuvdata 3.2 pads these names with blanks, which astropy 8 does not take."""
        return plain(*arguments, parnames=[name.strip() for name in parnames], **others)

    uvdata = pyuvdata.UVData.from_file(str(folder / "point.uvfits"))
    uvdata.data_array = uvdata.data_array.astype(dtype)
    plain = fits.GroupData
    monkeypatch.setattr(fits, "GroupData", group_data)
    uvdata.write_uvfits(str(path := tmp_path / "theirs.uvfits"), **options)
    assert not idi.check(path)
    found = {own.what for own in idi.diff(folder / "point.uvfits", path, seconds=1e-4)}
    assert all(" keyword " in what or what.startswith("SOURCE column") for what in found), found
