import astropy.units as u
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from idi import gbt

from ...needs import corpus
from .scans import KNOWN, C

ASTROPY = {"VELO": u.doppler_relativistic, "VOPT": u.doppler_optical, "VRAD": u.doppler_radio}
SPEEDS = np.array([-0.9 * C, -3e5, 0, 1.5, 1.059e6, 0.6 * C])


@pytest.mark.parametrize("definition", ASTROPY)
def test_the_definitions_agree_with_astropy(definition):
    seen = (SPEEDS * u.m / u.s).to_value(u.Hz, ASTROPY[definition](9e9 * u.Hz))
    np.testing.assert_allclose(gbt.doppler_frequency(9e9, SPEEDS, definition), seen, rtol=1e-14)
    np.testing.assert_allclose(gbt.doppler_velocity(9e9, seen, definition), SPEEDS, rtol=0, atol=1e-6)
    for other, equivalency in ASTROPY.items():
        expected = (seen * u.Hz).to_value(u.m / u.s, equivalency(9e9 * u.Hz))
        np.testing.assert_allclose(gbt.convert_velocity(SPEEDS, definition, other), expected, rtol=1e-13, atol=1e-6)


def test_an_octave_down_in_each_definition():
    found = [gbt.doppler_velocity(2, 1, definition) / C for definition in ("VELO", "vopt-bar", "VRAD")]
    assert found == pytest.approx([0.6, 1, 0.5])
    assert gbt.doppler_frequency(4, 3 * C, "VOPT") == pytest.approx(1)


def test_the_sum_is_relativistic():
    assert gbt.add_velocities(C / 2, C / 2) == pytest.approx(0.8 * C)
    assert gbt.add_velocities(np.int32(100_000), np.int32(100_000)) == pytest.approx(199_999.977747)


def test_the_known_rvsys_and_lo_frequency():
    with gbt.open(corpus(KNOWN)) as lo1:
        source = gbt.convert_velocity(lo1.souvel.velocity, lo1.souvel.veldef, "VELO")
        assert gbt.add_velocities(lo1.lo1tbl.vframe, source) == pytest.approx(lo1.lo1tbl.rvsys, abs=1e-6)
        lo = gbt.sky_to_lo(gbt.doppler_frequency(9e9, lo1.lo1tbl.rvsys), 3e9, "LOWER")
        assert abs(lo - lo1.lo1tbl.lo1freq) == pytest.approx(42, abs=1)


@pytest.mark.parametrize(
    ("sky", "if_freq", "sideband", "options", "lo"),
    [
        (43.124e9, 6e9, "UPPER", {"multiplier": 4}, 9.281e9),  # the real scans of 2009
        (1.4e9, 3e9, "Lower", {}, 4.4e9),
        (30e9, 6e9, "LOWER", {"multiplier": 3, "offset": 1e9}, 11e9),
        (30e9, 6e9, "UPPER", {"multiplier": 3, "offset": 1e9}, 7e9),
    ],
)
def test_sky_to_lo_and_back(sky, if_freq, sideband, options, lo):
    assert gbt.sky_to_lo(sky, if_freq, sideband, **options) == lo
    assert gbt.lo_to_sky(lo, if_freq, sideband, **options) == sky


@pytest.mark.parametrize(("sideband", "los"), [("LOWER", [13e9, 14e9]), ("UPPER", [7e9, 6e9])])
def test_a_list_of_intermediate_frequencies(sideband, los):
    assert gbt.sky_to_lo(10e9, [3e9, 4e9], sideband).tolist() == los
    assert gbt.lo_to_sky(los, [3e9, 4e9], sideband).tolist() == [10e9, 10e9]


@given(st.floats(-0.9 * C, 0.9 * C), st.floats(-0.9 * C, 0.9 * C))
def test_adding_velocities_multiplies_their_shifts(first, second):
    twice = gbt.doppler_frequency(gbt.doppler_frequency(1e9, first), second)
    assert gbt.doppler_frequency(1e9, gbt.add_velocities(first, second)) == pytest.approx(twice, rel=1e-12)


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        (gbt.doppler_frequency, (1e9, 0, "RADIO"), "not VELO"),
        (gbt.doppler_frequency, (1e9, C, "VRAD"), "no frequency has"),
        (gbt.doppler_frequency, (1e9, [0, -C], "VOPT"), "no frequency has"),
        (gbt.convert_velocity, (-C, "VELO", "VRAD"), "no frequency has"),
        (gbt.doppler_velocity, (1e9, 0), "positive"),
        (gbt.sky_to_lo, (1e9, 0, "Test Tone"), "only UPPER and LOWER"),
    ],
)
def test_bad_calls(function, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        function(*arguments)
