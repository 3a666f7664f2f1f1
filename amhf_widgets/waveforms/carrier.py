"""The carrier φ of Eq. (1), which is the fast part of a stimulus, and the ripple Φ of Eq. (3) that it causes."""

import functools
import math
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly
from scipy.optimize import brentq

from .._support import checks as check
from .._support import polynomials
from .._support.checks import Array
from .._support.display import Plotted
from .._support.polynomials import TAU
from ..errors import AmhfError
from .curve import Profile

STANDARD_CARRIERS = ("cosine", "square", "triangle", "biphasic")
"""The methods of `Carrier` that need no argument."""
_ROUNDING = 1e-11


def clipped_moments(angle: Any) -> tuple[Any, Any]:
    """⟨φ²⟩ and ⟨Φ²⟩ of the clipped carrier whose flanks are sin(x)/sin(angle) for |x| ≤ angle ≤ π/2."""
    sine, cosine = np.sin(angle), np.cos(angle)
    quarter, flanks = angle * sine + cosine, (angle / sine + cosine) / 2
    return flanks / quarter, (math.pi / 2) ** 2 * (cosine**3 / 3 + flanks * sine**2) / quarter**3


class Ripple:
    """One cycle of a `force` φ on [0, 2π], its `mean`, and the `integral` Φ from 0 of what is left without that.

    Φ is what the force by itself adds to the stimulated variable. A carrier starts where the mean that Eq. (3)
    subtracts is zero, so for a carrier this is the Φ of Eq. (3). For drives at several sites, φ has a value for each.
    """

    def __init__(self, force: PPoly) -> None:
        mean, centred = force.integrate(0, TAU) / TAU, force.c.copy()
        self.mean = np.where(np.abs(mean) > 1e-13, mean, 0.0)
        centred[-1] -= self.mean
        self.force, self.profile, self._identity = force, Profile(force), (force.x.tobytes(), force.c.tobytes())
        self.integral = polynomials.periodic(polynomials.periodic(centred, force.x).antiderivative().c, force.x)

    @functools.cached_property
    def corners(self) -> Array:
        """0, 2π and the phases between where φ or its slope jumps. Integration steps end there."""
        inner = self.force.x[1:-1]
        jumps = [polynomials.ends(curve)[:-1] - curve.c[-1, 1:] for curve in (self.force, self.force.derivative())]
        return np.concatenate([[0], inner[(np.abs(np.column_stack(jumps)) >= 1e-8).any(axis=1)], [TAU]])

    @functools.cached_property
    def mean_square(self) -> float:
        """The mean of Φ², exactly."""
        return polynomials.mean_square(self.integral)

    @functools.cached_property
    def peak(self) -> float:
        """Roughly the largest magnitude of Φ."""
        return float(np.abs(self._samples[1]).max())

    def moment(self, order: int) -> float:
        """The mean of Φ raised to this order."""
        weights, values = self._samples
        return float(weights @ values**order)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ripple) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @functools.cached_property
    def _samples(self) -> tuple[Array, Array]:
        phases, weights = polynomials.quadrature(self.integral.x, 6)
        return weights, self.integral(phases)


