"""Which of a station's GAIN groups holds for each band and feed."""

from __future__ import annotations

from .._base._types import Values
from .._reporting._notes import Code, Note
from ..sky._time import format_date
from ._curve import Curve
from ._gain_group import Gain
from ._observed import Observed

_FAR = 0.25  # of a band's frequency: a group for a frequency further off than this is for another receiver
_S_BAND = (2000, 2600)  # MHz
_X_BAND = (7500, 9500)

# By subarray, antenna and setup, and then by band and hand: one curve, or one for each declination.
Choices = dict[tuple[int, int, int], dict[tuple[int, int], list[Curve]]]


def choose(observed: Observed, station: str, gains: list[Gain], notes: list[Note]) -> Choices:
    """What the `gains` of a `station` give for its `observed` data. What is taken for granted is added to `notes`."""
    track = observed.track(station)
    start, end = track.time[[0, -1]].tolist()
    valid = [gain for gain in gains if not gain.period or gain.period[0] <= start < gain.period[1]]
    if not valid:
        notes.append(Note(Code.LEFT_OUT, f"{station}: no GAIN group holds on {format_date(start)}"))
    uses = sorted(set(zip(track.subarray.tolist(), track.antenna.tolist(), track.setup.tolist(), strict=True)))
    centres = {use: observed.band_centres(use[0], use[2]) for use in uses}
    choices: Choices = {use: {} for use in uses}
    for hand in observed.hands(station):
        own = [gain for gain in valid if hand in gain.curves]
        lone = len({gain.frequencies for gain in own}) == 1
        # A range that has some of the bands is meant to leave out the others.
        astray = lone and not any(_covers(own[0], centre) for bands in centres.values() for centre in bands)
        for use, bands in centres.items():
            for band, centre in enumerate(bands.tolist()):
                found = [gain for gain in own if _covers(gain, centre)] or _nearest(own, centre, bands)
                if not found and astray:
                    found = own
                if found:
                    choices[use][band, hand] = _curves(found, hand)
                    notes += _remarks(found[-1], centre, end)
    if valid and not any(choices.values()):
        notes.append(Note(Code.LEFT_OUT, f"{station}: no GAIN group is for the data's frequencies and feeds"))
    return choices


def _covers(gain: Gain, centre: float) -> bool:
    if len(gain.frequencies) == 2:
        return gain.frequencies[0] <= centre <= gain.frequencies[1]
    return not gain.frequencies


def _nearest(gains: list[Gain], centre: float, bands: Values) -> list[Gain]:
    """Those of the `gains` for one frequency that are nearest to the band at `centre`, which is among `bands`."""
    # The VLBA observes S and X at once through a dichroic plate, and has other gains for that: '13cmsx' and '4cmsx'.
    dichroic = all(((bands > low) & (bands < high)).any() for low, high in (_S_BAND, _X_BAND))

    def distance(gain: Gain) -> tuple[float, bool]:
        return abs(gain.frequencies[0] - centre), gain.receiver.endswith("sx") != dichroic

    single = [gain for gain in gains if len(gain.frequencies) == 1]
    least = min(map(distance, single), default=None)
    return [gain for gain in single if distance(gain) == least]


def _curves(gains: list[Gain], hand: int) -> list[Curve]:
    """A later group takes the place of an earlier one, unless they are for different declinations."""
    curves = [gain.curves[hand] for gain in gains]
    if curves[-1].x is None:
        return curves[-1:]
    return list({curve.x: curve for curve in curves if curve.x is not None}.values())


def _remarks(gain: Gain, centre: float, end: int) -> list[Note]:
    """On using `gain` for the band at `centre`, in data that last until `end`."""
    start = f"{gain.place}: this GAIN group of {gain.station}"
    notes = []
    usual = gain.period and len(gain.frequencies) == 1 and abs(gain.frequencies[0] - centre) < _FAR * centre
    if not _covers(gain, centre) and not usual:
        stated = ", ".join(f"{frequency:g}" for frequency in gain.frequencies)
        cause = "is no range" if len(gain.frequencies) == 1 else "misses the data's bands"
        notes.append(Note(Code.ASSUMED, f"{start} is used for want of a better, though FREQ = {stated} {cause}"))
    if gain.period and gain.period[1] < end:
        notes.append(Note(Code.ASSUMED, f"{start} ends during the observation, and is used for all of it"))
    if any(factor != 1 for factor in gain.factors):
        factors = ", ".join(f"{factor:g}" for factor in gain.factors)
        notes.append(Note(Code.CAVEAT, f"{start} expects temperatures that were multiplied by FT = {factors}"))
    return notes
