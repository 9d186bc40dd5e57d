"""The 16 antennas of the Long Wavelength Demonstrator Array (format document 2.0, appendix B)."""

from __future__ import annotations

import numpy as np

from .._observation import Antenna, Array
from ..sky import enu_axes, geodetic

# The south-west corner of VLA section 1, and each antenna's metres east, north and up from it.
# The survey's bearing of 20 arcminutes is not applied, as appendix C does not apply it.
_CENTRE = (-1602196.60, -5042313.47, 3553971.51)
_SURVEY = (
    (100.398, 109.728, -2.716),
    (104.484, 106.373, -2.622),
    (109.848, 106.057, -2.633),
    (94.327, 106.382, -2.532),
    (99.753, 102.982, -2.438),
    (105.856, 102.541, -2.419),
    (95.411, 101.362, -2.320),
    (101.423, 99.358, -2.280),
    (108.607, 98.673, -2.226),
    (91.320, 100.485, -2.281),
    (95.276, 96.109, -2.159),
    (102.962, 94.056, -2.131),
    (107.396, 94.205, -2.110),
    (111.609, 95.758, -2.106),
    (99.588, 90.715, -1.976),
    (103.940, 90.123, -1.995),
)
_OFFSETS = np.array(_SURVEY) @ enu_axes(*geodetic(_CENTRE)[:2])

STATION = Array("LWDA", _CENTRE, [Antenna(n, f"LWDA{n:03}", offset) for n, offset in enumerate(_OFFSETS, 1)])
