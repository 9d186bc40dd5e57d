"""fitsverify cannot pass any conforming FITS-IDI file. It may object to the format itself, and to nothing else."""

import re
import subprocess

import numpy as np
import pytest

import fitsio_min
from idi import tables

from ..needs import program
from ..samples import record, record_lwda

OF_THE_FORMAT = [
    r"[GP]COUNT.* primary",
    r"CDELT[56]: must have non-zero value",
    r"C(TYPE|DELT|RPIX|RVAL)[3-6]: index \d is not in range 1-2",
    r"Name \"[\w.]+\" contains character '\.'",
]


def findings(path):
    report = subprocess.run([program("fitsverify"), path], capture_output=True, text=True, check=False).stdout
    assert "Verification found" in report
    return [" ".join(text.split()) for text in re.findall(r"\*\*\* (?:Error|Warning):(.*(?:\n {8,}\S.*)*)", report)]


@pytest.mark.parametrize(
    "make",
    [
        record_lwda,
        lambda path: record_lwda(path, 200, duration=300, checksum=True, history="x" * 100, origin="y" * 100),
        lambda path: record(path, checksum=True, attach=[tables.Flag(), tables.Baseline(time=0, antenna_nos=(1, 2))]),
        lambda path: record(path, source=None, channel_weights=True),
    ],
)
def test_only_the_format_itself_is_objected_to(path, make):
    make(path)
    found = findings(path)
    assert found and [text for text in found if not any(re.search(allowed, text) for allowed in OF_THE_FORMAT)] == []


def test_plain_fits_has_no_finding(path):
    with fitsio_min.Writer(path, checksum=True) as writer:
        writer.write_image(np.ones((2, 3), "u2"), {"NOTE": "it's " * 40})
        writer.write_table([fitsio_min.Column("A", "3X"), fitsio_min.Column("B", "4A")], {"A": [[1, 0, 1]], "B": ["x"]})
    assert findings(path) == []
