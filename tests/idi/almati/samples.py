"""A small observing run with every table, and ways to damage one."""

import io

import numpy as np

import fitsio_min
import idi
from idi import almati

from ...samples import QUASAR, SECOND, START, array, noise

STOKES = ("XX", "YY")
BASEBANDS = [idi.Setup(90e9, 1e6, 4, STOKES), idi.Setup(92e9, 5e5, 6, STOKES)]
NUMBERS = (2, 5, 7)
PAIRS = [(2, 5), (2, 7), (5, 7)]
OTHER = idi.Source("3C84", 49.95, 41.51, calcode="PHA", flux=12.5)
TIMES = START + SECOND * np.arange(4)
CORR = [noise(4, 3, setup.nchan, 2, seed=setup.nchan) for setup in BASEBANDS]
AUTO = [abs(noise(4, 3, setup.nchan, 2, seed=9)) for setup in BASEBANDS]
HOLO = noise(2, 3, 6, seed=3).real


def writer(path, basebands=BASEBANDS, sources=(QUASAR, OTHER), **options):
    return almati.Writer(path, array(NUMBERS), basebands, sources, **options)


def record(path, **options):
    """Scan 1 has two observations of 3C286, scan 2 one of 3C84, and scan 3 is holography."""
    flag = np.zeros((4, 3, 2, 2), np.uint32)
    flag[1:3, 1, 0, 1] = almati.Flag.DATA | almati.Flag.SHADOW
    calibration = almati.Calibration(antennid=NUMBERS, tsys=[[50, 51], [52, 53], [54, 55]])
    with writer(path, **options) as out:
        out.append(TIMES, QUASAR, int_time=1.0, corr=CORR, auto=AUTO, flag=flag, tables=[calibration])
        out.append(TIMES + 10 * SECOND, QUASAR, int_time=1.0, corr=[2 * c for c in CORR], scan=1)
        out.append(TIMES + 20 * SECOND, OTHER, int_time=0.5, corr=[3 * CORR[0]])
        out.append(TIMES[:2] + 30 * SECOND, int_time=1.0, holo=[HOLO], azimuth=120.0, elevatio=8.0)
    return path


def rewritten(path, change):
    """The file's bytes, after `change` has had the list of its tables."""
    with fitsio_min.open(path.read_bytes()) as file:
        tables = [almati._tables.declaration_of(hdu).read(hdu) for hdu in list(file)[1:]]
    change(tables)
    buffer = io.BytesIO()
    with fitsio_min.Writer(buffer) as out:
        out.write_primary(almati.Primary(origin="test").cards(), groups=True)
        for table in tables:
            table.write(out)
    return buffer.getvalue()


def first(tables, kind):
    return next(table for table in tables if isinstance(table, kind))
