import contextlib
import io
import os
import pty
import re
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import idi
from idi._stream import _pipe, _read_ahead

from ...needs import ROOT
from ...samples import SECOND, START, correlated

VIS = correlated(5, 136, 32, axis=1)
LWDA = ["--ref-freq", "73.8MHz", "--nchan", 32]
COMMAND = [sys.executable, "-m", "idi", "record"]
TABLE = "name,east,north,up\nA,0,0,0\nB,30,5,0\nC,-10,40,1\n"


def read(path):
    with idi.open(path) as f:
        assert f.complete
        return f.read()


def npy(values):
    np.save(buffer := io.BytesIO(), values)
    return buffer.getvalue()


@contextlib.contextmanager
def piped(tmp_path, data):
    os.mkfifo(pipe := tmp_path / "pipe")

    def feed():
        with contextlib.suppress(BrokenPipeError), pipe.open("wb", buffering=0) as file:
            for at in range(0, len(data), 10_001):
                file.write(data[at : at + 10_001])

    (feeder := threading.Thread(target=feed)).start()
    yield pipe
    feeder.join()


@pytest.mark.parametrize("through_pipe", [False, True])
@pytest.mark.parametrize(
    ("data", "flags"),
    [
        (VIS.tobytes(), []),
        (VIS.astype(">c8").tobytes(), ["--big-endian"]),
        (npy(VIS.conj().astype(complex)), ["--conjugate"]),
    ],
    ids=["raw", "big-endian", "npy"],
)
def test_each_kind_of_input(cli, tmp_path, path, data, flags, through_pipe):
    (tmp_path / "in").write_bytes(data)
    with piped(tmp_path, data) if through_pipe else contextlib.nullcontext(tmp_path / "in") as source:
        status, out, err = cli("record", path, "--input", source, "--start", START, "--int-time", 0.5, *LWDA, *flags)
    v = read(path)
    assert (status, err) == (0, "") and "5 integrations" in out
    assert np.array_equal(v.data.reshape(VIS.shape), VIS) and v.time[-1] == START + 2 * SECOND


def test_a_npy_file_gives_its_own_channels(cli, tmp_path, path):
    np.save(tmp_path / "in.npy", VIS[:, :, :7])
    assert cli("record", path, "-i", tmp_path / "in.npy")[0] == 0
    v = read(path)
    assert v.data.shape == (680, 1, 7, 1) and abs(v.time[0] - np.datetime64("now")) < 600 * SECOND


@pytest.mark.parametrize(
    ("data", "status", "cause"),
    [
        (npy(VIS.real), 1, "complex array"),
        (npy(np.asfortranarray(VIS)), 1, "Fortran"),
        (npy(VIS.transpose(0, 2, 1).copy()), 2, "has the shape (5, 32, 136)"),
        (npy(VIS)[:40], 1, "damaged"),
        (b"SIMPLE  =", 1, "a FITS file"),
    ],
    ids=["real", "fortran", "transposed", "cut", "fits"],
)
def test_wrong_input_makes_no_file(cli, tmp_path, path, data, status, cause):
    (tmp_path / "in").write_bytes(data)
    result = cli("record", path, "-i", tmp_path / "in")
    assert result[0] == status and cause in result[2] and not path.exists()


@pytest.mark.parametrize(
    ("data", "kept", "message"),
    [(VIS.tobytes()[:-8], 4, "34808 bytes into integration 5"), (npy(VIS)[:-34816], 4, "after 4"), (b"", 0, "after 0")],
    ids=["raw", "npy", "empty"],
)
def test_input_that_ends_early_keeps_what_was_whole(cli, tmp_path, path, data, kept, message):
    (tmp_path / "in").write_bytes(data)
    status, _, err = cli("record", path, "-i", tmp_path / "in")
    assert status == 1 and message in err and np.array_equal(read(path).data.ravel(), VIS[:kept].ravel())


def wait_for_rows(path, count):
    deadline = time.monotonic() + 60
    while not (path.exists() and path.read_bytes().endswith(VIS[count - 1, -1].astype(">c8").tobytes())):
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signals_close_the_file_and_a_terminal_shows_progress(path, number):
    master, terminal = pty.openpty()
    with subprocess.Popen(
        [*COMMAND, path], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=terminal, cwd=ROOT
    ) as child:
        child.stdin.write(VIS.tobytes()[:100_000])
        child.stdin.flush()
        wait_for_rows(path, 2)
        child.send_signal(number)
        assert child.wait(60) == 0
    assert len(read(path)) == 272 and re.search(rb"1 integration, [\d.]+ kB, .*/s, 0 gaps", os.read(master, 4096))
    done = subprocess.run([*COMMAND, f"{path}2"], stdin=terminal, capture_output=True, cwd=ROOT, check=False)
    assert done.returncode == 2 and b"the input is a terminal" in done.stderr
    os.close(master), os.close(terminal)


