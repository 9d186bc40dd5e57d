"""Importing a file with CASA, which lives in an environment of its own and runs in a child process."""

import os
import subprocess
from pathlib import Path

import numpy as np

from ..needs import missing

_CHILD = Path(__file__).with_name("casa_child.py")


def casa_import(path, image_cell=None):
    """The MeasurementSet's main columns and subtables as arrays; see casa_child.py. None if CASA refuses the file.

    With `image_cell`, in arcseconds, it also makes a dirty image of 128 by 128 pixels.
    """
    python = os.environ.get("FITS_IDI_CASA_PYTHON") or missing("needs CASA; set FITS_IDI_CASA_PYTHON")
    work = Path(f"{path}.casa")
    work.mkdir()
    command = [python, _CHILD, Path(path).resolve(), *([str(image_cell)] if image_cell else [])]
    done = subprocess.run(command, cwd=work, capture_output=True, text=True, timeout=300, check=False)
    print(done.stdout[-3000:], done.stderr[-3000:])
    assert (work / "started").exists(), "CASA itself does not start"
    return dict(np.load(work / "result.npz")) if done.returncode == 0 else None
