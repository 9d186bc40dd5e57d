"""Files as one lazy, labelled dataset. dask schedules the work; this only says where each chunk lies."""

from ._labelled import to_xarray, view_to_xarray

__all__ = ["to_xarray", "view_to_xarray"]
