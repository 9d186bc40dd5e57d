import pytest


@pytest.fixture(scope="package")
def sound(tmp_path_factory):
    """The bytes of a valid file."""
    from .files import record

    record(path := tmp_path_factory.mktemp("lofar") / "sound.h5")
    return path.read_bytes()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "out.h5"
