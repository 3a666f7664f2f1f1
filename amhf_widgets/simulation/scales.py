"""The yardsticks for a simulation's errors."""

import functools
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from ..models.model import Model
from ..theory.orbit import integrate
from ..theory.reduction import Reduction
from ..waveforms.stimulus import Stimulus


@dataclass(frozen=True, eq=False)
class Scales:
    """The yardsticks for errors in each variable."""

    ranges: Array
    sensitive: Array
    """The error that, once it has turned into a shift of phase, can grow to the size of the cycle."""
    typical: Array
    """A few states that the oscillators will pass near."""

    @staticmethod
    @functools.lru_cache(maxsize=32)
    def of_cycle(reduction: Reduction) -> "Scales":
        limits = reduction._limits
        response = np.sqrt(limits.weights @ limits.prc**2)
        return Scales(limits.scale, 1 / np.maximum(1 / limits.scale, limits.top_speed * response), limits.states)

    @staticmethod
    def without_cycle(model: Model, stimulus: Stimulus, states: Array) -> "Scales":
        """Sizes from the initial states and from one free period, nudged as the carrier would."""
        start = states[0] + stimulus.strength * np.eye(states.shape[1])[model._index]
        bounds = np.array([start, start])
        orbit = integrate(model, start, bounds, 1e-4, duration=stimulus.period, capacity=200)
        sizes = np.maximum(np.abs(states).max(axis=0), np.fmin(orbit.spans, 1e3 * np.abs(start).max()))
        sizes = np.where(sizes > 0, sizes, 1.0)
        return Scales(sizes, sizes / 30, np.concatenate([states[:100], orbit.states[:100]]))
