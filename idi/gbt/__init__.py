"""Scan files of the Green Bank Telescope's tracking local oscillator, LO1 (GBT Software Project Note 6.5)."""

from ._doppler import add_velocities, convert_velocity, doppler_frequency, doppler_velocity, lo_to_sky, sky_to_lo
from ._frames import vframe
from ._reader import File, open
from ._scan import Scan
from ._tables import Lo1Tbl, Primary, Souvel, State
from ._tracking import track
from ._writer import write

__all__ = [
    "File",
    "Lo1Tbl",
    "Primary",
    "Scan",
    "Souvel",
    "State",
    "add_velocities",
    "convert_velocity",
    "doppler_frequency",
    "doppler_velocity",
    "lo_to_sky",
    "open",
    "sky_to_lo",
    "track",
    "vframe",
    "write",
]
