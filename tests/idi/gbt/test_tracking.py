import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import idi
from idi import gbt

from ...needs import corpus
from .scans import KNOWN, MJD, START, C, after, primary, switched

RA, DEC = 183.0, 5.0
LSR = gbt.Souvel(veldef="VRAD-LSR", velocity=42_500.0)


def errors(scan, mjd):
    """The ideal LO less the commanded one, for a radio velocity in the lower sideband, from first principles."""
    frame = gbt.vframe(mjd, RA, DEC, scan.souvel.veldef) / C
    sky = scan.primary.restfrq * (1 - scan.source_velocity(mjd) / C) * np.sqrt((1 - frame) / (1 + frame))
    rows = np.searchsorted(scan.lo1tbl.dmjd, mjd, side="right") - 1
    return (sky + scan.primary.iffreq) / scan.primary.lomult - scan.lo1tbl.lo1freq[rows]


def assert_just_enough(scan, duration, period=0.0):
    times, tolerance = scan.lo1tbl.dmjd, scan.primary.reqdptol
    last_moments = np.nextafter(times[1:], 0)
    assert abs(errors(scan, np.append(after(np.linspace(0, duration, 500)), last_moments))).max() <= tolerance
    assert abs(errors(scan, times)).max() < 1e-4
    # Held for one more period, or a moment more, each command would be at the tolerance or past it.
    rows = np.arange(1, len(times))
    later = times[rows] + period / 86_400
    ideal = errors(scan, later) + scan.lo_frequency(later)
    assert (abs(ideal - scan.lo1tbl.lo1freq[rows - 1]) > 0.99 * tolerance).all()


@pytest.mark.parametrize(("rest", "multiplier", "tolerance"), [(1.42e9, 1, 1), (43e9, 4, 10), (115e9, 6, 0.5)])
def test_just_enough_rows(rest, multiplier, tolerance, path):
    scan = gbt.track(primary(restfrq=rest, lomult=multiplier, reqdptol=tolerance), RA, DEC, 300, souvel=LSR)
    assert len(scan.lo1tbl) > 20
    assert_just_enough(scan, 300)
    gbt.write(path, scan)
    assert idi.check(path) == []


def test_updates_fall_on_the_start_of_a_switching_period():
    scan = gbt.track(primary(), RA, DEC, 300, souvel=LSR, state=switched(1.7))
    periods = (scan.lo1tbl.dmjd - MJD) * 86_400 / 1.7
    assert len(periods) > 20
    np.testing.assert_allclose(periods, periods.round(), rtol=0, atol=1e-6)
    assert not scan.phase(scan.lo1tbl.dmjd).any()
    assert_just_enough(scan, 300, 1.7)


def test_switching_only_the_noise_diode_does_not_hold_updates_back():
    diode = gbt.State(swperiod=100, phsestrt=[0, 0.5], cal=[0, 1])
    assert_just_enough(gbt.track(primary(), RA, DEC, 60, souvel=LSR, state=diode), 60)


def test_a_drift_that_turns_round_between_samples():
    there_and_back = gbt.Souvel(veldef="VRAD-TOP", velocity=0, vdot=0.05, vdotdot=-0.001)
    scan = gbt.track(primary(), RA, DEC, 100, souvel=there_and_back)
    assert len(scan.lo1tbl) >= 10
    assert_just_enough(scan, 100)


@pytest.mark.parametrize("state", [None, switched(2.5)])
def test_a_jump_in_the_track_is_commanded_when_it_comes(state):
    steps = gbt.Souvel(veldef="VRAD-TOP", dmjd=[START, "2020-03-01T06:00:07.5"], velocity=[0, 1e6])
    scan = gbt.track(primary(), RA, DEC, 20, souvel=steps, state=state)
    np.testing.assert_array_equal(scan.lo1tbl.dmjd, scan.souvel.dmjd)
    assert scan.lo1tbl.lo1freq == pytest.approx([4.42e9, 4.42e9 - 1.42e15 / C], abs=1e-4)


@settings(max_examples=25)
@given(st.floats(-0.05, 0.05), st.floats(-1e-3, 1e-3), st.floats(5, 50), st.floats(1, 200), st.booleans())
def test_any_track_stays_within_the_tolerance(vdot, vdotdot, tolerance, duration, switching):
    souvel = gbt.Souvel(veldef="VRAD-GEO", velocity=-3e4, vdot=vdot, vdotdot=vdotdot)
    state = switched(0.3) if switching else None
    scan = gbt.track(primary(reqdptol=tolerance), RA, DEC, duration, souvel=souvel, state=state)
    assert_just_enough(scan, duration, 0.3 * switching)


def test_one_row_without_tracking():
    for options in ({}, {"souvel": LSR, "doppler": False}):
        table = gbt.track(primary(), RA, DEC, 3600, **options).lo1tbl
        assert [table.dmjd, table.lo1freq, table.vframe, table.rvsys] == [MJD, 4.42e9, 0, 0]


def test_the_known_scan_is_reproduced():
    with gbt.open(corpus(KNOWN)) as lo1:
        real = lo1.lo1tbl
        ours = gbt.track(lo1.primary, real.ra[0], real.dec[0], 1, souvel=lo1.souvel, state=lo1.state).lo1tbl
    assert ours.dmjd == real.dmjd
    assert ours.rvsys == pytest.approx(real.rvsys, abs=0.003)
    assert ours.lo1freq == pytest.approx(real.lo1freq, abs=43)


def moving(vdot):
    return gbt.Souvel(veldef="VRAD-TOP", velocity=0, vdot=vdot)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"duration": 0}, "duration must be a positive number"),
        ({"duration": 1e9}, "above the limit"),
        ({"primary": primary(reqdptol=0)}, "REQDPTOL must be"),
        ({"primary": primary(reqdptol=1e-4)}, "too fine"),
        ({"primary": primary(equinox=1950)}, "EQUINOX 2000"),
        ({"primary": primary(looffset=5e9)}, "positive, finite LO"),
        ({"primary": primary(sideband=None)}, "SIDEBAND"),
        ({"souvel": gbt.Souvel(velocity=0)}, "needs a veldef"),
        ({"souvel": gbt.Souvel(veldef="VRAD-TOP", velocity=[0, 1])}, "needs dmjd"),
        ({"souvel": gbt.Souvel(veldef="VRAD-COB", velocity=0)}, "does not define it"),
        ({"souvel": moving(1e4)}, "more than 1000000 rows"),
        ({"souvel": moving(1e3)}, "too far in a millisecond"),
        ({"state": switched(30)}, "too far in one switching period of 30 s"),
        ({"state": switched(-1)}, "SWPERIOD"),
    ],
)
def test_what_cannot_be_tracked(changes, cause):
    with pytest.raises(ValueError, match=cause):
        gbt.track(**{"primary": primary(), "ra": RA, "dec": DEC, "duration": 60, "souvel": LSR, **changes})
