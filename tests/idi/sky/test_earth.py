"""Against ERFA, from 1990 to 2050."""

import erfa
import numpy as np
import pytest

from idi.sky import Earth, enu_axes, geocentric, geodetic, tai_minus_utc
from idi.sky._vectors import b1950_to_j2000, direction

from ...peers import reference
from ...peers.reference import arcseconds

DAYS = np.random.default_rng(0).uniform(-3653, 18628, 1500)


def test_sidereal_time():
    error = (Earth(0.3).sidereal_time(DAYS) - reference.sidereal_time(DAYS, 0.3) + 180) % 360 - 180
    assert abs(error).max() * 3600 < 0.03


@pytest.mark.parametrize(("latitude", "longitude"), [(34.07, -107.63), (-30.7, 21.4), (89.9, 0)])
def test_zenith(latitude, longitude):
    raapp, decapp, ra, dec = Earth().zenith(DAYS, latitude, longitude)
    assert arcseconds((raapp, decapp), (reference.sidereal_time(DAYS) + longitude, latitude)).max() < 0.03
    assert arcseconds((ra, dec), reference.zenith(DAYS, latitude, longitude)).max() < 0.04


def test_apparent_place():
    expected = erfa.c2s(erfa.rxp(erfa.pnm06a(*reference.tt(DAYS)), reference.seen(DAYS, 202.8, 30.5)))
    assert arcseconds(Earth().apparent(DAYS, 202.8, 30.5), np.degrees(expected)).max() < 0.04


def test_sun():
    assert arcseconds(Earth().sun_galactic(DAYS), reference.sun_galactic(DAYS)).max() < 35


@pytest.mark.parametrize(("ra", "dec"), [(202.8, 30.5), (10, -75), (0, 0), (300, 89)])
def test_uvw_axes(ra, dec):
    earth = Earth(-0.4, (0.2, 0.45))
    expected = reference.uvw_axes(DAYS, ra, dec, -0.4, (0.2, 0.45))
    quick = [earth._axes_now(day, direction(ra, dec), False) for day in DAYS]
    limit = 1e-7 if abs(dec) < 80 else 1e-6
    assert abs(earth.uvw_axes(DAYS, ra, dec) - expected).max() < limit
    assert abs(quick - expected).max() < limit


def test_ut1_steps_with_a_leap_second():
    before, after = 6208.4, 6209.6  # either side of 2017-01-01
    assert Earth(-0.4, epoch=before).sidereal_time(after) == pytest.approx(Earth(0.6).sidereal_time(after), abs=1e-10)


def test_leap_seconds():
    days = np.arange(-10227.5, 9800)
    assert tai_minus_utc(days).tolist() == erfa.dat(*erfa.jd2cal(2451545.0, days)).tolist()


@pytest.mark.parametrize("site", [(34.07, -107.63, 2127), (-90, 0, 2835), (0, 179, -50)])
def test_geodesy(site):
    latitude, longitude, height = site
    position = erfa.gd2gc(1, np.radians(longitude), np.radians(latitude), height)
    np.testing.assert_allclose(geocentric(*site), position, atol=1e-6, rtol=0)
    np.testing.assert_allclose(geodetic(position), site, atol=1e-6)
    east, north, up = enu_axes(latitude, longitude)
    np.testing.assert_allclose(geocentric(latitude, longitude, height + 1) - position, up, atol=1e-7)
    np.testing.assert_allclose(np.cross(east, north), up, atol=1e-12)
    assert east[2] == 0 and north[2] >= 0


def test_b1950():
    ra, dec = np.random.default_rng(0).uniform([0, -89], [360, 89], (100, 2)).T
    assert arcseconds(b1950_to_j2000(ra, dec), np.degrees(erfa.fk45z(*np.radians([ra, dec]), 1950.0))).max() < 0.001
