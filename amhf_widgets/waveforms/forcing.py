"""What the engine asks of a periodic force. A new kind of force is a subclass of `Forcing`."""

import abc
import functools
import math
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from .._integrators.choice import METHODS
from .._integrators.pieces import Pieces
from .._support import checks as check
from .._support import polynomials
from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.vocabulary import term
from ..errors import AmhfError
from .curve import Kind, PeriodicCurve

_SMOOTH_STEPS = 2048


class Profile:
    """The waveform p in the phase equation, as a function of phase from 0 to 2π. For an envelope it is ψ².

    Means are clipped to `limits`, so that rounding cannot take them outside the range of the waveform.
    """

    def __init__(self, polynomial: PPoly, limits: tuple[float, float] = (-math.inf, math.inf)) -> None:
        self.polynomial, self._limits = polynomial, limits

    @functools.cached_property
    def mean(self) -> float:
        """The average over a period."""
        knots, rows = self.polynomial.x, self.polynomial.c
        widths, area = knots[1:] - knots[:-1], np.zeros(1)
        for order, coefficients in zip(range(len(rows), 0, -1), rows, strict=True):
            area = (area + coefficients / order) * widths
        return min(self._limits[1], max(self._limits[0], float(area.sum()) / TAU))

    def cell_means(self, edges: Array) -> Array:
        """The average between each two neighbouring edges."""
        area = self.polynomial.antiderivative()(edges, extrapolate=True)
        return np.clip(np.diff(area) / np.diff(edges), *self._limits)

    @functools.cached_property
    def jumps(self) -> tuple[Array, Array]:
        """The phases at which it jumps, and by how much. A smooth profile is taken as a fine staircase."""
        edges, values = self.polynomial.x, self.polynomial.c[0]
        if len(self.polynomial.c) > 1:
            edges = polynomials.subdivide(edges, np.ceil(np.diff(edges) * _SMOOTH_STEPS / TAU - 1e-9))
            values = self.cell_means(edges)
        rises = values - np.concatenate([values[-1:], values[:-1]])
        return edges[:-1][rises != 0], rises[rises != 0]

    @property
    def is_constant(self) -> bool:
        """Whether it is the same at every phase, so that it can shift a frequency but lock nothing."""
        return not len(self.jumps[0])


@dataclass(frozen=True, eq=False)
class Pull:
    """A force's term in the phase equation θ′ = 1 + size·factor·z(θ)·p(Ωt), which is Eq. (2).

    For the paper's stimulus `size` is A², `factor` is ⟨Φ²⟩/2 and the `profile` p is ψ². Eq. (9) counts `factor` as
    part of H, and leaves `size` outside it. Neither may be negative, so a sign belongs in the profile. The `kind` of
    curve that z must be is "effective" for a force with a carrier, and "ordinary" for one that acts at first order.
    """

    size: float
    factor: float
    profile: Profile
    kind: Kind

    def __post_init__(self) -> None:
        if min(self.size, self.factor) < 0:
            raise AmhfError("A force's size and factor must not be negative. Put the sign in its profile.")

    @property
    def scale(self) -> float:
        """The whole coefficient of z·p."""
        return self.size * self.factor


class Responses(Protocol):
    """The phase response curves of an oscillator, as a `Reduction` offers them."""

    @property
    def effective_prc(self) -> PeriodicCurve: ...

    @property
    def ordinary_prc(self) -> PeriodicCurve: ...


class Forcing(abc.ABC):
    """A periodic force on the stimulated variable. Locking theory and simulation use only what is declared here."""

    frequency: float
    """The angular frequency Ω with which the force repeats."""
    warnings: tuple[str, ...]
    """Ways in which the force differs from the one that was asked for."""
    time_unit: str = ""
    """The unit of its times, or "" if that is not known."""
    unit: str = ""
    """The unit of its values, or "" if that is not known."""
    turns: int = 1
    """How many oscillations a locked oscillator makes in a `period`."""

    @property
    def period(self) -> float:
        """The time 2π/Ω after which the force repeats."""
        return TAU / self.frequency

    @abc.abstractmethod
    def __call__(self, time: ArrayLike) -> Any:
        """The force at each time."""

    @property
    @abc.abstractmethod
    def power(self) -> float:
        """The mean square of the force."""

    @property
    @abc.abstractmethod
    def pieces(self) -> Pieces:
        """For the engine: one period, in the form that the integrators take."""

    @property
    @abc.abstractmethod
    def pull(self) -> Pull:
        """For the engine: the force's term in the phase equation."""

    @abc.abstractmethod
    def acts_through(self, reduction: Responses) -> PeriodicCurve:
        """For the engine: the oscillator's curve z in that term."""

    @abc.abstractmethod
    def with_amplitude(self, amplitude: float) -> Self:
        """For the engine: the same waveform with another peak."""


def checked_forcing(stimulus: object) -> Forcing:
    """A user's `stimulus` argument."""
    if not isinstance(stimulus, Forcing):
        hint = "Build one with Stimulus(envelope, amplitude, frequency), or Drive.sine(amplitude, frequency)."
        hint += " For no force, give it the amplitude 0." * (stimulus is None)
        raise AmhfError(f"stimulus must be a Stimulus or a Drive, not {type(stimulus).__name__}. {hint}")
    return stimulus


def check_method(method: object, stimulus: Forcing) -> None:
    """Refuse a user's `method` argument unless it can simulate this force."""
    if check.choice("method", method, METHODS) == "averaged" and stimulus.pull.kind == "ordinary":
        raise AmhfError("A drive has no carrier to average over. Use " + term("method='direct'") + ".")
