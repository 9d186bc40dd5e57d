import numpy as np
import pytest
from astropy.io import fits as astropy_fits

import idi
from idi.tables import InterferometerModel

from ... import needs, samples
from .files import day, set_card, write

TERMS = np.array([[1e-2, 2e-6, 3e-10], [2e-2, -1e-6, 0.0]])  # band, power


def model(**fields):
    given = {"time": day(0), "time_interval": 120 / 86_400, "antenna_no": 2, "source_id": 1, "gdelay_1": TERMS}
    return InterferometerModel(**given | fields)


def after(*seconds):
    return samples.START + np.array(seconds) * samples.SECOND


def test_equation_8_for_each_kind_and_polarization(path):
    write(path, model(gdelay_2=2 * TERMS, grate_1=3 * TERMS, pdelay_1=4 * TERMS, prate_2=5 * TERMS))
    expected = np.array([0.01 + 2e-4 + 3e-6, 0.02 - 1e-4])
    with idi.open(path) as file:
        assert file.model_delay("a2", "2024-03-01T12:01:40") == pytest.approx(expected, rel=1e-12)
        for factor, kind, polarization in [
            (2, "group", 2),
            (3, "group_rate", 1),
            (4, "phase", 1),
            (5, "phase_rate", 2),
        ]:
            values = file.model_delay(2, after(100), kind=kind, polarization=polarization, setup=1)
            np.testing.assert_allclose(values, [factor * expected], rtol=1e-12)


def test_rows_take_over_at_their_start_and_nothing_is_extrapolated(path):
    write(path, model(), model(time=day(2), source_id=2, gdelay_1=TERMS + np.array([1, 0, 0])))
    with idi.open(path) as file:
        whole = np.floor(file.model_delay(2, after(-1, 0, 119, 120, 240, 241))[:, 0])
        np.testing.assert_array_equal(whole, [np.nan, 0, 0, 1, 1, np.nan])
        assert np.isnan(file.model_delay(1, after(5))).all()
        assert np.isnan(file.model_delay(2, after(5), source="OTHER")).all()
        assert file.model_delay(2, after()).shape == (0, 2)


def test_iat_and_a_leap_second(path):
    start = np.datetime64("2016-12-31T23:59:00", "ns")
    write(path, model(time=1439 / 1440, time_interval=0.01, gdelay_1=[0.0, 1.0]), start=start)
    with idi.open(path) as file:
        assert file.model_delay(2, "2017-01-01T00:00:10")[0] == pytest.approx(71)
    set_card(path, "ARRAY_GEOMETRY", "TIMSYS", "IAT")
    with idi.open(path) as file:
        assert file.model_delay(2, ["2016-12-31T23:59:00", "2017-01-01T00:00:10"])[:, 0] == pytest.approx([36, 107])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "delay"}, "kind must be one of"),
        ({"polarization": 2}, "no polarization 2"),
        ({"setup": 3}, "no setup 3"),
        ({"subarray": 2}, "no subarray 2"),
        ({}, "models for the sources 1 and 2; choose one"),
    ],
)
def test_bad_calls(path, options, message):
    with idi.open(write(path, model(source_id=[1, 2]))) as file, pytest.raises(ValueError, match=message):
        file.model_delay(2, after(5), **options)


@pytest.mark.parametrize("name", ["vlba_BL146_1.fits", "difx15_K08161.fits", "difx_trunk2011_leotest.fits"])
def test_real_models_match_w_and_their_own_rates(name):
    path = needs.corpus(f"idi/{name}")
    with idi.open(path) as file, astropy_fits.open(path) as hdus:
        vis = file.select(kind="cross").read()
        one, other = vis.ant1[0], vis.ant2[0]
        rows = (vis.ant1 == one) & (vis.ant2 == other)
        time, w = vis.time[rows], vis.uvw[rows, 2]
        first, second = (file.model_delay(antenna, time, source=1)[:, 0] for antenna in (one, other))
        # Clocks and the atmosphere add an offset, but the change in delay is the geometry's.
        assert (first - second)[-1] - (first - second)[0] == pytest.approx(w[0] - w[-1], rel=0.01)
        rate = file.model_delay(one, time[0] + (time[-1] - time[0]) // 2, source=1, kind="group_rate")[0]
        assert rate == pytest.approx((first[-1] - first[0]) / ((time[-1] - time[0]) / samples.SECOND), rel=1e-5)
        row = hdus["INTERFEROMETER_MODEL"].data[0]
        midnight = np.datetime64(hdus["ARRAY_GEOMETRY"].header["RDATE"], "ns")
        moment = midnight + round(row["TIME"] * 86_400 + 50) * samples.SECOND
        value = file.model_delay(row["ANTENNA_NO"], moment, source=row["SOURCE_ID"])[0]
        assert value == pytest.approx(np.polyval(row["GDELAY_1"].ravel()[:6][::-1], 50.0), rel=1e-10)
