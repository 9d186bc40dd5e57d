"""Moving the phase centre. The phases and uvw to compare with come from ERFA."""

import dataclasses

import numpy as np
import pytest

import idi
import idi.lwda
from idi import tables

from ... import needs, samples
from ...peers import reference, wsclean
from ...peers.casa import casa_import
from ...samples import QUASAR, SECOND, SETUP, START
from .common import assert_sound, calibration, read, table

LIGHT = 299792458.0
STAR = idi.Source("STAR", 204.0, 28.0)
TIMES = START + np.arange(4) * 600 * SECOND
EARTH = {"ut1_utc": 0.3, "polar_motion": (0.1, 0.4)}


def baselines(path):
    """Antenna 1 less antenna 2 of each row, in ITRF seconds."""
    with idi.open(path) as file:
        places = file.antenna_positions()
        rows = file.read()
    return np.array([places[one] - places[two] for one, two in zip(rows.ant1, rows.ant2, strict=True)]) / LIGHT


def uvw(vectors, times, source, **earth):
    return np.einsum(
        "rij,rj->ri", reference.uvw_axes(reference.days_of(times), source.ra, source.dec, **earth), vectors
    )


def observe(path, centres, setups=(SETUP,), times=TIMES, numbers=(1, 2, 3, 4), earth=EARTH, **options):
    """STAR, of 1 Jy, as a correlator sees it that is phased to each of `centres` in turn. None is the zenith."""
    array = samples.array(numbers)
    first, second = np.triu_indices(len(numbers))
    offsets = np.array([antenna.offset for antenna in array.antennas])
    vectors = (offsets[first] - offsets[second]) / LIGHT
    with idi.Writer(path, array, list(setups), int_time=1.0, **earth, **options) as writer:
        for index, time in enumerate(times):
            centre, number = centres[index % len(centres)], index % len(setups)
            zenith = reference.zenith(reference.days_of(time), 34.07, -107.62, **earth)
            each = np.full(len(vectors), time)
            delay = (
                uvw(vectors, each, STAR, **earth) - uvw(vectors, each, centre or idi.Source("Z", *zenith), **earth)
            )[:, 2]
            hertz = np.add.outer(np.atleast_1d(setups[number].ref_freq), setups[number].chan_bw * np.arange(3))
            vis = np.exp(-2j * np.pi * delay[:, None, None] * hertz)[..., None] * [1, 1, 0, 0]
            writer.append(time, vis, centre, setup=number + 1)
    return path


@pytest.mark.parametrize("centres", [[QUASAR], [QUASAR, idi.Source("B", 200, 27), QUASAR], [None]])
def test_a_source_at_the_new_centre_has_no_phase(tmp_path, path, centres):
    setups = [SETUP, dataclasses.replace(SETUP, ref_freq=(0.6e9, 0.7e9))]
    before = observe(tmp_path / "in.fits", centres, setups)
    assert abs(np.angle(read(before).data[..., 0])).max() > 2
    idi.extract(before, path, phase_to=STAR)
    rows = read(path)
    np.testing.assert_allclose(rows.data[..., :2], 1, atol=3e-3)
    np.testing.assert_allclose(rows.uvw, uvw(baselines(path), rows.time, STAR, **EARTH), atol=2e-4 / LIGHT, rtol=0)
    assert set(rows.source.tolist()) == {1} and table(path, "SOURCE").source.tolist() == ["STAR"] * 2
    assert_sound(path)


def test_the_shift_comes_before_the_average(cli, tmp_path, path):
    before = observe(tmp_path / "in.fits", [None])
    status, said, _ = cli("extract", before, path, "--phase-to", "STAR,13:36:00,+28d", "--average-time", "20min")
    assert status == 0 and "moved the phase centre to 'STAR'" in said
    assert len(read(path)) == 20
    np.testing.assert_allclose(read(path).data[..., :2], 1, atol=3e-3)


@pytest.mark.parametrize("tool", [idi.extract, idi.convert])
def test_an_lwda_drift_scan_becomes_one_standard_field(lwda, path, tool):
    notes = tool(lwda, path, phase_to="Cyg A")
    assert not [note for note in notes if "CASA" in note]
    old, new = read(lwda), read(path)
    wanted = uvw(baselines(lwda), old.time, idi.Source.named("Cyg A"))
    np.testing.assert_allclose(new.uvw, wanted, atol=1e-5 / LIGHT, rtol=0)
    turns = (wanted[:, 2] - old.uvw[:, 2])[:, None] * (73.8e6 + 25e3 * np.arange(4))
    np.testing.assert_allclose(new.data, old.data * np.exp(2j * np.pi * turns)[:, None, :, None], atol=1e-4)
    with idi.open(path) as file:
        assert "STARS" not in file.fits and "LWDATYPE" not in file.fits[0].header
    assert_sound(path)
    with pytest.raises(ValueError, match="whose phase centre is the zenith"):
        idi.convert(lwda, path, to="lwda", phase_to="Cyg A", overwrite=True)


