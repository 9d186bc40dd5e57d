"""A second thread for large copies, which numpy and the kernel make without the interpreter's lock.

Its work ends with the call, so nothing is left to a fork, and nothing reads a caller's array afterwards.
"""

from __future__ import annotations

import _thread
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from queue import SimpleQueue

_held_cores: list[None] = []  # a list, since adding and removing are atomic


@contextmanager
def holding_a_core() -> Iterator[None]:
    """Say that another thread is busy. A second thread that has to share a core with it is a loss."""
    _held_cores.append(None)
    try:
        yield
    finally:
        _held_cores.pop()


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def side_by_side(here: Callable[[], None], there: Callable[[], None]) -> bool:
    """Run both at once. False, with neither run, if there is no second core or no thread to be had."""
    outcome: SimpleQueue[BaseException | None] = SimpleQueue()

    def guarded() -> None:
        try:
            there()
            outcome.put(None)
        except BaseException as error:
            outcome.put(error)

    if _usable_cores() - len(_held_cores) < 2:
        return False
    try:
        _thread.start_new_thread(guarded, ())  # threading.Thread would wait for it to wake
    except RuntimeError:  # a limit on threads, or the interpreter is exiting
        return False
    try:
        here()
    finally:
        error = outcome.get()
    if error:
        raise error
    return True


def overlapped(
    make: Callable[[int], memoryview], use: Callable[[int, memoryview], None], count: int, places: int
) -> bool:
    """Use pieces 0 to `count` - 1 here, in order, while the other thread makes the next. False as above.

    Piece n is made only after piece n - `places` has been used, so it can take its place.
    """
    free: SimpleQueue[bool] = SimpleQueue()
    made: SimpleQueue[memoryview | None] = SimpleQueue()

    def make_all() -> None:
        try:
            for piece in range(1, count):
                if piece >= places and not free.get():
                    return
                made.put(make(piece))
        finally:
            made.put(None)

    def use_all() -> None:
        try:
            for piece in range(count):
                data = made.get() if piece else make(0)  # while the other thread wakes
                if data is None:
                    return
                use(piece, data)
                free.put(True)
        finally:
            free.put(False)

    try:
        return side_by_side(use_all, make_all)
    finally:
        free.put(False)  # for a Ctrl-C that comes just after the thread starts
