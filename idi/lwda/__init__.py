"""The LWDA dialect of FITS-IDI, version 2.0: one band and one Stokes product, drifting at the zenith."""

from ._station import STATION
from ._writer import Writer

__all__ = ["STATION", "Writer"]
