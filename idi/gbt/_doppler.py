"""Velocities, sky frequencies and LO frequencies. Everything takes numbers or arrays, in m/s and Hz."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..sky._vectors import LIGHT_SPEED
from ._tables import DEFINITIONS


def _definition(name: str) -> str:
    """From 'VOPT', or from a whole VELDEF such as 'VOPT-BAR'."""
    definition = name.upper().partition("-")[0]
    if definition not in DEFINITIONS:
        raise ValueError(f"the velocity definition is {name!r}, not VELO (relativistic), VOPT or VRAD")
    return definition


def possible(velocity: Any, definition: str) -> Any:
    """Whether a velocity stands for a positive, finite frequency. An optical velocity may well exceed c."""
    name = _definition(definition)
    return ((velocity > -LIGHT_SPEED) | (name == "VRAD")) & ((velocity < LIGHT_SPEED) | (name == "VOPT"))


def _log_stretch(velocity: Any, definition: str) -> Any:
    """log(rest / observed). Small velocities keep their digits in it, as they would not in the ratio itself."""
    velocity = np.asarray(velocity, float)
    if (impossible := ~possible(velocity, definition) & ~np.isnan(velocity)).any():
        raise ValueError(f"no frequency has the {_definition(definition)} velocity {velocity[impossible][0]:g} m/s")
    beta, name = velocity / LIGHT_SPEED, _definition(definition)
    return np.arctanh(beta) if name == "VELO" else np.log1p(beta) if name == "VOPT" else -np.log1p(-beta)


def _velocity(stretch: Any, definition: str) -> Any:
    name = _definition(definition)
    beta = np.tanh(stretch) if name == "VELO" else np.expm1(stretch) if name == "VOPT" else -np.expm1(-stretch)
    return beta * LIGHT_SPEED


def doppler_frequency(rest_freq: Any, velocity: Any, definition: str = "VELO") -> Any:
    """The frequency seen from a source that recedes at `velocity`, defined as 'VELO', 'VOPT' or 'VRAD'."""
    return np.multiply(rest_freq, np.exp(-_log_stretch(velocity, definition)))


def doppler_velocity(rest_freq: Any, frequency: Any, definition: str = "VELO") -> Any:
    """The velocity at which a line appears at `frequency`."""
    if np.any(np.less_equal(rest_freq, 0)) or np.any(np.less_equal(frequency, 0)):
        raise ValueError("frequencies must be positive")
    return _velocity(np.log1p(np.subtract(rest_freq, frequency, dtype=float) / frequency), definition)


def convert_velocity(velocity: Any, definition: str, to: str) -> Any:
    """The same Doppler shift under another definition. The rest frame stays as it is."""
    return _velocity(_log_stretch(velocity, definition), to)


def add_velocities(first: Any, second: Any) -> Any:
    """The relativistic sum of two true velocities along one line (the note's equation 2)."""
    return np.add(first, second, dtype=float) / (1 + np.multiply(first, second, dtype=float) / LIGHT_SPEED**2)


def sideband_sign(sideband: str, multiplier: float) -> int:
    """+1 if the sky is above the multiplied LO, and -1 if it is below."""
    if sideband.upper() not in ("UPPER", "LOWER"):
        raise ValueError(f"the sideband is {sideband!r}; only UPPER and LOWER tie the LO to a sky frequency")
    if not multiplier > 0:
        raise ValueError(f"the LO multiplier is {multiplier}, but must be positive")
    return 1 if sideband.upper() == "UPPER" else -1


def sky_to_lo(sky: Any, if_freq: float, sideband: str, *, multiplier: float = 1.0, offset: float = 0.0) -> Any:
    """The LO1FREQ that mixes a sky frequency to `if_freq`. The options are LOMULT and LOOFFSET."""
    return abs(np.asarray(sky, float) - sideband_sign(sideband, multiplier) * if_freq) / multiplier - offset


def lo_to_sky(lo: Any, if_freq: float, sideband: str, *, multiplier: float = 1.0, offset: float = 0.0) -> Any:
    """The inverse of `sky_to_lo`. In the upper sideband it gives the sky frequency above `if_freq`."""
    return (np.asarray(lo, float) + offset) * multiplier + sideband_sign(sideband, multiplier) * if_freq
