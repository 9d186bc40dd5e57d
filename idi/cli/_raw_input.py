"""A correlator's output, in whole integrations: raw complex64, or a .npy array."""

from __future__ import annotations

import io
import math
import os
import signal
import stat
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import NamedTuple

import numpy as np

from .._fits import fits
from .._types import Values

_NPY = b"\x93NUMPY"
_OTHER_FORMATS = {b"SIMPLE": "a FITS file", b"\x89HDF\r\n": "an HDF5 file", b"PK\x03\x04": "a zip or .npz file"}
_PIPE_BYTES = 1 << 20
_LANDING_BYTES = 1 << 17
_BUFFER_BYTES = 2_000_000
_BUFFERS = 3  # or two, if an integration is larger than one


class _Arrival(NamedTuple):
    buffer: Values
    integrations: Values  # all that the buffer is to hold
    whole: int  # how many of them it holds now


def _squeezed(shape: tuple[int, ...]) -> list[int]:
    return [length for length in shape if length != 1]


class RawInput:
    """`stopped` tells that a signal ended the input, and `left_over` counts the bytes of an unfinished integration."""

    def __init__(self, name: str, dtype: str) -> None:
        self.name = "standard input" if name == "-" else name
        self._file = io.FileIO(sys.stdin.fileno(), closefd=False) if name == "-" else io.FileIO(name)
        self.dtype = np.dtype(dtype)
        self.npy_shape: tuple[int, ...] | None = None
        self.stopped, self.cut_short, self.left_over = False, False, 0
        self._head = b""
        self._landing = bytearray(_LANDING_BYTES)
        self._ready: SimpleQueue[_Arrival | BaseException | None] = SimpleQueue()
        self._free: SimpleQueue[Values] = SimpleQueue()
        status = os.fstat(self._file.fileno())
        self.size = status.st_size if stat.S_ISREG(status.st_mode) else None
        try:
            if self._file.isatty():
                raise ValueError("the input is a terminal; pipe the correlator's output in, or give --input FILE")
            if self.size is not None:  # a pipe may stay silent for long, so it is looked at when its data come
                self._read_head()
        except BaseException:
            self.close()
            raise
        if sys.platform == "linux" and stat.S_ISFIFO(status.st_mode):
            import fcntl

            with suppress(OSError):  # a larger pipe is faster, and rides out a slow write
                fcntl.fcntl(self._file, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)

    @contextmanager
    def stopping_on_signals(self) -> Iterator[None]:
        """Ctrl-C, SIGTERM and SIGHUP end the input. They never break into the writing of an integration."""

        def stop(*_: object) -> None:
            self.stopped = True
            self._ready.put(None)

        numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # under nohup
            numbers.remove(signal.SIGHUP)
        main = threading.current_thread() is threading.main_thread()
        before = {number: signal.signal(number, stop) for number in numbers if main}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def _read_into(self, buffer: memoryview) -> int | None:
        """A pipe is locked while it is read, so its bytes land where the copy is quickest: in the cache."""
        if self.size is not None:
            return self._file.readinto(buffer)
        landing = memoryview(self._landing)[: len(buffer)]
        if count := self._file.readinto(landing):
            buffer[:count] = landing[:count]
        return count

    def _fill(self, buffer: memoryview, done: int, least: int) -> int:
        """Read until the buffer holds `least` bytes or the input ends, taking whatever more has arrived."""
        while done < least and not self.stopped:
            count = self._read_into(buffer[done:])
            if count is None:  # the other end made the pipe non-blocking
                os.set_blocking(self._file.fileno(), True)
            elif not count:
                break
            done += count or 0
        return done

    def read(self, size: int = _PIPE_BYTES, /) -> bytes:
        buffer = bytearray(min(size, _PIPE_BYTES))
        return bytes(buffer[: self._fill(memoryview(buffer), 0, len(buffer))])

    def _read_head(self) -> None:
        self._head = self.read(8)
        for magic, kind in _OTHER_FORMATS.items():
            if self._head.startswith(magic):
                raise fits.FitsError(f"this is {kind}, not raw complex64 or a .npy array", 0, self.name)
        if not self._head.startswith(_NPY):
            return
        read = np.lib.format.read_array_header_1_0 if self._head[6:7] == b"\1" else np.lib.format.read_array_header_2_0
        try:
            self.npy_shape, fortran, self.dtype = read(self)
        except Exception as error:  # numpy lets the errors of Python's own parser through
            raise fits.FitsError(f"the .npy header is damaged ({error})", 8, self.name) from None
        if self.dtype.kind != "c" or fortran or not self.npy_shape:
            cause = f"it must be a complex array in C order, not {self.dtype}{' in Fortran order' * fortran}"
            raise fits.FitsError(cause, 8, self.name)
        self._head = b""

    def require_shape(self, shape: tuple[int, ...]) -> None:
        """A .npy array holds many integrations along its first axis, or is a single one."""
        if self.npy_shape and _squeezed(shape) not in (_squeezed(self.npy_shape[1:]), _squeezed(self.npy_shape)):
            raise ValueError(
                f"{self.name} has the shape {self.npy_shape}, but the flags describe "
                f"(integration, baseline, band, channel, stokes) = (any, {str(shape)[1:]}"
            )

    def batches(self, shape: tuple[int, ...]) -> Iterator[Values]:
        """The integrations that have arrived, as an array that holds until the next is asked for.

        A thread reads ahead, so the pipe drains during a write. A writer that has fallen behind gets more at once.
        """
        for _ in range(_BUFFERS if 8 * math.prod(shape) <= _BUFFER_BYTES else 2):
            self._free.put(np.empty(0, np.uint8))
        threading.Thread(target=self._read_ahead, args=(shape,), daemon=True).start()
        start, news = 0, self._ready.get()
        while isinstance(news, _Arrival):
            buffer, integrations, stop = news
            waiting = stop < len(integrations) and not self._ready.empty()
            if waiting and isinstance(news := self._ready.get(), _Arrival):
                continue  # it has more of the same buffer
            yield integrations[start:stop]
            start = stop % len(integrations)
            if not start:
                self._free.put(buffer)
            news = news if waiting else self._ready.get()
        if news:
            raise news

    def _read_ahead(self, shape: tuple[int, ...]) -> None:
        try:
            if self.size is None:
                self._read_head()
            self._read_arrays(shape)
            self._ready.put(None)
        except BaseException as error:
            self._ready.put(error)

    def _read_buffer(self, shape: tuple[int, ...], size: int, most: int) -> int:
        """Fill a free buffer with up to `most` bytes, telling of each whole integration. 0 if the input ends first."""
        buffer, room = self._free.get(), max(1, _BUFFER_BYTES // size) * size
        if len(buffer) != room:
            buffer = np.empty(room, np.uint8)
        integrations, target = buffer[:most].view(self.dtype).reshape(-1, *shape), buffer[:most].data
        done, told = len(self._head), 0
        target[:done], self._head = self._head, b""
        while told < len(integrations):
            done = self._fill(target, done, (told + 1) * size)
            self.left_over = done % size
            if done // size == told:
                self.cut_short = bool(self.left_over or self.npy_shape)
                return 0
            told = done // size
            self._ready.put(_Arrival(buffer, integrations, told))
        return done

    def _read_arrays(self, shape: tuple[int, ...]) -> None:
        """Raw input to its end, or one .npy array after another."""
        while True:
            self.require_shape(shape)
            wanted = math.prod(self.npy_shape) * self.dtype.itemsize if self.npy_shape else sys.maxsize
            while wanted:
                if not (done := self._read_buffer(shape, math.prod(shape) * self.dtype.itemsize, wanted)):
                    return
                wanted -= done
            self.npy_shape = None
            self._read_head()
            if not self.npy_shape:
                if self._head and not self.stopped:
                    raise fits.FitsError("what follows the .npy array is not another; the array is kept", 0, self.name)
                return

    def close(self) -> None:
        self._file.close()
        self._free.put(np.empty(0, np.uint8))  # wakes the thread, which then ends
