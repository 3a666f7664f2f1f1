"""A limit cycle, its phase response and its Floquet multipliers, in the forms that the rest of the engine uses."""

import functools
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.interpolate import PPoly
from scipy.linalg import lapack

from .._compiler.compiled import Dynamics
from .._integrators.discontinuities import propagators_across, saltations
from .._integrators.orbit import Orbit, product
from .._integrators.problem import Scales
from .._support import polynomials
from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.progress import checkpoint
from ..models.model import Model, dynamics_of
from .adjoint import Response
from .return_map import PoincareReturn


@dataclass(frozen=True, eq=False)
class LimitCycle:
    """The numbers behind a `Reduction`.

    Attributes
    ----------
    model
        The model that was reduced, with its dead ends held, as `find_core_cycle` gives it.
    loop, response
        The closed orbit, and the solution of the adjoint equation along it.
    knots
        The phases at which the integration steps of `response` meet. They span 2π, but need not start at 0.
    """

    model: Model
    loop: PoincareReturn
    response: Response
    knots: Array

    @property
    def period(self) -> float:
        """The period T."""
        return self.loop.period

    @property
    def scale(self) -> Array:
        """The size of the cycle in each variable."""
        return self.loop.scale

    @property
    def states(self) -> Array:
        """A state near the middle of each step."""
        return self.response.states[:, 2]

    @property
    def prc(self) -> Array:
        """The PRC at each of `states`."""
        return self.response.prc[:, 2]

    @functools.cached_property
    def weights(self) -> Array:
        """The share of the period that each step takes."""
        return np.diff(self.knots) / TAU

    @functools.cached_property
    def state_curve(self) -> PPoly:
        """The state ξ against phase."""
        return polynomials.through(self.response.states, self.knots)

    @functools.cached_property
    def prc_curve(self) -> PPoly:
        """The PRC z against phase."""
        return polynomials.through(self.response.prc, self.knots)

    @functools.cached_property
    def input_prc(self) -> Array:
        """At the nodes of each step, the time gained per unit of a drive's charge: z₁, or z·∂f/∂p for a parameter."""
        dynamics, response = dynamics_of(self.model), self.response
        if dynamics.input is None:
            return response.prc[..., dynamics.stimulated]
        with np.errstate(invalid="ignore"):  # the slope of a root is infinite at 0
            return np.sum(response.prc * dynamics.input_slope(response.states), axis=-1)

    @functools.cached_property
    def input_curve(self) -> PPoly:
        """The `input_prc` against phase."""
        return polynomials.through(np.nan_to_num(self.input_prc, posinf=0, neginf=0), self.knots)

    @functools.cached_property
    def fastest_rate(self) -> float:
        """The largest modulus of an eigenvalue of the Jacobian along the cycle, and at least the frequency."""
        return max(dynamics_of(self.model).fastest_rate(self.states), TAU / self.period)

    @functools.cached_property
    def top_speed(self) -> float:
        """The greatest rate along the cycle, in units of `scale` per unit of time."""
        return float(np.abs(dynamics_of(self.model).field(self.states) / self.scale).max())

    @functools.cached_property
    def has_steps(self) -> bool:
        """Whether a step in the equations changes a small deviation from the cycle by more than a trace."""
        matrices = saltations(dynamics_of(self.model), self.loop.orbit, self.scale).values()
        return any(np.abs(matrix - np.eye(len(matrix))).max() > 1e-3 for matrix in matrices)

    @functools.cached_property
    def error_scales(self) -> Scales:
        """The yardsticks for the errors of a simulation near this cycle."""
        sensitive = 1 / np.maximum(1 / self.scale, self.top_speed * np.sqrt(self.weights @ self.prc**2))
        return Scales.along(dynamics_of(self.model), self.states, self.weights * self.period, self.scale, sensitive)


class _Reduced(Protocol):
    @property
    def _limit_cycle(self) -> LimitCycle: ...


def cycle_of(source: _Reduced) -> LimitCycle:
    """The numbers behind a `Reduction`, or behind one of its curves."""
    return source._limit_cycle  # noqa: SLF001


_MOST_STEPS = 4000
_GROUP = 4
_SPLIT = 1e-12


def floquet_multipliers(dynamics: Dynamics, orbit: Orbit, scale: Array) -> np.ndarray:
    """The eigenvalues of the monodromy matrix, largest modulus first. The array is real if they all are.

    Multiplying the steps out would bury the small ones in rounding. So an orthogonal frame is carried round by QR steps
    until it splits the matrix into blocks, and each block is multiplied out alone. This is a periodic Schur
    decomposition, as in Lust, Int. J. Bifurcation Chaos 11, 2389 (2001).
    """
    rates = np.abs(np.linalg.eigvals(dynamics.jacobian(orbit.steps[:, 0]))).max(axis=1)
    most = max(1, min(_MOST_STEPS, 4_000_000 // len(scale) ** 3) // len(rates))
    fine = orbit.split(np.clip(np.ceil(rates * orbit.widths), 1, most).astype(int))
    steps = propagators_across(dynamics, fine, scale)
    groups = [product(steps[first : first + _GROUP]) for first in range(0, len(steps), _GROUP)]
    frame = np.linalg.qr(product(steps))[0]
    for _ in range(3):
        checkpoint()
        start, triangles = frame, []
        for group in groups:
            # NumPy's QR would spend most of its time on checks.
            packed, reflectors, *_ = lapack.dgeqrf(group @ frame)
            frame = lapack.dorgqr(packed, reflectors)[0]
            triangles.append(packed)
        if np.abs(np.tril(start.T @ frame, -1)).max() < _SPLIT:
            break
    factors = np.array([*np.triu(triangles), start.T @ frame])
    cuts = [k for k in range(1, len(scale)) if np.abs(factors[-1, k:, :k]).max() < _SPLIT]
    blocks = zip([0, *cuts], [*cuts, len(scale)], strict=True)
    values = np.concatenate([np.linalg.eigvals(product(factors[:, a:b, a:b])) for a, b in blocks])
    return values[np.argsort(-np.abs(values), kind="stable")]