def test_a_signal_while_waiting_in_this_process(cli, tmp_path, path):
    os.mkfifo(pipe := tmp_path / "pipe")

    def feed():
        with pipe.open("wb", buffering=0) as file:
            file.write(VIS[0].tobytes())
            wait_for_rows(path, 1)
            time.sleep(0.1)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGTERM)
            finished.wait(60)

    finished, before = threading.Event(), signal.getsignal(signal.SIGTERM)
    threading.Thread(target=feed).start()
    status = cli("record", path, "-i", pipe)[0]
    finished.set()
    assert (status, len(read(path)), signal.getsignal(signal.SIGTERM)) == (0, 136, before)


def test_split_files_drop_nothing_and_can_be_resumed(cli, tmp_path, path):
    (tmp_path / "in").write_bytes(VIS.tobytes())
    flags = [path, "-i", tmp_path / "in", "--split", 2]
    assert cli("record", *flags, "--start", START)[0] == 0
    assert cli("record", *flags)[0] == 2
    assert cli("record", *flags, "--resume", "--start", START + 4 * SECOND)[0] == 2
    assert cli("record", *flags, "--resume", "--start", START + 5 * SECOND)[0] == 0
    parts = [read(name) for name in sorted(tmp_path.glob("out_000?.fits"))]
    assert [len(part) // 136 for part in parts] == [2, 2, 1, 2, 2, 1]
    assert np.array_equal(np.concatenate([part.data.ravel() for part in parts]), np.tile(VIS.ravel(), 2))
    assert np.array_equal(np.concatenate([part.time[::136] for part in parts]), START + np.arange(10) * SECOND)
    assert "out_0006.fits, are from an earlier run" in cli("record", *flags, "--overwrite")[2]


def test_resuming_begins_an_empty_last_file_again(cli, tmp_path, path):
    (tmp_path / "in").write_bytes(VIS.tobytes())
    flags = [path, "-i", tmp_path / "in", "--split", 5, "--resume"]
    for number, start in enumerate([START, START + 5 * SECOND], 1):
        (empty := tmp_path / f"out_000{number}.fits").touch()
        if number == 2:
            assert cli("record", *flags, "--start", START)[0] == 2  # the file before it still counts
        assert cli("record", *flags, "--start", start)[0] == 0
        assert np.array_equal(read(empty).data.ravel(), VIS.ravel())


@pytest.mark.parametrize(
    ("tail", "next_number"), [("empty empty", 2), ("bare", 3), ("bare empty", 3), ("empty bare", 4)]
)
def test_resuming_looks_past_files_that_hold_no_data(cli, tmp_path, path, tail, next_number):
    (tmp_path / "in").write_bytes(VIS.tobytes())
    (tmp_path / "nothing").touch()
    flags = [path, "--split", 5, "--resume", "-i"]
    assert cli("record", *flags, tmp_path / "in", "--start", START)[0] == 0
    cli("record", tmp_path / "bare", "-i", tmp_path / "nothing")  # headers, and no integration
    (tmp_path / "empty").touch()
    for number, kind in enumerate(tail.split(), 2):
        (tmp_path / f"out_000{number}.fits").write_bytes((tmp_path / kind).read_bytes())

    status, _, error = cli("record", *flags, tmp_path / "in", "--start", START + 4 * SECOND)
    assert status == 2 and "last integration of" in error and "out_0001.fits" in error
    assert cli("record", *flags, tmp_path / "in", "--start", START + 5 * SECOND)[0] == 0
    assert np.array_equal(read(tmp_path / f"out_000{next_number}.fits").data.ravel(), VIS.ravel())


def test_resuming_names_a_last_file_that_cannot_be_mended(cli, tmp_path, path):
    (tmp_path / "in").write_bytes(VIS.tobytes())
    (tmp_path / "out_0007.fits").write_bytes(bytes(4096))
    status, _, error = cli("record", path, "-i", tmp_path / "in", "--split", 5, "--resume")
    assert status == 1 and "out_0007.fits, byte 0: this is not a FITS file" in error


def test_resume(cli, tmp_path, path):
    (tmp_path / "in").write_bytes(VIS.tobytes())
    for start, status in [(START, 0), (START + 5 * SECOND, 0), (START, 2)]:
        assert cli("record", path, "-i", tmp_path / "in", "--resume", "--start", start)[0] == status
    assert len(read(path)) == 1360


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_any_array_with_options_from_a_file(cli, tmp_path, path, encoding):
    (tmp_path / "antennas.csv").write_text(TABLE)
    (tmp_path / "in").write_bytes((vis := correlated(3, 6, 2, 4, 2, stokes=("XX", "YY"), axis=1)).tobytes())
    lines = [
        "# Our array",
        "",
        "Antennas = antennas.csv",
        "--input in",
        "site: -30,7; 21,4; 1050",
        "ref_freq = 1.4e9, 1.5e9  # two bands",
    ]
    lines += [
        "stokes = xx yy",
        "source = 3C 286,202.78,30.51",
        'history = "a # b"',
        "checksum",
        "sync = no",
        "nchan = 99",
        "name=KAT",
    ]
    (tmp_path / "run.conf").write_text("\r\n".join(lines), encoding)
    assert cli("record", path, f"--options={tmp_path / 'run.conf'}", "--nchan", 4)[::2] == (0, "")
    with idi.open(path) as f:
        assert np.array_equal(f.read().data, np.concatenate(vis)) and f.frequencies()[1, 0] == 1.5e9
        assert (f.stokes, f.sources()[1].name, f.fits[0].header["HISTORY"], f.fits[1].verify()) == (
            ("XX", "YY"),
            "3C 286",
            "a # b",
            True,
        )
        np.testing.assert_allclose(idi.sky.geodetic(f.antenna_positions()[1]), (-30.7, 21.4, 1050))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("colour = red", "not an option"),
        ("[record]", "name = value"),
        ("nchan = 4.5", "whole number"),
        ("int-time = 0,5", "point for decimals"),
        ("int-time = 0", "above zero"),
        ("ref-freq = 73,8e6", "under 1 kHz"),
        ("chan-bw = 1", "twice"),
        ("checksum = perhaps", "true or false"),
        ("format = uvfits", "cannot be"),
        ("start = noon", "ISO"),
        ("source = Nowhere", "NAME,RA,DEC"),
    ],
)
def test_a_bad_option_file_names_the_line(cli, tmp_path, path, line, cause):
    (tmp_path / "run.conf").write_text(f"chan-bw = 1e3\n{line}\n")
    status, _, err = cli("simulate", path, "--options", tmp_path / "run.conf")
    assert status == 2 and "run.conf, line 2" in err and cause in err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(["--site", "-1,2,3"], "goes with --antennas"), (["--format", "lwda", "--stokes", "RR,LL"], "--format idi")],
)
def test_flags_that_do_not_go_together(cli, path, flags, cause):
    status, _, err = cli("simulate", path, *flags)
    assert status == 2 and cause in err


