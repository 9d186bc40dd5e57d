"""One measurement in a process of its own. It takes a JSON request, and prints a JSON result."""

import json
import os
import sys
import time
import zlib
from importlib import import_module
from typing import Any

import numpy as np

from .workloads import Workload


def _digest(values: Any) -> Any:
    if isinstance(values, tuple):
        if not all(part.dtype.isnative for part in values):
            raise RuntimeError("the values are not in native order")
        return [zlib.crc32(np.ascontiguousarray(part)) for part in values]
    return values


def _appends(stamps: list[float]) -> dict[str, float]:
    first, *later = np.diff(stamps).tolist()
    return {"first_append": first, "median_append": float(np.median(later)), "slowest_append": max(later)}


def touch_memory(size: int) -> None:
    """Use this much memory and free it, just before a timed run.

    A virtual machine may hand idle pages back to its host. Fetching them again takes several times as long as the
    work that is measured, and falls on one contender or another by chance.
    """
    np.ones(size, np.uint8)


def measure(
    module: str, function: str, subject: Any, path: str, options: dict[str, Any], one_core: bool, touch: int
) -> dict[str, Any]:
    if one_core:
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    if module == "import":
        start = time.perf_counter()
        exec(subject)
        return {"seconds": time.perf_counter() - start}
    prepare = getattr(import_module(f"benchmarks.{module}"), function)
    job = prepare(Workload(*subject) if isinstance(subject, list) else subject, path, **options)
    if not callable(job):
        return {"bytes": job}
    touch_memory(touch)
    rounds = []
    for _ in range(21 if function == "headers" else 1):  # too short to time once
        start = time.perf_counter()
        result = job()
        rounds.append(time.perf_counter() - start)
    return {
        "seconds": float(np.median(rounds)),
        **(_appends(**result) if isinstance(result, dict) else {"digest": _digest(result)}),
    }


if __name__ == "__main__":
    print(json.dumps(measure(**json.loads(sys.argv[1]))))
