"""The sky by ERFA. Times are UTC days since 2000-01-01 12:00, and angles are in degrees."""

import warnings

import erfa
import numpy as np

J2000 = 2451545.0


def days_of(time):
    return (np.asarray(time, "M8[ns]") - np.datetime64("2000-01-01T12:00")) / np.timedelta64(1, "D")


def arcseconds(first, second):
    return np.degrees(erfa.seps(*map(np.radians, first), *map(np.radians, second))) * 3600


def tt(days):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of years whose leap seconds are not yet known
        return J2000, days + (erfa.dat(*erfa.jd2cal(J2000, days)) + 32.184) / 86400


def sidereal_time(days, ut1_utc=0.0):
    return np.degrees(erfa.gst06a(J2000, days + ut1_utc / 86400, *tt(days)))


def _aberrated(days, vector, sign=1):
    velocity = sign * erfa.epv00(*tt(days))[1]["v"] / erfa.DC
    return erfa.ab(vector, velocity, 1.0, np.sqrt(1 - (velocity**2).sum(axis=-1)))


def seen(days, ra, dec):
    return _aberrated(days, erfa.s2c(np.radians(ra), np.radians(dec)))


def _to_itrf(days, ut1_utc, polar_motion):
    return erfa.c2t06a(*tt(days), J2000, days + ut1_utc / 86400, *np.radians(polar_motion) / 3600)


def zenith(days, latitude, longitude, ut1_utc=0.0, polar_motion=(0, 0)):
    up = erfa.trxp(_to_itrf(days, ut1_utc, polar_motion), erfa.s2c(*np.radians([longitude, latitude])))
    return np.degrees(erfa.c2s(_aberrated(days, up, -1)))


def sun_galactic(days):
    sun = erfa.pn(-erfa.epv00(*tt(days))[0]["p"])[1]
    return np.degrees(erfa.icrs2g(*erfa.c2s(_aberrated(days, sun))))


def uvw_axes(days, ra, dec, ut1_utc=0.0, polar_motion=(0, 0)):
    w = seen(days, ra, dec)
    u = erfa.pn(np.cross([0, 0, 1], w))[1]
    return np.stack([u, np.cross(w, u), w], axis=-2) @ np.swapaxes(_to_itrf(days, ut1_utc, polar_motion), -1, -2)
