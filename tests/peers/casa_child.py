"""Run by CASA's Python in an empty folder: casa_child.py FILE [CELL]. It leaves result.npz there."""

import importlib.util
import os
import sys
from pathlib import Path

import numpy as np

SUBTABLES = {
    "": [
        "TIME",
        "ANTENNA1",
        "ANTENNA2",
        "UVW",
        "DATA",
        "WEIGHT",
        "WEIGHT_SPECTRUM",
        "FLAG",
        "EXPOSURE",
        "FIELD_ID",
        "DATA_DESC_ID",
    ],
    "ANTENNA": ["NAME", "POSITION"],
    "SPECTRAL_WINDOW": ["CHAN_FREQ"],
    "POLARIZATION": ["CORR_TYPE"],
    "FIELD": ["NAME", "PHASE_DIR"],
}


def stay_offline():
    data = Path(importlib.util.find_spec("casadata").origin).parent / "__data__"
    settings = {"measurespath": str(data), "measures_auto_update": False, "data_auto_update": False}
    Path("casasite.py").write_text("".join(f"{name} = {value!r}\n" for name, value in settings.items()))
    os.environ["CASASITECONFIG"] = str(Path("casasite.py").resolve())
    os.environ["HOME"] = os.getcwd()


def main(path, cell=None):
    stay_offline()
    import casatasks
    import casatools

    Path("started").touch()
    casatasks.importfitsidi(fitsidifile=[path], vis="data.ms")
    result, table = {}, casatools.table()
    for name, columns in SUBTABLES.items():
        table.open(f"data.ms/{name}")
        for column in columns:
            if column in table.colnames():
                result[f"{name}.{column}".lstrip(".")] = np.asarray(table.getcol(column)).T
        table.close()
    if cell:
        casatasks.tclean(vis="data.ms", imagename="dirty", imsize=128, cell=f"{cell}arcsec", niter=0, pblimit=-1)
        peak = casatasks.imstat("dirty.image")
        image = casatools.image()
        image.open("dirty.image")
        result["peak"] = peak["max"][0]
        result["peak_radec"] = np.degrees(image.toworld(list(peak["maxpos"]))["numeric"][:2])
        image.close()
    np.savez("result.npz", **result)


if __name__ == "__main__":
    main(*sys.argv[1:])
