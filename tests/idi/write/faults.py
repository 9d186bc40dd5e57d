"""Failing the operating system's calls in turn."""

import errno
import os
from contextlib import contextmanager


class Killed(BaseException):
    pass


class Faults:
    """Call number `at` of those that change a file fails, after writing the share `part` of its bytes.

    With `kill`, nothing reaches the disk from then on, as if the process had died. Otherwise the disk is
    full for that one call, or for good if `lasting`.
    """

    CALLS = ("pwrite", "ftruncate", "replace", "remove")
    last_kill = None  # held, as a caller may hold an error: a lock must not depend on its frames being collected

    def __init__(self, at=-1, part=0.0, kill=True, lasting=False):
        self.at, self.part, self.kill, self.lasting = at, part, kill, lasting
        self.calls = 0

    @property
    def struck(self):
        return 0 <= self.at < self.calls

    def _wrap(self, name, real):
        def call(*args):
            dead = self.struck and (self.kill or (self.lasting and name == "pwrite"))
            self.calls += 1
            if self.calls - 1 != self.at and not dead:
                return real(*args)
            if name == "pwrite" and not dead:
                real(args[0], args[1][: int(len(args[1]) * self.part)], args[2])
            raise Killed if self.kill else OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        return call

    @contextmanager
    def injected(self):
        real = {name: getattr(os, name) for name in (*self.CALLS, "fsync")}
        for name in self.CALLS:
            setattr(os, name, self._wrap(name, real[name]))
        os.fsync = lambda descriptor: None  # slow, and of no effect on what a killed process leaves
        try:
            yield self
        except Killed as error:
            Faults.last_kill = error
        finally:
            for name, function in real.items():
                setattr(os, name, function)
