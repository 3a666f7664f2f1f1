"""The sizes against which a simulation measures its errors."""

from dataclasses import dataclass, replace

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
    decay_rate: float
    """The mean over time of the fastest decay, roughly. It limits the steps of an explicit method."""
    short_step: float
    mean_step: float
    longest_step: float
    """Radau's steps on the free path, of which a tenth are `short`. Even the longest would see a growing spiral."""

    @staticmethod
    def along(dynamics: Dynamics, path: Array, widths: Array, ranges: Array, sensitive: Array) -> "Scales":
        """From a state in each step of the free path, and the lengths of those steps."""
        jacobians = np.nan_to_num(dynamics.jacobian(path))
        # Eigenvalues would take seconds for a large model.
        decays = -np.diagonal(jacobians, axis1=1, axis2=2).min(axis=1, initial=0)
        smooth, steps = is_smooth_along(dynamics, path, jacobians, ranges), np.sort(widths[widths > 0])
        if not len(steps):
            return Scales(ranges, sensitive, path, smooth, 0.0, 1.0, 1.0, 1.0)
        decay = float(decays @ widths / widths.sum())
        return Scales(ranges, sensitive, path, smooth, decay, steps[len(steps) // 10], steps.mean(), steps[-1])

    @staticmethod
    def without_cycle(dynamics: Dynamics, pieces: Pieces, states: Array) -> "Scales":
        """For a model with no limit cycle: sizes from the initial states, and from one free period after a ripple."""
        start = states[0] + pieces.strength * np.eye(states.shape[1])[dynamics.stimulated]
        bounds = np.array([start, start])
        orbit = integrate(dynamics, start, bounds, 1e-4, duration=pieces.period, capacity=200)
        sizes = np.maximum(np.abs(states).max(axis=0), np.fmin(orbit.spans, 1e3 * np.abs(start).max()))
        sizes = np.where(sizes > 0, sizes, 1.0)
        scales = Scales.along(dynamics, orbit.states, np.append(orbit.widths, 0), sizes, sizes / 30)
        return replace(scales, typical=np.concatenate([states[:100], orbit.states[:100]]))
