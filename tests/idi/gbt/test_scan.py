import dataclasses

import numpy as np
import pytest

import idi
from idi import gbt

from .scans import START, after, by_hand, draft, primary


def test_the_lo_frequency_in_force():
    scan = by_hand()
    assert scan.lo_frequency(after([0, 9.999, 10, 15, 20, 9999])).tolist() == [4.42e9] * 2 + [4.43e9] * 2 + [4.44e9] * 2
    assert scan.lo_frequency("2020-03-01T06:00:10") == 4.43e9
    assert scan.lo_frequency(np.datetime64(START) + np.array([[5, 25]], "m8[s]")).tolist() == [[4.42e9, 4.44e9]]


def test_phases_and_blanking():
    scan, seconds = by_hand(), np.array([0, 0.09, 0.11, 0.49, 0.5, 0.61, 1.99])
    for period in (0, 1, 7, 1801):
        assert scan.phase(after(seconds + 2 * period)).tolist() == [0, 0, 0, 0, 1, 1, 1]
        assert scan.blanked(after(seconds + 2 * period)).tolist() == [True, True, False, False, True, False, False]


def test_the_last_phase_runs_on_until_the_first_starts():
    scan = by_hand(state=gbt.State(swperiod=1, phsestrt=[0.2, 0.9], blanktim=0.15))
    assert scan.phase(after([0, 0.1, 0.2])).tolist() == [1, 1, 0]
    assert scan.blanked(after([0, 0.1])).tolist() == [True, False]


def test_freqoff_is_added_to_the_sky_and_not_multiplied():
    scan = by_hand(primary=primary(sideband="UPPER", lomult=4, restfrq=20e9))
    assert scan.sky_frequency(after([0, 1])).tolist() == [20.679e9, 20.684e9]
    assert scan.sky_frequency(START, phase=[1, 0]).tolist() == [20.684e9, 20.679e9]
    assert by_hand().sky_frequency(after(11)) == 1.434e9


def test_an_upper_sideband_below_the_if():
    scan = gbt.track(primary(sideband="UPPER", restfrq=0.8e9), 0, 0, 10)
    assert (scan.lo_frequency(START), scan.sky_frequency(START)) == (2.2e9, 0.8e9)


def test_the_velocity_track():
    scan, times = by_hand(), after([0, 10, 100, 200])
    np.testing.assert_allclose(scan.source_velocity(times), [42_500, 42_545, 50_000, 50_000], rtol=0, atol=1e-5)
    np.testing.assert_allclose(scan.source_velocity(times, derivative=1), [2, 7, 0, 0], rtol=0, atol=1e-6)
    assert scan.source_velocity(times, derivative=2).tolist() == [0.5, 0.5, 0, 0]


def test_bad_calls_are_not_blamed_on_the_file():
    lo1 = gbt.open(draft().content)
    for call, cause in [
        (lambda: lo1.lo_frequency(after(-1)), "before the scan"),
        (lambda: lo1.phase("soon"), "not an ISO time"),
        (lambda: lo1.source_velocity(START, derivative=3), "0, 1 or 2"),
        (lambda: by_hand(state=dataclasses.replace(lo1.state, cal=[0, 1, 0])).phase(START), "STATE: column"),
    ]:
        with pytest.raises(ValueError, match=cause) as caught:
            call()
        assert not isinstance(caught.value, idi.FitsError)


@pytest.mark.parametrize(
    ("damage", "method", "cause"),
    [
        (lambda file: file.rows("LO1TBL", [1, 0]), "lo_frequency", r"\(LO1TBL\).*rising order"),
        (lambda file: file.rows("SOUVEL", slice(0)), "source_velocity", r"\(SOUVEL\).*no rows"),
        (lambda file: file.card("STATE", "SWPERIOD", 0.0), "phase", r"\(STATE\).*SWPERIOD is 0"),
        (lambda file: file.card(0, "DATE-OBS", "today"), "blanked", r"\(PRIMARY\).*not an ISO time"),
        (lambda file: file.card(0, "LOMULT", 0.0), "sky_frequency", r"\(PRIMARY\).*multiplier"),
        (lambda file: file.without("STATE"), "sky_frequency", "no STATE table"),
    ],
)
def test_a_files_bad_values_are_blamed_on_it(damage, method, cause):
    with pytest.raises(idi.FitsError, match=cause):
        getattr(gbt.open(damage(draft()).content), method)(START)


@pytest.mark.parametrize("phase", [-1, 2, 0.5, [0, 2], "0"])
def test_a_phase_that_is_no_row_of_state_is_refused(phase):
    with pytest.raises(ValueError, match="phase must be a row of STATE, 0 to 1"):
        by_hand().sky_frequency(after(1), phase=phase)
