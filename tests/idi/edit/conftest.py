import pytest

from ... import samples
from .common import calibration


@pytest.fixture
def source(tmp_path):
    """Six integrations with checksums, flags and calibration."""
    samples.record(tmp_path / "in.fits", 6, attach=calibration(), checksum=True)
    return tmp_path / "in.fits"


@pytest.fixture
def lwda(tmp_path):
    samples.record_lwda(tmp_path / "lwda.fits", 6, checksum=True, bandpass=samples.noise(16, 4) + 3)
    return tmp_path / "lwda.fits"
