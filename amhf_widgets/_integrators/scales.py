"""The sizes against which a simulation measures its errors."""

from dataclasses import dataclass

import numpy as np

from .._compiler.dynamics import Dynamics
from .._support.checks import Array
from .discontinuities import is_smooth_along
from .orbit import integrate
from .pieces import Pieces


@dataclass(frozen=True, eq=False)
class Scales:
    """For each variable its range and its tolerable error; and what is known of the path."""

    ranges: Array
    sensitive: Array
    """The error that, once it has turned into a shift of phase, can grow to the size of the cycle."""
    typical: Array
    """A few states that the oscillators will pass near."""
    smooth: bool
    """False if f has a kink, a step or a very steep switch, where estimates of the error are far too low."""

    @staticmethod
    def without_cycle(dynamics: Dynamics, pieces: Pieces, states: Array) -> "Scales":
        """For a model with no limit cycle: sizes from the initial states, and from one free period after a ripple."""
        start = states[0] + pieces.strength * np.eye(states.shape[1])[dynamics.stimulated]
        bounds = np.array([start, start])
        orbit = integrate(dynamics, start, bounds, 1e-4, duration=pieces.period, capacity=200)
        sizes = np.maximum(np.abs(states).max(axis=0), np.fmin(orbit.spans, 1e3 * np.abs(start).max()))
        sizes = np.where(sizes > 0, sizes, 1.0)
        typical = np.concatenate([states[:100], orbit.states[:100]])
        return Scales(sizes, sizes / 30, typical, is_smooth_along(dynamics, orbit.states, sizes))
