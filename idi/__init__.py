"""Write and read radio interferometer data in FITS-IDI, with numpy alone.

The other formats are imported by name: `idi.lwda`, `idi.gbt`, `idi.almati` and `idi.lofar`.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from . import tables
from ._fits import fits as _fits_layer
from ._formats import open, recover
from ._observation import Antenna, Array, Setup, Source
from ._version import VERSION as __version__
from ._warnings import CasaWarning, IdiWarning

FitsError = _fits_layer.FitsError

__all__ = [
    "Antenna",
    "Array",
    "CasaWarning",
    "File",
    "Finding",
    "FitsError",
    "IdiWarning",
    "Recovery",
    "Setup",
    "Source",
    "View",
    "Visibilities",
    "Writer",
    "__version__",
    "add_table",
    "check",
    "concat",
    "convert",
    "diff",
    "extract",
    "open",
    "plot",
    "read_antenna_table",
    "recover",
    "remove_table",
    "replace_table",
    "set_keywords",
    "tables",
    "to_xarray",
    "write_kit",
]

# These are imported at first use, so that a recorder does not pay for the reader, nor either for the tools.
_LAZY = {
    "File": "._read._view",
    "Recovery": "._write._recover",
    "View": "._read._view",
    "Visibilities": "._read._visibilities",
    "Writer": "._write._writer",
    "Finding": "._check",
    "check": "._check",
    "write_kit": "._check",
    "read_antenna_table": "._antenna_table",
    "plot": "._plot",
    "to_xarray": "._xarray",
    "extract": "._edit",
    "concat": "._edit",
    "convert": "._edit",
    "diff": "._edit",
    "add_table": "._edit",
    "replace_table": "._edit",
    "remove_table": "._edit",
    "set_keywords": "._edit",
}

if _TYPE_CHECKING:
    from ._antenna_table import read_antenna_table
    from ._check import Finding, check, write_kit
    from ._edit import add_table, concat, convert, diff, extract, remove_table, replace_table, set_keywords
    from ._plot import plot
    from ._read._view import File, View
    from ._read._visibilities import Visibilities
    from ._write._recover import Recovery
    from ._write._writer import Writer
    from ._xarray import to_xarray
else:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_import_module(_LAZY[name], __name__), name)

    def __dir__() -> list[str]:
        return __all__
