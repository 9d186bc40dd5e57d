"""A scan's header and tables, and what they say about any moment of it."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TypeVar

import numpy as np

from .._base._types import Values
from ..schema import Table
from ..sky._time import Time, from_iso
from ._doppler import lo_to_sky, sideband_sign, sky_to_lo
from ._tables import Lo1Tbl, Primary, Souvel, State
from ._times import SAME_INSTANT, SECONDS_A_DAY, Numbers, is_mjd, to_mjd

_Table = TypeVar("_Table", bound=Table)


def filled(table: _Table) -> _Table:
    """`table` with a value in every column for each row, of which there must be at least one."""
    try:
        table = table._filled()
    except ValueError as error:
        raise ValueError(f"{table.EXTNAME}: {error}") from None
    if not len(table):
        raise ValueError(f"{table.EXTNAME} has no rows")
    return table


def row_in_force(dmjd: Values, mjd: Numbers) -> Numbers:
    """Of the rows that begin at `dmjd`, the last that has begun at `mjd`, or else the first."""
    if not is_mjd(dmjd).all() or (np.diff(dmjd) < 0).any():
        raise ValueError("DMJD must hold modified Julian dates in rising order")
    return np.maximum(np.searchsorted(dmjd, mjd, side="right") - 1, 0)


def velocity_at(souvel: Souvel, mjd: Numbers, derivative: int = 0) -> Numbers:
    """The velocity at `mjd`, or that `derivative` of it, from a `souvel` that is `filled`."""
    row = row_in_force(souvel.dmjd, mjd)
    seconds = (mjd - souvel.dmjd[row]) * SECONDS_A_DAY
    rate = souvel.vdot[row]
    curve = souvel.vdotdot[row]
    with np.errstate(over="ignore", invalid="ignore"):
        if derivative == 0:
            return souvel.velocity[row] + (rate + curve * seconds / 2) * seconds
        if derivative == 1:
            return rate + curve * seconds
    return curve


def phase_fault(state: State) -> str | None:
    """Why the phases of `state` do not divide up a period, if they do not."""
    starts = state.phsestrt
    if not 0 < state.swperiod < np.inf:
        return f"SWPERIOD is {state.swperiod}, but must be positive"
    if not (((starts >= 0) & (starts < 1)).all() and (np.diff(starts) > 0).all()):
        return "PHSESTRT must rise from row to row, and lie from 0 to less than 1"
    return None


def switches_frequency(state: State) -> bool:
    """Whether the phases of `state` differ in FREQOFF."""
    return len(np.unique(state.freqoff)) > 1


def tuned(primary: Primary, sky: Numbers) -> Numbers:
    """The LO1FREQ for the frequency `sky`, with the tuning in `primary`."""
    return sky_to_lo(sky, primary.iffreq, primary.sideband, multiplier=primary.lomult, offset=primary.looffset)


@dataclasses.dataclass(eq=False, repr=False)
class Scan:
    """What one synthesizer did in one scan. Velocities are in m/s and frequencies in Hz.

    primary: the header, as a `Primary`, with the start, the site and the tuning.
    state: the switching phases, as a `State`.
    souvel: the source's velocity, as a `Souvel`.
    lo1tbl: the commands to the synthesizer, as a `Lo1Tbl`.

    A method's `time` is a modified Julian date, Unix seconds, ISO text, a numpy.datetime64, an aware datetime or
    astropy's Time, or an array of them. A time before the scan raises ValueError; the file does not say when
    the scan ends. A faulty table raises ValueError too, which for a file is a FitsError.
    """

    primary: Primary
    state: State
    souvel: Souvel
    lo1tbl: Lo1Tbl

    def _blaming(self, part: str) -> AbstractContextManager[None]:
        """Around the use of one part's values, so that a file can report a fault as its own."""
        return nullcontext()

    def _start(self) -> float:
        with self._blaming("primary"):
            start = self.primary.date_obs
            if isinstance(start, str):  # a header's text must be ISO, though `to_mjd` would take a number too
                return float(to_mjd(np.datetime64(from_iso(start), "ns")))
            return float(to_mjd(start))

    def _during(self, time: Time | Sequence[Time]) -> Numbers:
        mjd = to_mjd(time)
        if np.any(mjd < self._start() - SAME_INSTANT):
            raise ValueError(f"MJD {np.min(mjd)} is before the scan, which starts at {self.primary.date_obs!r}")
        return mjd

    def lo_frequency(self, time: Time | Sequence[Time]) -> Numbers:
        """Look up the LO1FREQ in force, which frequency switching does not change.

        time: one time in the scan, or an array of them.

        Returns Hz, in the shape of `time`.
        Raises ValueError for a time before the scan.
        """
        mjd = self._during(time)
        with self._blaming("lo1tbl"):
            table = filled(self.lo1tbl)
            return table.lo1freq[row_in_force(table.dmjd, mjd + SAME_INSTANT)]

    def _switching(self, time: Time | Sequence[Time]) -> tuple[State, Numbers, Numbers]:
        """The table, the phase in force, and the seconds since it began. A period starts at DATE-OBS."""
        elapsed = (self._during(time) - self._start() + SAME_INSTANT) * SECONDS_A_DAY
        with self._blaming("state"):
            state = filled(self.state)
            fault = phase_fault(state)
            if fault:
                raise ValueError(fault)
        starts = state.phsestrt * state.swperiod
        within = elapsed % state.swperiod
        phase = (np.searchsorted(starts, within, side="right") - 1) % len(state)
        return state, phase, (within - starts[phase]) % state.swperiod

    def phase(self, time: Time | Sequence[Time]) -> Numbers:
        """Look up the switching phase in force.

        time: one time in the scan, or an array of them.

        Returns the row of `state`, counted from 0, in the shape of `time`.
        Raises ValueError for a time before the scan.
        """
        return self._switching(time)[1]

    def blanked(self, time: Time | Sequence[Time]) -> Numbers:
        """Tell whether the data are blanked, as they are at the start of a phase.

        time: one time in the scan, or an array of them.

        Returns True or False, in the shape of `time`.
        Raises ValueError for a time before the scan.
        """
        state, phase, seconds = self._switching(time)
        return seconds < state.blanktim[phase]

    def sky_frequency(self, time: Time | Sequence[Time], *, phase: Numbers = None) -> Numbers:
        """Work out the sky frequency at the IF's centre.

        time: one time in the scan, or an array of them.
        phase: the row of `state`, from 0, whose FREQOFF is added; by default the one in force.

        Returns Hz, in the shape of `time`.
        Raises ValueError for a time before the scan, or a phase that `state` lacks.
        """
        lo = self.lo_frequency(time)
        if phase is None:
            phase = self.phase(time)
        with self._blaming("state"):
            offsets = filled(self.state).freqoff
        if np.asarray(phase).dtype.kind not in "iu" or not np.isin(phase, range(len(offsets))).all():
            raise ValueError(f"phase must be a row of STATE, 0 to {len(offsets) - 1}, not {phase!r}")
        with self._blaming("primary"), np.errstate(over="ignore", invalid="ignore"):
            about = self.primary
            sky = lo_to_sky(lo, about.iffreq, about.sideband, multiplier=about.lomult, offset=about.looffset)
            if sideband_sign(about.sideband, about.lomult) > 0 and 0 < about.restfrq < about.iffreq:
                sky = 2 * about.iffreq - sky  # the same LO serves the frequency as far below the IF
            return sky + offsets[phase]

    def source_velocity(self, time: Time | Sequence[Time], *, derivative: int = 0) -> Numbers:
        """Work out the source's velocity, under the definition and in the frame that VELDEF gives.

        time: one time in the scan, or an array of them.
        derivative: 0 for the velocity, 1 for its rate of change, or 2 for the rate of that.

        Returns m/s, m/s/s or m/s/s/s, in the shape of `time`.
        Raises ValueError for a time before the scan, or another `derivative`.
        """
        if derivative not in (0, 1, 2):
            raise ValueError(f"derivative must be 0, 1 or 2, not {derivative!r}")
        mjd = self._during(time)
        with self._blaming("souvel"):
            return velocity_at(filled(self.souvel), mjd, derivative)
