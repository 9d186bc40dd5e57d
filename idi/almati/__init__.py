"""The raw data format of the ALMA Test Interferometer (Lucas and Glendenning, draft of 8 October 2000)."""

from ._observation_tables import AutoData, Calibration, CorrData, CorrFlag, DataPar, Flag, HoloData
from ._reader import File, Observation, Spectra, open
from ._tables import Antenna, ArrayGeometry, EphemerisSource, Frequency, InterferometerModel, Primary, Source
from ._writer import Writer

__all__ = [
    "Antenna",
    "ArrayGeometry",
    "AutoData",
    "Calibration",
    "CorrData",
    "CorrFlag",
    "DataPar",
    "EphemerisSource",
    "File",
    "Flag",
    "Frequency",
    "HoloData",
    "InterferometerModel",
    "Observation",
    "Primary",
    "Source",
    "Spectra",
    "Writer",
    "open",
]
