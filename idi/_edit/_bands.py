"""Stating channels' frequencies in a FREQUENCY table, and turning lower sidebands into upper ones."""

from __future__ import annotations

import numpy as np

from .. import tables
from .._dialect import VLBA_CORRELATORS
from .._read import _physical
from .._read._dataset import Dataset
from .._types import Values
from ._join import joined
from ._sheet import Sheet


def setup_steps(dataset: Dataset, setups: Values) -> tuple[Values, Values]:
    """Each band's first frequency less the reference frequency, and its step, as (setup, band)."""
    pairs = np.array([_physical.channel_steps(dataset, setup) for setup in setups.tolist()], float)
    pairs = pairs.reshape(len(setups), 2, dataset.shape[0])
    return pairs[:, 0], pairs[:, 1]


def reference_frequency(dataset: Dataset, subarray: int = 1) -> float:
    stated = (table.freq for table in dataset.tables(tables.ArrayGeometry) if table.extver == subarray)
    return next(stated, None) or dataset.ref_freq


def band_offsets(dataset: Dataset, first: Values, step: Values, sideband: Values, channels: int) -> Values:
    """The BANDFREQ that puts the first channel there, under this dataset's reference pixel and sideband rule."""
    from_the_top = (sideband < 0) & (step > 0)
    return np.asarray(first - step * np.where(from_the_top, dataset.ref_pixl - channels, 1 - dataset.ref_pixl))


def baseband_ordered(dataset: Dataset) -> dict[int, Values]:
    """For each setup that has any, the bands that are stored reversed and conjugated."""
    table = dataset.tables(tables.Frequency)[0]
    if dataset.correlator not in VLBA_CORRELATORS:
        return {}
    return {setup: row < 0 for setup, row in zip(table.freqid.tolist(), table.sideband, strict=True) if (row < 0).any()}


def turn_bands(pairs: Values, weights: Values | None, setups: Values, turned: dict[int, Values]) -> None:
    """Reverse and conjugate, in place. `pairs` is (row, band, channel, stokes, real and imaginary)."""
    for setup, bands in turned.items():
        where = np.ix_(setups == setup, bands)
        flipped = pairs[where][:, :, ::-1]
        flipped[..., 1] = -flipped[..., 1]
        pairs[where] = flipped
        if weights is not None and weights.shape[2] > 1:
            weights[where] = weights[where][:, :, ::-1]


def turned_flags(sheet: Sheet, turned: dict[int, Values], setups: Values, channels: int) -> Sheet:
    """A row that names channels becomes one for the bands that stay and one for those that turn, in each setup."""
    chans, freqid = sheet["chans"], sheet["freqid"]
    partial = (chans[:, 0] > 1) | ((chans[:, 1] > 0) & (chans[:, 1] < channels))
    parts = [sheet.take(~partial)]
    for setup in setups.tolist() if partial.any() else ():
        own = sheet.take(partial & ((freqid == setup) | (freqid <= 0)))
        lower = turned.get(setup, np.zeros(own["bands"].shape[1], bool))
        first, last = own["chans"].T
        spans = np.stack([np.maximum(first, 1), np.where((last > 0) & (last < channels), last, channels)], axis=1)
        for chosen, ends in ((~lower, own["chans"]), (lower, channels + 1 - spans[:, ::-1])):
            part = own.edited({}, {"bands": own["bands"] * chosen, "chans": ends, "freqid": np.full(len(own), setup)})
            parts.append(part.take(part["bands"].any(axis=1)))
    return joined(parts)


def turned_bandpass(sheet: Sheet, turned: dict[int, Values], channels: int) -> Sheet:
    """A table for some of the channels is widened to all, with a response of 1 in the others."""
    start, columns = (sheet.binding.values["strt_chn"] or 1) - 1, dict[str, Values]()
    for feed in (feed for feed in "12" if sheet.has(f"breal_{feed}")):
        known = np.stack([sheet[f"breal_{feed}"], sheet[f"bimag_{feed}"]], axis=-1)[:, :, : channels - start]
        pairs = np.zeros((*known.shape[:2], channels, 2), known.dtype)
        pairs[..., 0] = 1
        pairs[:, :, start : start + known.shape[2]] = known
        turn_bands(pairs[:, :, :, None], None, sheet["freqid"], turned)
        columns |= {f"breal_{feed}": pairs[..., 0], f"bimag_{feed}": pairs[..., 1]}
    return sheet.edited({"NO_BACH": channels, "STRT_CHN": 1}, columns)
