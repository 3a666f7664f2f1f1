"""One period of a force, as the integrators go through it."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from .._support import polynomials
from .._support.checks import Array
from .._support.polynomials import TAU
from ..errors import AmhfError
from .ripple import Ripple


@dataclass(frozen=True, eq=False)
class Pieces:
    """A period of angular `frequency` Ω, cut into equal cycles over each of which the force has zero mean.

    In cycle k the force is amplitude·levels[k]·φ, and by itself it displaces the stimulated variable by
    strength·levels[k]·Φ. So `strength` is the amplitude divided by the cycle's angular frequency, and `ripple` holds
    φ and Φ. The paper's stimulus has a cycle for each one of its carrier, and a force with no carrier has a single
    cycle. A position within the period is counted in cycles.
    """

    frequency: float
    strength: float
    levels: Array
    ripple: Ripple

    def __post_init__(self) -> None:
        if not self.ripple.is_balanced:
            raise AmhfError("A force must have zero mean over each cycle. Move its mean into the model's equations.")

    @property
    def period(self) -> float:
        """The time 2π/Ω."""
        return TAU / self.frequency

    @property
    def cycles(self) -> int:
        """The number of cycles in a period."""
        return len(self.levels)

    def evenly(self, count: int) -> Array:
        """Evenly spaced positions, the last of them at the end of the period."""
        return np.arange(1, count + 1) * self.cycles / count

    def delayed(self, cycles: int) -> "Pieces":
        """The same force, this many cycles later."""
        return replace(self, levels=np.roll(self.levels, cycles))

    def segments(self, until: float, on: bool) -> tuple[Array, Array]:
        """The end of each stretch of equal cycles up to the position `until`, and the height of the ripple in it."""
        if not on or not self.strength:
            return np.array([until]), np.zeros(1)
        ends = np.append(self._changes[self._changes < until], until)
        return ends, self._heights(ends)

    def displacement(self, positions: Array) -> Array:
        """How far the force by itself has displaced the stimulated variable. Between cycles this is zero."""
        return self._heights(positions) * polynomials.evaluate(self.ripple.integral, TAU * (positions % 1))

    def _heights(self, positions: Array) -> Array:
        return self.strength * self.levels[np.ceil(positions).astype(int) - 1]

    @functools.cached_property
    def _changes(self) -> Array:
        heights = self.strength * self.levels
        return (heights[1:] != heights[:-1]).nonzero()[0] + 1.0
