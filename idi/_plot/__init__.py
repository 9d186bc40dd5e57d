"""A page of plots of any file that `idi.open` reads. Only the drawing needs matplotlib."""

from ._page import DEFAULT_CORRECTIONS, PANELS, plot

__all__ = ["DEFAULT_CORRECTIONS", "PANELS", "plot"]
