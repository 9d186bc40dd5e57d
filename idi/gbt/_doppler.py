"""Velocities, sky frequencies and LO frequencies. Everything takes numbers or arrays, in m/s and Hz."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..sky._vectors import LIGHT_SPEED
from ._tables import DEFINITIONS
from ._times import Numbers


def _definition(name: str) -> str:
    """From 'VOPT', or from a whole VELDEF such as 'VOPT-BAR'."""
    definition = name.upper().partition("-")[0]
    if definition not in DEFINITIONS:
        raise ValueError(f"the velocity definition is {name!r}, not VELO (relativistic), VOPT or VRAD")
    return definition


def possible(velocity: Numbers, definition: str) -> Numbers:
    """Whether `velocity` stands for a positive, finite frequency under `definition`."""
    name = _definition(definition)
    # A radio velocity has no lower limit, and an optical one may well exceed c.
    is_above_limit = (velocity > -LIGHT_SPEED) | (name == "VRAD")
    is_below_limit = (velocity < LIGHT_SPEED) | (name == "VOPT")
    return is_above_limit & is_below_limit


def _log_stretch(velocity: ArrayLike, definition: str) -> Numbers:
    """log(rest / observed). Small velocities keep their digits in it, as they would not in the ratio itself."""
    speeds = np.asarray(velocity, float)
    name = _definition(definition)
    impossible = ~possible(speeds, name) & ~np.isnan(speeds)
    if impossible.any():
        raise ValueError(f"no frequency has the {name} velocity {speeds[impossible][0]:g} m/s")
    beta = speeds / LIGHT_SPEED
    if name == "VELO":
        return np.arctanh(beta)
    if name == "VOPT":
        return np.log1p(beta)
    return -np.log1p(-beta)


def _velocity(stretch: Numbers, definition: str) -> Numbers:
    """The inverse of `_log_stretch`."""
    name = _definition(definition)
    if name == "VELO":
        return np.tanh(stretch) * LIGHT_SPEED
    if name == "VOPT":
        return np.expm1(stretch) * LIGHT_SPEED
    return -np.expm1(-stretch) * LIGHT_SPEED


def doppler_frequency(rest_freq: ArrayLike, velocity: ArrayLike, definition: str = "VELO") -> Numbers:
    """Work out the frequency at which a line is seen.

    rest_freq: that of the line, in Hz.
    velocity: that of the source in m/s, positive if it recedes.
    definition: that of the velocity: 'VELO' (relativistic), 'VOPT' or 'VRAD', or a whole VELDEF such as 'VOPT-BAR'.

    Returns Hz, as a number or an array.
    Raises ValueError for an unknown definition, or a velocity that no frequency has.
    """
    return np.multiply(rest_freq, np.exp(-_log_stretch(velocity, definition)))


def doppler_velocity(rest_freq: ArrayLike, frequency: ArrayLike, definition: str = "VELO") -> Numbers:
    """Work out the velocity at which a line appears at some frequency.

    rest_freq, frequency: the line's own, and that at which it is seen, in Hz.
    definition: that of the result, as for `doppler_frequency`.

    Returns m/s, positive if the source recedes, as a number or an array.
    Raises ValueError for an unknown definition, or a frequency that is not positive.
    """
    if np.any(np.less_equal(rest_freq, 0)) or np.any(np.less_equal(frequency, 0)):
        raise ValueError("frequencies must be positive")
    return _velocity(np.log1p(np.subtract(rest_freq, frequency, dtype=float) / frequency), definition)


def convert_velocity(velocity: ArrayLike, definition: str, to: str) -> Numbers:
    """State the same Doppler shift under another definition. The rest frame stays.

    velocity: in m/s.
    definition, to: that which it has, and that which is wanted, as for `doppler_frequency`.

    Returns m/s, as a number or an array.
    Raises ValueError for an unknown definition, or a velocity that no frequency has.
    """
    return _velocity(_log_stretch(velocity, definition), to)


def add_velocities(first: ArrayLike, second: ArrayLike) -> Numbers:
    """Add two velocities along one line, relativistically (equation 2 of GBT Software Project Note 6.5).

    first, second: true (VELO) velocities, in m/s.

    Returns m/s, as a number or an array.
    """
    return np.add(first, second, dtype=float) / (1 + np.multiply(first, second, dtype=float) / LIGHT_SPEED**2)


def sideband_sign(sideband: str, multiplier: float) -> int:
    """+1 if `sideband` has the sky above the LO times `multiplier`, and -1 if below."""
    if sideband.upper() not in ("UPPER", "LOWER"):
        raise ValueError(f"the sideband is {sideband!r}; only UPPER and LOWER tie the LO to a sky frequency")
    if not multiplier > 0:
        raise ValueError(f"the LO multiplier is {multiplier}, but must be positive")
    return 1 if sideband.upper() == "UPPER" else -1


def sky_to_lo(
    sky: ArrayLike, if_freq: ArrayLike, sideband: str, *, multiplier: float = 1.0, offset: float = 0.0
) -> Numbers:
    """Work out the LO1FREQ that mixes a sky frequency to the IF.

    sky, if_freq: the sky frequency and the IF's centre, in Hz.
    sideband: 'UPPER' or 'LOWER'.
    multiplier, offset: LOMULT, and LOOFFSET in Hz.

    Returns Hz, as a number or an array.
    Raises ValueError for another sideband, or a multiplier that is not positive.
    """
    shift = sideband_sign(sideband, multiplier) * np.asarray(if_freq, float)
    return abs(np.asarray(sky, float) - shift) / multiplier - offset


def lo_to_sky(
    lo: ArrayLike, if_freq: ArrayLike, sideband: str, *, multiplier: float = 1.0, offset: float = 0.0
) -> Numbers:
    """Work out the sky frequency that the LO mixes to the IF; in the upper sideband, the one above the IF.

    lo, if_freq: LO1FREQ and the IF's centre, in Hz.
    sideband: 'UPPER' or 'LOWER'.
    multiplier, offset: LOMULT, and LOOFFSET in Hz.

    Returns Hz, as a number or an array.
    Raises ValueError for another sideband, or a multiplier that is not positive.
    """
    shift = sideband_sign(sideband, multiplier) * np.asarray(if_freq, float)
    return (np.asarray(lo, float) + offset) * multiplier + shift
