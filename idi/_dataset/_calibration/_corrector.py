"""The corrections that `read` and `chunks` can make, in their fixed order."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from ... import tables
from ..._base._types import Values
from ..._base._warnings import warn
from ...sky._time import format_time
from ...tables._conventions import WEIGHT_TYPES
from .._gather import gather
from .._interface import WHOLE, Block, Cut, Dataset, Rows
from .._visibilities import Visibilities, rows_of
from ._accor import Accor, MeanPowers
from ._amplitude import Amplitude
from ._bandpass import Bandpass
from ._correlator import Quantisation
from ._feeds import ExchangedFeeds, feeds_of_products
from ._flags import Flagger
from ._rows import Samples, Scope, pair_key, ranks, scopes_of, tables_of

NAMES = ("weights", "flags", "correlator", "accor", "bandpass", "amplitude")
APPLIED = "APPLIED"  # the keyword of the primary header that names the corrections that have changed the scale

_Factors = Accor | Bandpass | Amplitude


def checked_names(names: str | Iterable[str]) -> tuple[str, ...]:
    """`names`, which is one name or several, if they are all those of corrections."""
    listed = (names,) if isinstance(names, str) else tuple(names)
    for name in listed:
        if name not in NAMES:
            raise ValueError(f"there is no correction {name!r} to apply, only {', '.join(map(repr, NAMES))}")
    return listed


def applied(dataset: Dataset) -> list[str]:
    """The corrections that the primary header of `dataset` says have been made."""
    return [name for card in dataset.primary.extra_cards if card.keyword == APPLIED for name in str(card.value).split()]


def needed(dataset: Dataset, names: Iterable[str]) -> set[str]:
    """The corrections `names` with those that they imply, but without those that `dataset` has no use for."""
    found = set(checked_names(names))
    if found & {"accor", "amplitude"}:  # both take correlation coefficients
        found.add("correlator")
    if "correlator" in found:
        found.add("weights")
    if not dataset.conventions.like_vlba:
        found.discard("correlator")
    if "accor" in applied(dataset):
        found.discard("accor")
    return found


def warn_of_unknown_scale(dataset: Dataset, names: Sequence[str]) -> None:
    """If the corrections `names` promise a scale that the correlator of `dataset` may not have."""
    conventions = dataset.conventions
    if conventions.like_vlba or conventions.corrected or "accor" in names:
        return
    # Whoever records with this library chooses the scale, and need not be told so at each calibration.
    relies_on_it = "amplitude" in names and not conventions.own_recording
    if "correlator" in names or relies_on_it:
        name = f"the correlator {dataset.correlator!r}" if dataset.correlator else "this file's correlator"
        warn(f"no corrections are known for {name}, so the scale is the file's own")


def _samples_of(piece: Visibilities) -> tuple[Samples, Values, Values]:
    """Each antenna at each moment once, and for every row, the index there of its first and its second antenna."""
    time = piece.time.view(np.int64)
    moments = ranks(pair_key(piece.source, ranks(time)))
    antennas = np.concatenate([piece.ant1, piece.ant2])
    _, first, each = np.unique(pair_key(np.tile(moments, 2), antennas), return_index=True, return_inverse=True)
    rows = first % len(piece)
    samples = Samples(antennas[first], piece.source[rows], time[rows])
    return samples, each[: len(piece)], each[len(piece) :]


def _divide(data: Values, divisor: Values) -> None:
    """In place, by a real `divisor` of four axes. A complex division would cost more, and round more."""
    parts = data.view(np.float32)
    if divisor.shape[2:] != (1, 1):  # numpy is slow to broadcast over short axes, so they are filled
        divisor = np.repeat(divisor, parts.shape[3] // divisor.shape[3], axis=3)
        divisor = np.repeat(divisor, parts.shape[2] // divisor.shape[2], axis=2)
    parts /= divisor


class Corrector:
    """Makes the corrections `names` in pieces of `dataset`, whose bands, channels and products are `cut`.

    `flags` says whether the pieces need a mask, and `by_antenna` whether a correction has a factor for each antenna.
    What a correction has no value for becomes NaN with weight 0, is flagged, and is warned of once.
    With `quiet`, nothing is said of a correlator that has no known corrections.
    """

    def __init__(self, dataset: Dataset, cut: Cut, names: Sequence[str], *, quiet: bool = False) -> None:
        self._dataset = dataset
        self._cut = cut
        self._names = wanted = needed(dataset, names)
        self.flags = "flags" in wanted
        self.by_antenna = bool(wanted & {"accor", "bandpass", "amplitude"})
        self._flagger = Flagger(dataset, cut) if self.flags else None
        self._quantisation = Quantisation(dataset, cut) if "correlator" in wanted else None
        self._bandpasses = tables_of(dataset, tables.Bandpass, required=True) if "bandpass" in wanted else []
        for block in dataset.blocks:
            self._require_correctable(block)
        self._temperatures = []
        if "amplitude" in wanted:
            self._temperatures = tables_of(dataset, tables.SystemTemperature, required=True)
        self._factors: dict[tuple[int, int], list[_Factors]] = {}  # by subarray and setup, as their rows are met
        self._warned: set[str] = set()
        if not quiet:
            warn_of_unknown_scale(dataset, names)

    def _require_correctable(self, block: Block) -> None:
        rescaling = sorted(self._names & {"accor", "amplitude"})
        divides = "weights" in self._names
        if rescaling and block.unit == "JY":
            cause = f"the visibilities are in Jy already, so {rescaling[-1]!r} cannot be applied"
        elif divides and block.weight_type not in WEIGHT_TYPES:
            cause = f"WEIGHTYP is {block.weight_type!r}; give one of {WEIGHT_TYPES} as weight_type when opening"
        elif divides and not 1e-18 < abs(block.vis_scale) < 1e18:  # its square must fit in 32 bits
            cause = f"the visibilities cannot be divided by VIS_SCAL = {block.vis_scale}"
        else:
            return
        raise self._dataset.fault(cause, "UV_DATA")

    def correct(self, piece: Visibilities, block: Block, rows: Rows) -> None:
        """Change the data, weights and flags of `piece`, which holds `rows` of `block`, in place."""
        with np.errstate(all="ignore"):
            if self._flagger and piece.flags is not None:
                mask = self._flagger.mask(block, rows)
                if mask is not None:
                    piece.flags[...] = mask
            if "weights" in self._names:
                self._normalise(piece, block, rows)
            if not self.by_antenna:
                return
            for scope, among in scopes_of(piece.subarray, piece.setup):
                part = rows_of(piece, among)
                self._apply_factors(part, scope)
                if isinstance(among, slice):  # then it was changed where it lies
                    continue
                piece.data[among] = part.data
                piece.weights[among] = part.weights
                if piece.flags is not None:
                    piece.flags[among] = part.flags

    def _normalise(self, piece: Visibilities, block: Block, rows: Rows) -> None:
        """The weights and the correlator's factor share one pass over the data."""
        divisor = np.full((len(piece), 1, 1, 1), block.vis_scale, np.float32)
        if self._quantisation:
            divisor[:, 0, 0, 0] /= self._quantisation.prepare(piece, block, rows)
        if block.weight_type == "CORRTIME":
            divisor[:, 0, 0, 0] *= piece.int_time
        if block.weight_type == "NORMAL":
            piece.weights[...] *= np.float32(block.vis_scale) ** 2
        else:
            divisor = divisor * np.where(piece.weights > 0, piece.weights, np.float32(1))
        _divide(piece.data, divisor)
        if block.weight_type == "CORRTIME":
            self._blank(piece, ~((piece.int_time > 0) & (piece.int_time < math.inf)), "no integration time")

    def _apply_factors(self, piece: Visibilities, scope: tuple[int, int]) -> None:
        """To rows of one subarray and setup."""
        if scope not in self._factors:
            self._factors[scope] = list(self._factors_for(*scope))
        samples, first_ends, second_ends = _samples_of(piece)
        first_feeds, second_feeds = feeds_of_products(self._dataset.stokes)[:, self._cut[2]]
        exchanged = self._exchanged.among(samples.antenna, *scope)
        for step in self._factors[scope]:
            by_feed = step.factors(samples)
            if not isinstance(step, Accor):  # which goes by the products, and not by a table's columns
                by_feed[exchanged] = by_feed[exchanged, ..., ::-1]
            factor = by_feed[..., first_feeds][first_ends] * by_feed[..., second_feeds][second_ends].conj()
            power = factor.real**2 + factor.imag**2
            piece.data[...] *= factor
            usable = (power > 0) & (power < math.inf)
            piece.weights[...] /= np.where(usable, power, np.float32(1))
            self._blank(piece, ~usable, step.LACK)

    def _factors_for(self, subarray: int, setup: int) -> Iterator[_Factors]:
        if "accor" in self._names:
            yield Accor(self._mean_powers, subarray, setup, self._cut)
        if self._bandpasses:
            yield Bandpass(Scope(self._dataset, self._bandpasses, subarray, setup), self._cut)
        if self._temperatures:
            yield Amplitude(Scope(self._dataset, self._temperatures, subarray, setup), self._cut)

    @cached_property
    def _mean_powers(self) -> MeanPowers:
        shape = self._dataset.shape
        before = Corrector(self._dataset, WHOLE, ("flags", "correlator"), quiet=True)
        return MeanPowers(self._dataset, lambda block, rows: gather([(block, rows)], WHOLE, shape, shape, before))

    @cached_property
    def _exchanged(self) -> ExchangedFeeds:
        return ExchangedFeeds.against_products(self._dataset)

    def _blank(self, piece: Visibilities, lacking: Values, cause: str) -> None:
        """`lacking` has the data's first axes, or broadcasts against them."""
        if not lacking.any():
            return
        lacking = lacking.reshape(lacking.shape + (1,) * (4 - lacking.ndim))
        # Data that had no weight are no loss.
        lost = (lacking & (piece.weights > 0)).any(axis=(1, 2, 3))
        np.copyto(piece.data, complex(math.nan, math.nan), where=lacking)
        np.copyto(piece.weights, 0, where=lacking)
        if piece.flags is not None:
            np.copyto(piece.flags, True, where=lacking)
        if lost.any() and cause not in self._warned:
            self._warned.add(cause)
            row = int(lost.argmax())
            time = format_time(int(piece.time.view(np.int64)[row]))
            place = f"baseline {piece.ant1[row]}-{piece.ant2[row]} at {time}"
            warn(f"some data have {cause}, first on {place}; they become NaN with weight 0")
