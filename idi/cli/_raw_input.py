"""A correlator's output, one integration at a time: raw complex64, or a .npy array."""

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

import numpy as np

from .._fits import fits
from .._types import Values

_NPY = b"\x93NUMPY"
_OTHER_FORMATS = {b"SIMPLE": "a FITS file", b"\x89HDF\r\n": "an HDF5 file", b"PK\x03\x04": "a zip or .npz file"}
_PIPE_BYTES = 1 << 20
_BATCH_BYTES = 2 << 20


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
        self._ready: SimpleQueue[Values | BaseException | None] = SimpleQueue()
        self._done_with: SimpleQueue[None] = SimpleQueue()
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

    def _fill(self, buffer: memoryview, done: int, least: int) -> int:
        """Read until the buffer holds `least` bytes or the input ends, taking whatever more has arrived."""
        while done < least and not self.stopped:
            count = self._file.readinto(buffer[done:])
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

    def integrations(self, shape: tuple[int, ...]) -> Iterator[Values]:
        """Each array holds until the next is asked for. A thread reads ahead, so the pipe drains during a write."""
        threading.Thread(target=self._read_ahead, args=(shape,), daemon=True).start()
        while (batch := self._ready.get()) is not None:
            if isinstance(batch, BaseException):
                raise batch
            yield from batch
            self._done_with.put(None)

    def _read_ahead(self, shape: tuple[int, ...]) -> None:
        try:
            if self.size is None:
                self._read_head()
            for number, batch in enumerate(self._batches(shape)):
                self._ready.put(batch)
                if number:  # the next one goes to the buffer of the one before
                    self._done_with.get()
            self._ready.put(None)
        except BaseException as error:
            self._ready.put(error)

    def _batches(self, shape: tuple[int, ...]) -> Iterator[Values]:
        """Whole integrations as soon as there are any, in two buffers by turns. One .npy array may follow another."""
        buffers: list[Values] = []
        while True:
            self.require_shape(shape)
            size, carried = math.prod(shape) * self.dtype.itemsize, self._head
            room = max(1, _BATCH_BYTES // size) * size
            if not buffers or len(buffers[0]) != room:
                buffers = [np.empty(room, np.uint8) for _ in range(2)]
            wanted = math.prod(self.npy_shape) * self.dtype.itemsize if self.npy_shape else sys.maxsize
            while wanted:
                buffer = buffers[0].data[: min(room, wanted)]
                buffer[: len(carried)] = carried
                done = self._fill(buffer, len(carried), size)
                whole = done - done % size
                carried, wanted, self.left_over = bytes(buffer[whole:done]), wanted - whole, done - whole
                if not whole:
                    self.cut_short = bool(done or self.npy_shape)
                    return
                yield buffers[0][:whole].view(self.dtype).reshape(-1, *shape)
                buffers.reverse()
            self.npy_shape = None
            self._read_head()
            if not self.npy_shape:
                if self._head and not self.stopped:
                    raise fits.FitsError("what follows the .npy array is not another; the array is kept", 0, self.name)
                return

    def close(self) -> None:
        self._done_with.put(None)
        self._file.close()
