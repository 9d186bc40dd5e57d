import numpy as np
import pytest

import idi

from ...peers import reference


def test_the_seed_fixes_the_noise(cli, tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 0)):
        assert cli("simulate", tmp_path / name, "--integrations", 2, "--seed", seed)[0] == 0
    a, b, c = (idi.open(tmp_path / name).read().data for name in "abc")
    assert np.array_equal(a, b) and not np.array_equal(a, c)


def test_the_default_is_an_lwda_file_with_real_autocorrelations(cli, path):
    assert cli("simulate", path)[0] == 0
    with idi.open(path) as f:
        autos = f.select(kind="auto").read().data
        assert (f.format, f.shape) == ("LWDA FITS-IDI", (60 * 136, 1, 32, 1))
    assert not autos.imag.any() and autos.real.min() > 0


@pytest.mark.parametrize("place", ["350.85,58.815", "299.868,40.734"])
def test_a_tracked_source_adds_up_in_phase(cli, tmp_path, path, place):
    rows = np.random.default_rng(0).normal(size=(20, 3)) * [900, 900, 1]
    np.savetxt(tmp_path / "antennas", rows, header="east north up", comments="")
    flags = [
        "--antennas",
        tmp_path / "antennas",
        "--site",
        "34.07,-107.63,2127",
        "--source",
        f"S,{place}",
        "--stokes",
        "XX,YY,XY",
    ]
    assert cli("simulate", path, *flags, "--integrations", 3)[0] == 0
    v = idi.open(path).select(kind="cross").read()
    towards = reference.uvw_axes(reference.days_of(v.time[0]), *map(float, place.split(",")))[2]
    flux = (18_000 if place.startswith("350") else 17_000) * towards @ idi.sky.enu_axes(34.07, -107.63)[2]
    np.testing.assert_allclose(v.data.mean(axis=(0, 1, 2)), [flux, flux, 0], atol=0.1 * flux)