@pytest.mark.parametrize(
    ("content", "cause"), [("# nothing\n", "sets no option"), ("#" * 2**21, "too large")], ids=["empty", "huge"]
)
def test_an_option_file_that_is_none(cli, tmp_path, path, content, cause):
    (tmp_path / "run.conf").write_text(content)
    status, _, err = cli("simulate", path, "--options", tmp_path / "run.conf")
    assert status == 2 and cause in err


@pytest.mark.parametrize(("after", "status"), [(b"", 0), (b"stray bytes", 1)])
def test_one_npy_array_after_another(cli, tmp_path, path, after, status):
    (tmp_path / "in").write_bytes(npy(VIS[0]) + npy(VIS[1:3].astype(complex)) + npy(VIS[3:]) + after)
    assert cli("record", path, "-i", tmp_path / "in")[0] == status
    assert np.array_equal(read(path).data.ravel(), VIS.ravel())


def test_a_piped_npy_of_another_shape_leaves_no_file(cli, tmp_path, path):
    with piped(tmp_path, npy(VIS[:1, :, :7])) as pipe:
        assert cli("record", path, "-i", pipe)[0] == 2 and not path.exists()


@pytest.mark.parametrize("buffer_bytes", [1000, 80_000], ids=["under one integration", "two integrations"])
@pytest.mark.parametrize("wrap", [np.ndarray.tobytes, lambda vis: npy(vis[:3]) + npy(vis[3:])], ids=["raw", "npy"])
def test_buffers_are_used_again_and_again_across_files(cli, tmp_path, path, monkeypatch, wrap, buffer_bytes):
    monkeypatch.setattr(_read_ahead, "_BUFFER_BYTES", buffer_bytes)
    monkeypatch.setattr(_pipe, "_LANDING_BYTES", 3001)
    with piped(tmp_path, wrap(vis := correlated(40, 136, 32, axis=1))) as pipe:
        assert cli("record", path, "-i", pipe, "--split", 17, "--start", START, *LWDA)[::2] == (0, "")
    parts = [read(name) for name in sorted(tmp_path.glob("out_000?.fits"))]
    assert [len(part) // 136 for part in parts] == [17, 17, 6]
    assert np.array_equal(np.concatenate([part.data.ravel() for part in parts]), vis.ravel())
    assert np.array_equal(np.concatenate([part.time[::136] for part in parts]), START + np.arange(40) * SECOND)


def test_integrations_of_one_visibility(cli, tmp_path, path):
    (tmp_path / "one.csv").write_text("name,east,north,up\nA,0,0,0\n")
    with piped(tmp_path, (vis := correlated(3000, 1, axis=1).ravel()).tobytes()) as pipe:
        flags = ["--antennas", tmp_path / "one.csv", "--site", "34,-107,2000", "--nchan", 1, "--ref-freq", "1GHz"]
        assert cli("record", path, "-i", pipe, *flags)[::2] == (0, "")
    assert np.array_equal(read(path).data.ravel(), vis)


@pytest.mark.parametrize(("int_time", "kept"), [(2e9, 3), (1e30, 1)])
def test_times_that_run_out_of_range_keep_the_earlier_ones(cli, tmp_path, path, int_time, kept):
    with piped(tmp_path, VIS.tobytes()) as pipe:
        status, _, err = cli("record", path, "-i", pipe, "--start", START, "--int-time", int_time)
    assert status == 2 and f"integration {kept + 1} would lie after the year 2199" in err
    assert np.array_equal(read(path).data.ravel(), VIS[:kept].ravel())
