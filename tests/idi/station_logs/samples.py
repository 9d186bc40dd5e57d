"""A small VLBI observation, and texts for it."""

import dataclasses
import warnings

import numpy as np
from astropy.io import fits

import idi

from ...samples import QUASAR, SECOND, array, correlated

START = np.datetime64("2024-03-01T09:00:00", "ns")  # day 61, with both sources high
OTHER = idi.Source("OJ 1", ra=180.0, dec=10.0)
FULL = ("RR", "LL", "RL", "LR")
SETUP = idi.Setup((4.9e9, 5.0e9), 1e6, 4, FULL)


def observe(path, start=START, setup=SETUP, setups=(1, 1), attach=(), **options):
    """Stations A1, A2 and A3, in two scans of three integrations a minute apart: from `start`, and 10 minutes on."""
    first = setup[0] if isinstance(setup, list) else setup
    vis = correlated(6, first.nband, first.nchan, len(first.stokes), stokes=first.stokes)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", idi.IdiWarning)
        with idi.Writer(path, array((1, 2, 3)), setup, int_time=2.0, **options) as writer:
            for scan, source in enumerate((QUASAR, OTHER)):
                for minute in range(3):
                    writer.append(start + (10 * scan + minute) * 60 * SECOND, vis, source, setup=setups[scan])
            for table in attach:
                writer.attach(table)
    return path


def with_mixed_feeds(path):
    """Give the sample at `path` the products AA, BB, AB and BA. Feed A is R at A1, L at A2 and X at A3."""
    with idi.open(path) as file:
        feeds = file.table("ANTENNA")
    idi.replace_table(path, dataclasses.replace(feeds, poltya=["R", "L", "X"], poltyb=["L", "R", "Y"]))
    idi.set_keywords(path, {"STK_1": -9}, hdu="all")
    idi.set_keywords(path, {"CRVAL2": -9.0}, hdu="UV_DATA")
    return path


def text(path, content):
    """A file beside `path` that holds `content`."""
    file = path.with_name(f"log{len(list(path.parent.glob('log*')))}.txt")
    file.write_bytes(content.encode() if isinstance(content, str) else content)
    return file


def antab(path, content, **options):
    return idi.add_antab(path, text(path, content), **options)


def uvflg(path, content, **options):
    return idi.add_uvflg(path, text(path, content), **options)


def rows(path, name):
    """The file's only table of that `name`, as astropy reads it."""
    with fits.open(path, memmap=False) as file:
        (found,) = [hdu.data for hdu in file if hdu.name == name]
    return found


def noted(report, words):
    return any(words in note for note in report.notes)


def factors(path, ant1, ant2):
    """What `apply="amplitude"` multiplies a baseline by, as (time, band, product)."""
    with warnings.catch_warnings(), idi.open(path) as file:
        warnings.simplefilter("ignore", idi.IdiWarning)
        raw, corrected = file.read(), file.read(apply="amplitude")
    own = (raw.ant1 == ant1) & (raw.ant2 == ant2)
    return abs(corrected.data[own, :, 0] / raw.data[own, :, 0])
