"""Small observations. Their data are complex and differ along every axis, so that no mix-up can hide."""

import numpy as np

import idi
import idi.lwda

START = np.datetime64("2024-03-01T12:00:00", "ns")
SECOND = np.timedelta64(1, "s")
QUASAR = idi.Source("3C286", ra=202.7845, dec=30.5092)
LWDA = {"nchan": 4, "ref_freq": 73.8e6, "chan_bw": 25e3, "int_time": 1.0}
SETUP = idi.Setup((1.4e9, 1.42e9), 1e5, 3, ("XX", "YY", "XY", "YX"))


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).astype(np.float32).view(np.complex64)[..., 0]


def array(numbers=(1, 2, 3, 4), name="DEMO", spread=300.0):
    offsets = np.random.default_rng(1).normal(size=(256, 3)) * [spread, spread, 2]
    return idi.Array.from_enu(name, 34.07, -107.62, 2120.0, [idi.Antenna(n, f"A{n}", offsets[n]) for n in numbers])


def record_lwda(path, count=3, start=START, **options):
    """Returns the visibilities, as (integration, baseline, channel)."""
    options = LWDA | options
    vis = noise(count, 136, options["nchan"])
    with idi.lwda.Writer(path, **options) as writer:
        for index in range(count):
            writer.append(start + index * SECOND, vis[index])
    return vis


def record(path, count=3, start=START, antennas=None, setup=SETUP, source=QUASAR, attach=(), **options):
    """Returns the visibilities, as (integration, baseline, band, channel, stokes)."""
    antennas = antennas or array()
    baselines = len(antennas.antennas) * (len(antennas.antennas) + 1) // 2
    vis = noise(count, baselines, setup.nband, setup.nchan, len(setup.stokes))
    with idi.Writer(path, antennas, setup, int_time=1.0, **options) as writer:
        for index in range(count):
            writer.append(start + index * SECOND, vis[index], source)
        for table in attach:
            writer.attach(table)
    return vis