def test_a_real_lsl_file_gets_j2000_axes(path):
    old = needs.corpus("idi/lsl_idi-test.fits")
    idi.extract(old, path, phase_to="Cas A")
    geometry = table(old, "ARRAY_GEOMETRY")
    earth = {"ut1_utc": geometry.ut1utc, "polar_motion": (geometry.polarx, geometry.polary)}
    wanted = uvw(baselines(old), read(old).time, idi.Source.named("Cas A"), **earth)
    np.testing.assert_allclose(read(path).uvw, wanted, atol=1e-4 / LIGHT, rtol=0)
    assert not [finding for finding in idi.check(path) if "uvw" in finding.code]


def test_lower_sidebands_in_baseband_order_turn_the_other_way(tmp_path, path):
    whole = needs.corpus("idi/difx15_K08161.fits")
    old = table(whole, "SOURCE")
    centre = idi.Source("NEAR", old.raepo[0] + 1e-4, old.decepo[0] + 1e-4)
    idi.convert(whole, upper := tmp_path / "upper.fits")
    notes = idi.extract(whole, moved := tmp_path / "moved.fits", phase_to=centre)
    assert "INTERFEROMETER_MODEL is left out: it describes the old phase centre" in notes
    idi.convert(moved, path)
    rows, vectors = read(upper), baselines(upper)
    geometry = table(whole, "ARRAY_GEOMETRY")
    ends = (centre, idi.Source("OLD", old.raepo[0], old.decepo[0]))
    new_w, old_w = (uvw(vectors, rows.time, end, ut1_utc=geometry.ut1utc)[:, 2] for end in ends)
    with idi.open(upper) as file:
        turns = (new_w - old_w)[:, None, None] * file.frequencies()
    assert abs(turns).max() > 5
    np.testing.assert_allclose(read(path).data, rows.data * np.exp(2j * np.pi * turns)[..., None], rtol=5e-3)


def test_the_header_of_the_rows_names_the_new_source(path):
    old = needs.corpus("idi/jive_n09q2.idi")
    sources = table(old, "SOURCE")
    row = sources.source_id.tolist().index(read(old).source[0])
    centre = idi.Source("NEAR", sources.raepo[row], sources.decepo[row] + 1e-4)
    idi.extract(old, path, source=sources.source[row], phase_to=centre)
    with idi.open(path) as file:
        header = file.fits["UV_DATA"].header
    assert [header[keyword] for keyword in ("OBJECT", "CRVAL5", "CRVAL6")] == ["NEAR", centre.ra, centre.dec]


def test_flags_and_calibration_keep_their_meaning(tmp_path, path):
    before = observe(tmp_path / "in.fits", [QUASAR, idi.Source("B", 200, 27)])
    idi.add_table(
        before, tables.Flag(source_id=[2, 1, 0], ants=[[1, 0], [2, 3], [4, 4]], timerang=[[0, 9], [0.51, 9], [0, 9]])
    )
    idi.add_table(before, tables.SystemTemperature(time=0.5, source_id=[2, 0], antenna_no=[1, 2], tsys_1=50.0))
    idi.add_table(before, tables.Bandpass(time=0.5, source_id=2, antenna_no=1, no_bach=3, breal_1=2.0, bimag_1=0.0))
    idi.extract(before, path, phase_to=STAR)
    assert np.array_equal(read(path, "flags").flags, read(before, "flags").flags)
    assert table(path, "SYSTEM_TEMPERATURE").source_id.tolist() == [1, 0]
    assert table(path, "BANDPASS").source_id.tolist() == [0]
    assert not [finding for finding in idi.check(path) if finding.severity == "error"]


def test_a_flag_on_the_instant_of_midnight_does_not_spread_over_its_source(tmp_path, path):
    before = observe(tmp_path / "in.fits", [QUASAR, idi.Source("B", 200, 27)])
    idi.add_table(before, tables.Flag(source_id=[1, 2], ants=[[0, 0], [1, 2]], timerang=[[0, 0], [0, 9]]))
    idi.extract(before, path, phase_to=STAR)
    after = read(path, "flags")
    expected = (read(before, "flags").source == 2) & (after.ant1 == 1) & (after.ant2 == 2)
    assert np.array_equal(after.flags.any(axis=(1, 2, 3)), expected)


