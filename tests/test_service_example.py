"""The systemd unit among the examples: its own commands record, are killed, recover and go on."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest

import idi

from . import manual
from .needs import ROOT

UNIT = ROOT / "docs/examples/idi-record.service"
SHAPE = (6, 64, 2)  # of an integration, by record.conf


def commands(key):
    """The unit's command lines of one kind, as systemd would split them, with the examples' folder for /etc/idi."""
    lines = re.findall(rf"(?m)^{key}=(.*)", UNIT.read_text())
    split = [shlex.split(line.replace("$$", "$")) for line in lines]
    return [[word.replace("/etc/idi", str(UNIT.parent)) for word in words] for words in split]


def prepare():
    for command in commands("ExecStartPre"):
        subprocess.run(command, check=True, timeout=60)


def rows_so_far(path):
    try:
        with idi.open(path, live=True) as file:
            return file.shape[0]
    except (OSError, idi.FitsError):  # the recorder has yet to make it
        return 0


def record(value, path, stop):
    """Start the recorder, send it three integrations of `value`, and stop it with the signal `stop`."""
    (command,) = commands("ExecStart")
    # Opened for reading too, so that a recorder which fails to start cannot leave the test waiting here.
    pipe = os.open("correlator.pipe", os.O_RDWR)
    with subprocess.Popen(command) as recorder:
        try:
            os.write(pipe, np.full((3, *SHAPE), value, "<c8").tobytes())
            deadline = time.monotonic() + 120
            while rows_so_far(path) < 3 * SHAPE[0]:
                assert recorder.poll() is None and time.monotonic() < deadline
                time.sleep(0.05)
            recorder.send_signal(stop)
            return recorder.wait(60)
        finally:
            recorder.kill()
            os.close(pipe)


@pytest.mark.skipif(os.name != "posix", reason="needs a named pipe")
def test_it_recovers_at_start_and_goes_on(tmp_path, monkeypatch):
    manual.install(tmp_path, monkeypatch)
    prepare()
    assert record(1, "night_0001.fits", signal.SIGKILL) == -signal.SIGKILL
    with pytest.raises(idi.FitsError):
        idi.open("night_0001.fits")

    (tmp_path / "night_0002.fits").touch()  # as a power cut may leave it
    prepare()
    with idi.open("night_0001.fits") as file:
        assert file.complete

    assert record(2, "night_0002.fits", signal.SIGTERM) == 0  # as `systemctl stop` does
    for number in (1, 2):
        with idi.open(f"night_000{number}.fits") as file:
            assert np.array_equal(file.read().data[:, 0], np.full((18, 64, 2), number))


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
def test_systemd_finds_nothing_wrong():
    done = subprocess.run(["systemd-analyze", "verify", UNIT], capture_output=True, text=True, timeout=60)
    assert done.returncode == 0
    assert UNIT.name not in done.stdout + done.stderr  # a misspelt key is only a warning
