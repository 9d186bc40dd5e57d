"""Each contender reads the same file. The function that it returns is timed, and gives native-order arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .workloads import START

Job = Callable[[], Any]

BASELINE = (3, 17)
MINUTE = (1201.0, 1261.0)  # seconds after the start


def _wanted(part: str, column: Callable[[str], np.ndarray]) -> Any:
    """The rows, as a general FITS library has to find them: from one whole column."""
    if part == "baseline":
        return np.flatnonzero(column("BASELINE") == 256 * BASELINE[0] + BASELINE[1])
    time = column("TIME")
    rows = np.flatnonzero((time >= 0.5 + MINUTE[0] / 86400) & (time < 0.5 + MINUTE[1] / 86400))
    return slice(int(rows[0]), int(rows[-1]) + 1)


def ours(part: str, path: str) -> Job:
    import idi.lwda

    minute = tuple(START + np.timedelta64(int(seconds), "s") for seconds in MINUTE)
    criteria = {"all": {}, "baseline": {"baseline": BASELINE}, "minute": {"time": minute}}[part]
    idi.open  # noqa: B018  (it is imported on first use, and nobody's imports are timed)

    def job() -> Any:
        with idi.open(path) as file:
            vis = file.select(**criteria).read()
            return vis.data, vis.weights[:, :, :1] if vis.weights.strides[2] == 0 else vis.weights

    return job


def astropy(part: str, path: str) -> Job:
    from astropy.io import fits

    def job() -> Any:
        with fits.open(path, memmap=True) as file:
            stored = np.asarray(file["UV_DATA"].data)  # the mapped rows, without astropy's conversions
            rows = stored if part == "all" else stored[_wanted(part, stored.__getitem__)]
            return rows["FLUX"].astype(np.float32), rows["WEIGHT"].astype(np.float32)

    return job


def rustfits(part: str, path: str) -> Job:
    import rustfits

    def job() -> Any:
        with rustfits.FITS(path) as file:
            table = file["UV_DATA"]
            wanted = None if part == "all" else _wanted(part, table.read_column)
            rows = table.read(
                rows=wanted.tolist() if isinstance(wanted, np.ndarray) else wanted, columns=["WEIGHT", "FLUX"]
            )
            return rows["FLUX"], rows["WEIGHT"]

    return job


def fitsio(part: str, path: str) -> Job:
    import fitsio

    def job() -> Any:
        with fitsio.FITS(path) as file:
            table = file["UV_DATA"]
            wanted = slice(None) if part == "all" else _wanted(part, table.read_column)
            rows = table[wanted] if isinstance(wanted, slice) else table.read(rows=wanted)
            return rows["FLUX"].astype(np.float32), rows["WEIGHT"].astype(np.float32)

    return job


def headers(library: str, path: str) -> Job:
    """Open the file, and look up a keyword in every header."""
    if library == "astropy":
        from astropy.io.fits import open as opener
    elif library == "ours":
        from fitsio_min import open as opener
    else:
        opener = __import__(library).FITS

    def job() -> Any:
        with opener(path) as file:
            return [(hdu.read_header() if library == "fitsio" else hdu.header).get("TABREV") for hdu in file]

    return job