def test_what_may_mislead_is_said(tmp_path, path):
    wide = dataclasses.replace(SETUP, chan_bw=2e6)
    before = observe(tmp_path / "in.fits", [None], [wide], earth={})
    idi.add_table(before, calibration()[2])
    notes = idi.extract(before, path, phase_to=STAR)
    assert "gives no UT1-UTC" in notes[1] and "GAIN_CURVE" in notes[2] and "smeared" in notes[3]


def test_two_centres_at_one_time_are_refused(tmp_path, path):
    idi.extract(observe(tmp_path / "a.fits", [QUASAR]), cross := tmp_path / "cross.fits", kind="cross")
    idi.extract(observe(tmp_path / "b.fits", [STAR]), auto := tmp_path / "auto.fits", kind="auto")
    idi.concat([cross, auto], both := tmp_path / "both.fits")
    with pytest.raises(ValueError, match="several phase centres at"):
        idi.extract(both, path, phase_to=STAR)


def test_a_far_shift_on_long_baselines_is_refused(cli, path):
    status, _, error = cli("extract", needs.corpus("idi/difx_trunk2011_leotest.fits"), path, "--phase-to", "3C286")
    assert status == 2 and "the limit is about" in error and not path.exists()


@pytest.mark.parametrize(
    ("name", "fields", "cause"),
    [
        ("SOURCE", {"pmra": 1e-6}, "proper motion"),
        ("SOURCE", {"freqoff": [[0, 0], [0, 1e3]]}, "different frequency offsets"),
        ("SOURCE", {"decepo": 10.0}, "do not follow from the positions"),
        ("ARRAY_GEOMETRY", {"numorb": 6, "orbparm": 1.0, "mntsta": [0, 0, 0, 2]}, "antenna 4 is in orbit"),
    ],
)
def test_an_unknown_geometry_is_refused(tmp_path, path, name, fields, cause):
    before = observe(tmp_path / "in.fits", [QUASAR, idi.Source("B", 200, 27)])
    idi.replace_table(before, dataclasses.replace(table(before, name), **fields))
    with pytest.raises(ValueError, match=cause):
        idi.extract(before, path, phase_to=STAR)


@pytest.mark.parametrize(
    ("centre", "cause"),
    [
        ("X,25:00:00,10", "is not NAME,RA,DEC"),
        (",10,10", "name must be 1 to 16"),
        ("ZA1234567,10,10", "marks a drift scan"),
        (dataclasses.replace(STAR, freq_offset=1.0), "no frequency offset"),
        ((10, 10), "must be an idi.Source"),
    ],
)
def test_a_bad_centre_is_refused(lwda, path, centre, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        idi.extract(lwda, path, phase_to=centre)


def test_other_formats(tmp_path, path):
    pytest.importorskip("h5py")
    before = observe(tmp_path / "in.fits", [QUASAR])
    idi.convert(before, lofar := tmp_path / "in.h5")
    idi.extract(lofar, moved := tmp_path / "moved.h5", phase_to=STAR)
    idi.convert(before, alma := tmp_path / "alma.fits", to="almati")
    idi.convert(alma, path, phase_to=STAR)
    for output in (moved, path):
        np.testing.assert_allclose(read(output).data[..., :2], 1, atol=3e-3)
    with pytest.raises(ValueError, match="keep their sources"):
        idi.extract(alma, tmp_path / "no.fits", phase_to=STAR)


def drift_scan(folder):
    """Four hours at the zenith, and a centre that is 20 pixels of 8" west and 12 south of STAR."""
    times = START - np.arange(12)[::-1] * 1200 * SECOND
    before = observe(folder / "in.fits", [None], times=times, numbers=range(1, 11))
    beside = idi.Source("FIELD", STAR.ra - 20 * 8 / 3600 / np.cos(np.radians(28)), STAR.dec - 12 * 8 / 3600)
    return before, beside


@pytest.mark.slow
def test_wsclean_images_a_drift_scan_as_one_field(tmp_path):
    before, beside = drift_scan(tmp_path)
    idi.convert(before, ms := tmp_path / "field.ms", phase_to=beside)
    place, flux = wsclean.peak(*wsclean.dirty_image(ms, 128, 8))
    assert reference.arcseconds(place, (STAR.ra, STAR.dec)) < 0.5 and flux == pytest.approx(1, rel=0.01)


@pytest.mark.slow
def test_casa_images_a_drift_scan_as_one_field(tmp_path, path):
    before, beside = drift_scan(tmp_path)
    idi.convert(before, path, phase_to=beside)
    ms = casa_import(path, image_cell=8)
    assert ms["FIELD.NAME"].tolist() == ["FIELD"]
    assert reference.arcseconds(ms["peak_radec"], (STAR.ra, STAR.dec)) < 0.5
    assert ms["peak"] == pytest.approx(1, rel=0.01)
