"""One cycle of a force of zero mean, and the ripple Φ that it puts on the stimulated variable."""

import functools

import numpy as np
from scipy.interpolate import PPoly
from scipy.linalg import eigh_tridiagonal

from .._support import polynomials
from .._support.checks import Array
from .._support.polynomials import TAU


class Ripple:
    """The `force` φ on [0, 2π], which must have zero mean, and its `integral` Φ from 0.

    A carrier starts where the mean that Eq. (3) subtracts is zero, so for a carrier this is the Φ of Eq. (3).
    """

    def __init__(self, force: PPoly) -> None:
        self.force, self.integral = force, polynomials.periodic(force.antiderivative().c, force.x)
        self._identity = force.x.tobytes(), force.c.tobytes()

    @functools.cached_property
    def is_balanced(self) -> bool:
        """Whether the force has zero mean, so that Φ returns to 0."""
        return bool(abs(polynomials.ends(self.integral)[-1]) <= 1e-8 * max(1, self.peak))

    @functools.cached_property
    def corners(self) -> Array:
        """0, 2π and the phases between where φ or its slope jumps. Integration steps end there."""
        smooth = np.ones(len(self.force.x) - 2, dtype=bool)
        for curve in (self.force, self.force.derivative()):
            smooth &= np.abs(polynomials.ends(curve)[:-1] - curve.c[-1, 1:]) < 1e-8
        return np.concatenate([[0], self.force.x[1:-1][~smooth], [TAU]])

    @functools.cached_property
    def mean_square(self) -> float:
        """The mean of Φ², exactly."""
        return polynomials.mean_square(self.integral)

    @functools.cached_property
    def peak(self) -> float:
        """Roughly the largest magnitude of Φ."""
        return float(np.abs(self._samples[1]).max())

    def moment(self, power: int) -> float:
        """The mean of a power of Φ."""
        weights, values = self._samples
        return float(weights @ values**power)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ripple) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @functools.cached_property
    def _samples(self) -> tuple[Array, Array]:
        phases, weights = polynomials.quadrature(self.integral.x, 6)
        return weights, self.integral(phases)


@functools.lru_cache(maxsize=64)
def gauss_rule(ripple: Ripple, count: int) -> Array:
    """A few values of Φ that stand for the whole cycle: Gauss quadrature for the distribution of its values.

    The rows are (Φ, its weight in the mean of f, its weight in the kick). The kick is ∫(s − ½)f ds over a cycle,
    with s from 0 to 1. It is the ripple that f itself puts on the state, at the moment when a cycle starts. The
    method is that of Golub and Welsch (Math. Comp. 23, 1969), with the Lanczos recurrence.
    """
    phases, weights = polynomials.quadrature(ripple.integral.x, 70)
    values, vector, previous = ripple.integral(phases), np.sqrt(weights), np.zeros(len(weights))
    sawtooth = np.sqrt(weights) * (phases / TAU - 0.5)
    diagonal, beside, moments = [], [0.0], []
    for _ in range(count):
        diagonal.append(vector @ (values * vector))
        moments.append(vector @ sawtooth)
        following = (values - diagonal[-1]) * vector - beside[-1] * previous
        beside.append(float(np.linalg.norm(following)))
        previous, vector = vector, following / beside[-1]
    nodes, modes = eigh_tridiagonal(np.array(diagonal), np.array(beside[1:-1]))
    return np.column_stack([nodes, modes[0] ** 2, modes[0] * (np.array(moments) @ modes)])