class Carrier(Plotted):
    """A carrier φ: a function of phase with period 2π, zero mean and a largest magnitude of 1. Call it with radians.

    Make one with `cosine`, `square`, `triangle`, `biphasic`, `clipped` or `from_samples`. Every carrier starts at a
    zero of its antiderivative Φ, so that an envelope can switch between cycles without kicking the oscillator.

    Parameters
    ----------
    polynomial
        A SciPy piecewise polynomial on [0, 2π] that already obeys these rules.
    name
        A word for the shape, which labels use.

    Raises
    ------
    AmhfError
        If the shape breaks a rule, or an argument of one of the methods is out of range.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> carrier = amhf.Carrier.square()
    >>> carrier([0, 3]).tolist(), round(carrier.efficacy, 4)
    ([1.0, -1.0], 0.8225)
    """

    def __init__(self, polynomial: PPoly, name: str) -> None:
        shape = polynomials.checked("polynomial", polynomial, "Use Carrier.from_samples for a list of values.")
        self._name, self._ripple = check.instance("name", name, str), Ripple(shape)
        phases, weights = polynomials.quadrature(shape.x, len(shape.c))
        faults = shape.x[0], polynomials.ends(self._ripple.integral)[-1], weights @ self._ripple.integral(phases)
        if np.abs(faults).max() > 1e-8 or not 0 < np.abs(shape(phases)).max() < 1 + 1e-8:
            raise AmhfError("A carrier must have zero mean, stay within ±1, and start at a zero of Φ.")

    @staticmethod
    @functools.cache
    def cosine() -> "Carrier":
        """Return φ = cos s. It is the paper's carrier, and the best one for a given power."""
        knots = np.linspace(0, TAU, 17)
        taylor = [np.cos(knots[:-1] + n * math.pi / 2) / math.factorial(n) for n in reversed(range(14))]
        return Carrier(polynomials.periodic(np.array(taylor), knots), "cosine")

    @staticmethod
    def square() -> "Carrier":
        """Return φ = sign(cos s), which is the best carrier for a given peak."""
        return Carrier(polynomials.periodic(np.array([[1.0, -1, 1]]), TAU * np.array([0, 0.25, 0.75, 1])), "square")

    @staticmethod
    def triangle() -> "Carrier":
        """Return the carrier that runs in straight lines from 1 down to −1 and back."""
        lines = np.array([[-2 / math.pi, 2 / math.pi], [1, -1]])
        return Carrier(polynomials.periodic(lines, np.array([0, math.pi, TAU])), "triangle")

    @staticmethod
    def biphasic(width: float = 0.25, gap: float | None = None) -> "Carrier":
        """Return a carrier of one positive and one negative rectangular pulse.

        Parameters
        ----------
        width
            The length of each pulse, as a fraction of the cycle up to 1/2.
        gap
            The pause from the first pulse to the second, likewise. By default the pulses are evenly spaced.
        """
        width = check.number("width", width, 1e-6, 0.5)
        gap = 0.5 - width if gap is None else check.number("gap", gap, 0, 1 - 2 * width + _ROUNDING)
        knots = TAU * np.minimum([0, width, width + gap, 2 * width + gap, 1], 1)
        return Carrier._from_shape(np.array([[1.0, 0, -1, 0]]), knots, "biphasic")

    @staticmethod
    def clipped(power: float) -> "Carrier":
        """Return flat tops joined by arcs of a sine, with ⟨φ²⟩ = `power`: the cosine at 1/2, and the square wave at 1.

        It solves φ = clip(λy, −1, 1) with −y″ = φ, the condition for the largest ⟨Φ²⟩ at a given power and peak. That
        no other solution does better is checked numerically, not proved.
        """
        power = check.number("power", power, 0.5, 1)
        if not 0.5 + 1e-13 < power < 1 - 1e-10:
            return Carrier(ripple_of(Carrier.cosine() if power < 0.75 else Carrier.square()).force, "clipped")
        angle = brentq(lambda angle: clipped_moments(angle)[0] - power, 1e-6, math.pi / 2, xtol=1e-15)
        # Φ is continuous where a top meets a flank, which fixes the flank's rate √λ.
        rate = (angle + 1 / math.tan(angle)) / (math.pi / 2)
        arc = np.linspace(-angle, angle, math.ceil(16 * angle / math.pi) + 1)
        taylor = [rate**n * np.sin(arc[:-1] + n * math.pi / 2) / math.factorial(n) for n in reversed(range(14))]
        rise, top = np.array(taylor) / math.sin(angle), np.eye(14)[:, -1:]
        knots = np.concatenate([[0], math.pi / 2 + arc / rate, 3 * math.pi / 2 + arc / rate, [TAU]])
        return Carrier(polynomials.periodic(np.hstack([top, -rise, -top, rise, top]), knots), "clipped")

    @staticmethod
    def from_samples(values: ArrayLike) -> "Carrier":
        """Return straight lines between `values`, which are evenly spaced over one cycle and not all equal.

        The mean is removed, which balances the charge. The result is then scaled to a peak of 1 and shifted to start at
        a zero of Φ.
        """
        levels = check.samples("values", values, 2)
        if np.ptp(levels) <= _ROUNDING * np.abs(levels).max():
            raise AmhfError("values are all equal, so nothing is left once the charge is balanced.")
        lines = polynomials.straight_lines(levels)
        return Carrier._from_shape(lines.c, lines.x, "sampled")

    def __call__(self, phase: ArrayLike) -> Any:
        return np.clip(polynomials.evaluate(self._ripple.force, phase), -1, 1)

    def antiderivative(self, phase: ArrayLike) -> Any:
        """Return Φ at each `phase`. It is the antiderivative of zero mean, as in Eq. (3)."""
        return polynomials.evaluate(self._ripple.integral, phase)

    @property
    def name(self) -> str:
        """A word for the shape, for labels."""
        return self._name

    @functools.cached_property
    def power(self) -> float:
        """The mean square ⟨φ²⟩, which is the carrier's factor in Eq. (13)."""
        return polynomials.mean_square(self._ripple.force)

    @property
    def efficacy(self) -> float:
        """The mean square ⟨Φ²⟩ of Eq. (2), to which the width of the locking interval is proportional."""
        return self._ripple.mean_square

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Carrier) and self._ripple == other._ripple

    def __hash__(self) -> int:
        return hash(self._ripple)

    def __repr__(self) -> str:
        return f"<Carrier: {self.name}, power {self.power:.4g}, efficacy {self.efficacy:.4g}>"

    @staticmethod
    def _from_shape(coefficients: Array, knots: Array, name: str) -> "Carrier":
        """Balance, scale and shift any piecewise polynomial on [0, 2π] into a carrier."""
        kept = np.diff(knots) > _ROUNDING
        shape = polynomials.periodic(coefficients[:, kept].astype(float), np.append(knots[:-1][kept], TAU))
        shape.c[-1] -= shape.integrate(0, TAU) / TAU
        shape.c[:] /= np.abs(polynomials.extremes(shape)).max()
        integral = PPoly(shape.antiderivative().c, shape.x)
        level = float(integral.integrate(0, TAU)) / TAU
        if abs(level) < _ROUNDING:
            return Carrier(shape, name)
        zeros = integral.solve(level, extrapolate=False)
        zeros = np.append(zeros[np.isfinite(zeros)], shape.x[np.abs(integral(shape.x) - level) < _ROUNDING])
        start = zeros[np.argmax(shape(zeros) > 0)]
        return Carrier(polynomials.delayed(shape, -start), name)


class _Rippled(Protocol):
    @property
    def _ripple(self) -> Ripple: ...


def ripple_of(source: _Rippled) -> Ripple:
    """The shape of a `Carrier` or of a `Drive`, with a peak of 1."""
    return source._ripple  # noqa: SLF001
