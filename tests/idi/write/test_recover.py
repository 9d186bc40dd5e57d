"""Mending other writers' files."""

import gzip

import numpy as np
import pytest
from astropy.io import fits

import fitsio_min
import idi

from ...needs import SOUND_IDI, corpus
from ...samples import record, record_lwda
from .faults import Faults


def with_naxis2(content, name, rows):
    hdu = fitsio_min.open(content)[name]
    at = hdu.header.offset_of("NAXIS2") + 10
    return content[:at] + b"%20d" % rows + content[at + 20 :]


@pytest.mark.parametrize("name", SOUND_IDI)
def test_a_sound_file_is_not_touched(path, name):
    path.write_bytes(content := corpus(f"idi/{name}").read_bytes())
    before = path.stat().st_mtime_ns
    assert not idi.recover(path).changed
    assert (path.read_bytes(), path.stat().st_mtime_ns) == (content, before)


@pytest.mark.parametrize("name", SOUND_IDI)
def test_a_file_that_was_cut_short(path, name):
    content = corpus(f"idi/{name}").read_bytes()
    uv = fitsio_min.open(content)["UV_DATA"]
    path.write_bytes(content[: uv.data_offset + 7 * uv.dtype.itemsize + 100])
    with pytest.raises(idi.FitsError, match=r"cut short.*idi recover"):
        idi.open(path)
    result = idi.recover(path)
    assert (
        result.rows == 7
        and f"7 rows, not the {len(uv.data)}" in result.notes[0]
        and "dropped 100 bytes" in result.notes[0]
    )
    assert (
        np.asarray(fits.getdata(path, "UV_DATA")).tobytes() == uv.data[:7].tobytes() and path.stat().st_size % 2880 == 0
    )


@pytest.mark.parametrize("error", [-(10**9), -5, -1, 1, 2, 10**6])
@pytest.mark.parametrize("name", SOUND_IDI)
def test_a_stale_naxis2_is_put_right(path, name, error):
    content = corpus(f"idi/{name}").read_bytes()
    path.write_bytes(with_naxis2(content, "UV_DATA", max(0, len(fitsio_min.open(content)["UV_DATA"].data) + error)))
    assert idi.recover(path).changed
    assert path.read_bytes() == content


@pytest.mark.parametrize("rows", [0, 500, 10**6])
def test_a_stale_naxis2_in_another_table(path, rows):
    content = corpus("idi/vlba_BL146_1.fits").read_bytes()
    path.write_bytes(with_naxis2(content, "FLAG", rows))
    assert "FLAG" in idi.recover(path).notes[0] and path.read_bytes() == content


def test_a_stale_naxis2_is_not_read_as_complete():
    content = with_naxis2(corpus("idi/jive_n09q2.idi").read_bytes(), "UV_DATA", 0)
    with pytest.warns(idi.IdiWarning, match="NAXIS2 is stale"), idi.open(content) as f:
        assert not f.complete


def test_a_cut_header_missing_padding_and_stray_bytes(path):
    content = corpus("idi/difx15_K08161.fits").read_bytes()
    uv = fitsio_min.open(content)["UV_DATA"]
    path.write_bytes(content[: uv.end + 1000])
    assert idi.recover(path).notes == ("dropped the last 1000 bytes, an HDU that was cut short",)
    record(path, overwrite=True)
    whole = path.read_bytes()
    path.write_bytes(whole[:-10])
    assert "padded" in idi.recover(path).notes[0] and path.read_bytes() == whole
    path.write_bytes(whole + b"stray" * 1000)
    assert not idi.recover(path).changed


@pytest.mark.parametrize("kept", [0.2, 1.5])
def test_our_own_file_keeps_whole_integrations_and_true_checksums(path, kept):
    record_lwda(path, checksum=True)
    content = path.read_bytes()
    cut = content[: fitsio_min.open(content)["UV_DATA"].data_offset + int(kept * 13600)]
    for at in range(4):  # however mending is interrupted
        path.write_bytes(cut)
        with Faults(at).injected():
            idi.recover(path)
        assert idi.recover(path).rows == 136 * int(kept)
        assert all(hdu.verify() for hdu in fitsio_min.open(path)) and path.stat().st_size % 2880 == 0


def test_what_cannot_be_mended_is_left_alone(path):
    content = corpus("idi/difx15_K08161.fits").read_bytes()
    file = fitsio_min.open(content)
    middle = file[-1].header.offset_of("BITPIX") + 29
    cases = {
        "nothing to recover": content[: file["SOURCE"].data_offset + 10],
        "ends before its data": content[: file["UV_DATA"].offset + 100],
        "BITPIX": content[:middle] + b"?" + content[middle + 1 :],
        "unpack it first": gzip.compress(content[:-100]),
        "HDF5": b"\x89HDF\r\n\x1a\n",
    }
    for cause, damaged in cases.items():
        path.write_bytes(damaged)
        with pytest.raises(idi.FitsError, match=cause):
            idi.recover(path)
        assert path.read_bytes() == damaged
