"""Scans and files for these tests."""

import dataclasses

import numpy as np

from idi import gbt
from idi._check._cases import Draft

C = 299_792_458.0
START, MJD = "2020-03-01T06:00:00", 58909.25
KNOWN = "gbt/LO1A_2019_02_08_155816.fits"


def after(seconds):
    return MJD + np.asarray(seconds) / 86_400


def primary(**changes):
    return gbt.Primary(**{"date_obs": START, "restfrq": 1.42e9, "iffreq": 3e9, "sideband": "LOWER", **changes})


def switched(period=2.0):
    return gbt.State(swperiod=period, blanktim=0.1, phsestrt=[0, 0.25], sigref=[0, 1], freqoff=[-1e6, 4e6])


def by_hand(**changes):
    souvel = gbt.Souvel(
        veldef="VRAD-LSR", dmjd=after([0, 100]), velocity=[42_500, 50_000], vdot=[2, 0], vdotdot=[0.5, 0]
    )
    lo1tbl = gbt.Lo1Tbl(dmjd=after([0, 10, 20]), ra=10, dec=20, lo1freq=[4.42e9, 4.43e9, 4.44e9], vframe=0, rvsys=0)
    return dataclasses.replace(gbt.Scan(primary(), switched(), souvel, lo1tbl), **changes)


def draft(scan=None):
    return Draft.written(lambda path: gbt.write(path, scan or by_hand()))
