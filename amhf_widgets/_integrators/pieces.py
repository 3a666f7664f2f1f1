"""One period of a force, as the integrators go through it."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from .._support import polynomials
from .._support.checks import Array
from .._support.polynomials import TAU
from ..errors import AmhfError
from .ripple import Ripple

_NO_RIPPLE = Ripple(polynomials.periodic(np.zeros((1, 1)), np.array([0, TAU])))


@dataclass(frozen=True, eq=False)
class Pieces:
    """A period of angular `frequency` Ω, cut into equal cycles over each of which the force has zero mean.

    In cycle k the force is amplitude·levels[k]·φ, and by itself it displaces the stimulated variable by
    strength·levels[k]·Φ. So `strength` is the amplitude divided by the cycle's angular frequency, and `ripple` holds
    φ and Φ. The paper's stimulus has a cycle for each one of its carrier, and a force with no carrier has a single
    cycle. A position within the period is counted in cycles.

    With several sites, `levels` are those of the oscillator that feels each cycle most. Oscillator j then feels cycle k
    times the gain weights[j]·shares[k], where each of those rows has an entry for each site.
    """

    frequency: float
    strength: float
    levels: Array
    ripple: Ripple
    weights: Array | None = None
    shares: Array | None = None

    def __post_init__(self) -> None:
        if not self.ripple.is_balanced:
            raise AmhfError("A force must have zero mean over each cycle. Move its mean into the model's equations.")

    @staticmethod
    def unforced(period: float) -> "Pieces":
        """A stretch of time with no force."""
        return Pieces(TAU / period, 0.0, np.zeros(1), _NO_RIPPLE)

    @property
    def period(self) -> float:
        """The time 2π/Ω."""
        return TAU / self.frequency

    @property
    def cycles(self) -> int:
        """The number of cycles in a period."""
        return len(self.levels)

    @functools.cached_property
    def heights(self) -> Array:
        """The height Aψ of the ripple in each cycle."""
        return self.strength * self.levels

    @functools.cached_property
    def forced_cycles(self) -> int:
        """The number of cycles in which the envelope is not zero."""
        return int(np.count_nonzero(self.levels))

    def evenly(self, count: int) -> Array:
        """Evenly spaced positions, the last of them at the end of the period."""
        return np.arange(1, count + 1) * self.cycles / count

    def delayed(self, cycles: float) -> "Pieces":
        """The same force, this many cycles later. Only a force whose cycles are all alike can be cut within one."""
        whole, part, force = int(cycles), TAU * (cycles % 1), self.ripple.force
        shares = None if self.shares is None else np.roll(self.shares, whole, axis=0)
        later = replace(self, levels=np.roll(self.levels, whole), shares=shares)
        if not part:
            return later
        return replace(
            later, ripple=Ripple(polynomials.fitted(lambda s: force(s - part), force.x + part, len(force.c)))
        )

    def shares_at(self, positions: Array) -> Array:
        """The `shares` of the cycles that lead up to these positions. With one site there are none."""
        return np.empty((0, 0)) if self.shares is None else self.shares[np.ceil(positions).astype(int) - 1]

    def displacement(self, positions: Array, each: bool = False) -> Array:
        """How far the force by itself has displaced the mean field, or `each` oscillator. Between cycles it is zero."""
        moved = self._heights(positions) * polynomials.evaluate(self.ripple.integral, TAU * (positions % 1))
        moved = moved[:, None] if each else moved
        if self.weights is None:
            return moved
        return moved * (self.shares_at(positions) @ (self.weights.T if each else self.weights.mean(axis=0)))

    def _heights(self, positions: Array) -> Array:
        return self.heights[np.ceil(positions).astype(int) - 1]
