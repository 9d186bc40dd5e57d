"""UVFITS into and out of CASA."""

import casatasks
import casatools

from .importing import columns, peak


def imported(path, cell=None):
    casatasks.importuvfits(fitsfile=path, vis="data.ms")
    return columns("data.ms") | (peak("data.ms", cell) if cell else {})


def labels(path):
    """The channels' frequencies and their frame, and the antennas' names and stations, after the import."""
    casatasks.importuvfits(fitsfile=path, vis="data.ms")
    result, table = columns("data.ms"), casatools.table()
    for name, column in (("SPECTRAL_WINDOW", "MEAS_FREQ_REF"), ("ANTENNA", "STATION")):
        table.open(f"data.ms/{name}")
        result[f"{name}.{column}"] = table.getcol(column)
        table.close()
    return result


def exported(path, combine):
    """CASA's own import of the FITS-IDI file `path`, which it also exports as out.uvfits."""
    casatasks.importfitsidi(fitsidifile=[path], vis="data.ms")
    casatasks.exportuvfits(vis="data.ms", fitsfile="out.uvfits", datacolumn="data", combinespw=combine)
    return columns("data.ms")
