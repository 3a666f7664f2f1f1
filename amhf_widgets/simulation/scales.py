"""The yardsticks for a simulation's errors."""

import functools
from dataclasses import dataclass

import numpy as np

from .._integrators.orbit import integrate
from .._support.checks import Array
from ..models.model import Model
from ..reduction.phase_reduction import Reduction
from ..waveforms.stimulus import Stimulus

_STEEPEST = 20
"""The gallery's models have a steepness of 3 to 7."""


@dataclass(frozen=True, eq=False)
class Scales:
    """The yardsticks for errors in each variable."""

    ranges: Array
    sensitive: Array
    """The error that, once it has turned into a shift of phase, can grow to the size of the cycle."""
    typical: Array
    """A few states that the oscillators will pass near."""
    smooth: bool
    """False if f has a kink, a step or a very steep switch, where estimates of the error are far too low."""

    def is_smooth_under(self, model: Model, stimulus: Stimulus) -> bool:
        """Whether f is `smooth`, and stays so where the ripple takes the stimulated variable beyond its own range."""
        ends = self.typical[[self.typical[:, model._index].argmin(), self.typical[:, model._index].argmax()]]
        lines = np.repeat(ends[None], 65, axis=0)
        reach = stimulus.strength * np.abs(stimulus.carrier._distribution[1]).max()
        lines[..., model._index] += np.linspace(-reach, reach, 65)[:, None]
        with np.errstate(all="ignore"):
            rates = model._evaluate("field", lines)
            # A switch that falls between two of these points still leaves a step.
            steps, slopes = (np.abs(np.diff(rates, order, axis=0)).max(axis=(0, 1)) for order in (3, 1))
            return self.smooth and not np.any(steps > 0.02 * slopes + 1e-10 * np.abs(rates).max(axis=(0, 1)))

    @staticmethod
    @functools.lru_cache(maxsize=32)
    def of_cycle(reduction: Reduction) -> "Scales":
        limits = reduction._limits
        response = np.sqrt(limits.weights @ limits.prc**2)
        sensitive = 1 / np.maximum(1 / limits.scale, limits.top_speed * response)
        return Scales(limits.scale, sensitive, limits.states, _is_smooth(reduction.model, limits.states, limits.scale))

    @staticmethod
    def without_cycle(model: Model, stimulus: Stimulus, states: Array) -> "Scales":
        """Sizes from the initial states and from one free period, nudged as the carrier would."""
        start = states[0] + stimulus.strength * np.eye(states.shape[1])[model._index]
        bounds = np.array([start, start])
        orbit = integrate(model, start, bounds, 1e-4, duration=stimulus.period, capacity=200)
        sizes = np.maximum(np.abs(states).max(axis=0), np.fmin(orbit.spans, 1e3 * np.abs(start).max()))
        sizes = np.where(sizes > 0, sizes, 1.0)
        typical = np.concatenate([states[:100], orbit.states[:100]])
        return Scales(sizes, sizes / 30, typical, _is_smooth(model, orbit.states, sizes))


def _steepness(model: Model, path: Array, ranges: Array) -> float:
    """One over the shortest distance along a path, in ranges, in which an entry of the Jacobian changes wholly."""
    jacobians = np.nan_to_num(model._evaluate("jacobian", path)) * ranges / ranges[:, None]
    sizes = np.abs(jacobians).max(axis=0)
    changes = (np.abs(np.diff(jacobians, axis=0)) / (sizes + 1e-6 * sizes.max() + 1e-300)).max(axis=(1, 2))
    return float(np.max(changes / (np.abs(np.diff(path, axis=0) / ranges).max(axis=1) + 1e-9), initial=0))


def _is_smooth(model: Model, path: Array, ranges: Array) -> bool:
    return not model._evaluate("switches", path[0]).size and _steepness(model, path, ranges) < _STEEPEST
