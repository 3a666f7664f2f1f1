"""A stretch of a free trajectory, and how small deviations travel along it."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from .._compiler.compiled import Dynamics
from .._support.checks import Array
from .._support.machine import LARGE, one_thread
from .._support.progress import checkpoint, parallel_map, pausing
from . import radau
from .adjoint import carry_back, collocate_adjoint, collocate_adjoint_in_blocks

_BATCH_WORK = 100_000_000
_STEPS_PER_CHECK = 4
_LARGEST_TURN = 4
"""The angle, in radians, through which a growing spiral may turn in one step."""
_ORDERS = range(radau.STAGES + 1)
_BINOMIALS = np.array([[math.comb(k, j) for k in _ORDERS] for j in _ORDERS], dtype=float)
_EXCESS = np.array([[max(k - j, 0) for k in _ORDERS] for j in _ORDERS])


@dataclass(frozen=True, eq=False)
class Orbit:
    """Consecutive steps of the integrator, each a polynomial in the fraction of the step."""

    widths: Array
    steps: Array
    """The coefficients, of shape (steps, powers from 0, variables)."""
    end: Array
    status: int
    next_step: float

    @functools.cached_property
    def times(self) -> Array:
        """The start of each step, and the end of the last."""
        return np.concatenate([[0], np.cumsum(self.widths)])

    @property
    def duration(self) -> float:
        """The time that all the steps take."""
        return float(self.times[-1])

    @functools.cached_property
    def states(self) -> Array:
        """The state at each of `times`."""
        return np.concatenate([self.steps[:, 0], [self.end]])

    @functools.cached_property
    def bounds(self) -> Array:
        """The least and the greatest value of each variable, in two rows."""
        return np.array([self.states.min(axis=0), self.states.max(axis=0)])

    @property
    def spans(self) -> Array:
        """The range of each variable."""
        return self.bounds[1] - self.bounds[0]

    def inside(self, fractions: Array) -> Array:
        """States at these fractions of every step: (steps, fractions, variables)."""
        return np.vander(fractions, radau.STAGES + 1, increasing=True) @ self.steps

    def at(self, index: np.ndarray, fraction: Array) -> Array:
        """States at one fraction of each of the given steps."""
        powers = np.vander(fraction, radau.STAGES + 1, increasing=True)
        return (powers[:, None] @ self.steps[index])[:, 0]

    def crossings(self, point: Array, normal: Array) -> tuple[np.ndarray, Array]:
        """The steps, and fractions of them, where the orbit passes a plane in the direction of its normal."""
        height = (self.states - point) @ normal
        index = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0))
        polynomial = self.steps[index] @ normal
        polynomial[:, 0] = height[index]
        slope = polynomial[:, 1:] * np.arange(1, radau.STAGES + 1)
        fraction = height[index] / (height[index] - height[index + 1])
        for _ in range(3):
            powers = fraction[:, None] ** np.arange(radau.STAGES + 1)
            change = (polynomial * powers).sum(axis=1) / (slope * powers[:, :-1]).sum(axis=1)
            fraction = np.fmin(np.fmax(fraction - change, 0), 1)
        return index, fraction

    def then(self, other: "Orbit", keep: int | None = None) -> "Orbit":
        """The first `keep` steps of this orbit, followed by another."""
        widths = np.concatenate([self.widths[:keep], other.widths])
        steps = np.concatenate([self.steps[:keep], other.steps])
        return Orbit(widths, steps, other.end, other.status, other.next_step)

    def split(self, parts: np.ndarray) -> "Orbit":
        """The same path, with each step cut into the given number of equal parts."""
        index = np.repeat(np.arange(len(parts)), parts)
        share = 1 / parts[index]
        start = (np.arange(len(index)) - (np.cumsum(parts) - parts)[index]) * share
        # (start + share·θ)ᵏ, by the binomial theorem.
        starts, shares = (np.vander(part, radau.STAGES + 1, increasing=True) for part in (start, share))
        steps = (_BINOMIALS * starts[:, _EXCESS] * shares[..., None]) @ self.steps[index]
        return Orbit(self.widths[index] * share, steps, self.end, self.status, self.next_step)


def integrate(
    dynamics: Dynamics,
    start: Array,
    bounds: Array,
    tolerance: float,
    *,
    duration: float = math.inf,
    capacity: int,
    step: float | None = None,
) -> Orbit:
    """Follow the model for `duration` or `capacity` steps. `bounds` scale the error, and are widened."""
    seen, longest = bounds.copy(), math.inf
    while True:
        orbit, turns = _march(dynamics, start, bounds, tolerance, duration, capacity, step, longest)
        if not (shorter := _step_for_spirals(dynamics, orbit, turns)) < 0.9 * longest:
            return orbit
        bounds[:], longest = seen, shorter


def _step_for_spirals(dynamics: Dynamics, orbit: Orbit, turns: Array) -> float:
    """The step that resolves every growing spiral that the orbit's steps jumped over. It is infinite if there is none.

    After a slow passage through a Hopf bifurcation, as in an elliptic burster, the oscillation is at first too small
    for the error control to see. Long implicit steps would damp it, and follow the unstable state for ever.
    `turns` bounds the angle in each step, which clears most of them.
    """
    if not len(doubtful := np.flatnonzero(~(turns <= _LARGEST_TURN) & (orbit.widths > 0))):
        return math.inf
    # The longest of each few steps is enough, since a spiral grows for a while. A large model gets fewer.
    group = max(_STEPS_PER_CHECK, len(turns) * len(orbit.end) ** 3 // 10_000_000)
    widths = np.zeros(len(turns) + -len(turns) % group)
    widths[doubtful] = orbit.widths[doubtful]
    chosen = widths.reshape(-1, group).argmax(axis=1) + np.arange(0, len(turns), group)
    chosen = chosen[widths[chosen] > 0]
    roots = dynamics.eigenvalues(orbit.steps[chosen, 0])
    missed = (roots.real > 1e-6 * np.abs(roots)) & (roots.imag * widths[chosen, None] > _LARGEST_TURN)
    return _LARGEST_TURN / 2 / roots.imag[missed].max() if missed.any() else math.inf


def _march(
    dynamics: Dynamics,
    start: Array,
    bounds: Array,
    tolerance: float,
    duration: float,
    capacity: int,
    step: float | None,
    longest: float,
) -> tuple[Orbit, Array]:
    if step is None:
        rate = local_rate(dynamics, start)
        step = 0.05 / rate if 0 < rate < math.inf else 1e-3
    functions = dynamics.code.address("field"), dynamics.code.address("jacobian")
    chunk = max(4, min(20_000, 20_000_000 // len(start) ** 3))  # tens of milliseconds
    parts, order = [], elimination_order(dynamics, start)
    while True:
        checkpoint()
        widths, turns, steps, start, status, step = radau.march(
            *functions, dynamics.vector, start, bounds, duration, tolerance, longest, step, min(chunk, capacity), order
        )
        parts.append((widths, turns, steps))
        capacity, duration = capacity - len(widths), duration - float(widths.sum())
        if status != radau.FULL or capacity <= 0 or duration <= 0:
            if len(parts) > 1:
                widths, turns, steps = (np.concatenate(part) for part in zip(*parts, strict=True))
            return Orbit(widths, steps, start, status, step), turns


def elimination_order(dynamics: Dynamics, state: Array) -> radau.Indices:
    """The variables of a large model with the fewest links first, so that factoring a Jacobian fills in few zeros."""
    if len(state) < LARGE:
        return np.arange(len(state))
    links = dynamics.jacobian(state) != 0
    return np.argsort((links | links.T).sum(axis=1), kind="stable")


def local_rate(dynamics: Dynamics, state: Array) -> float:
    """Roughly the fastest rate at a state. The products JᵢⱼJⱼᵢ do not depend on the variables' units."""
    jacobian = dynamics.jacobian(state)
    return math.sqrt(np.abs(jacobian * jacobian.T).max())


def scale_of(orbit: Orbit) -> Array:
    """A positive size for each variable: its range, with a floor for one that hardly moves."""
    scale = orbit.spans + 1e-6 * np.abs(orbit.bounds).max(axis=0)
    return np.where(scale > 1e-200, scale, 1.0)


def adjoint_steps(dynamics: Dynamics, orbit: Orbit, scale: Array) -> Array:
    """Collocation for z′ = −Jᵀz, run backward over each step, in variables divided by `scale`.

    Entry [i, s] takes z at the end of step i to z at the fraction 1 − NODES[s] of it. So [i, -1] is the
    transpose of the matrix that carries a deviation forward over the step.
    """
    return _collocated(dynamics, orbit, scale, True)


def propagators(dynamics: Dynamics, orbit: Orbit, scale: Array) -> Array:
    """The matrix that carries a deviation, divided by `scale`, over each step."""
    return _collocated(dynamics, orbit, scale, False)[:, -1].transpose(0, 2, 1)


def adjoint_solution(dynamics: Dynamics, orbit: Orbit, scale: Array, last: Array) -> Array | None:
    """What `adjoint_steps` would make of the one vector `last` at the orbit's end: (steps, stages, variables).

    For a large model this costs far less than those matrices do. It is None if its iteration fails.
    """
    points, z = orbit.inside(1 - radau.NODES), last.copy()
    out, room = np.empty_like(points), radau.systems(elimination_order(dynamics, orbit.end))
    batch, stages = max(1, 200_000 // len(z) ** 2), np.empty((3, *points.shape[1:]))
    for first in pausing(range(0, len(points), batch)[::-1]):
        part = slice(first, first + batch)
        jacobians = dynamics.jacobian(points[part])
        columns, rows = np.nonzero(jacobians.any(axis=(0, 1)))
        entries = np.ascontiguousarray(jacobians[..., columns, rows] * (scale[rows] / scale[columns]))
        middles = np.zeros((len(entries), len(z), len(z)))
        middles[:, rows, columns] = entries[:, radau.STAGES // 2]
        if not carry_back(entries, np.array([rows, columns]), middles, orbit.widths[part], z, *room, stages, out[part]):
            return None
    return out


def _collocated(dynamics: Dynamics, orbit: Orbit, scale: Array, whole: bool) -> Array:
    size, points = radau.STAGES * len(scale), orbit.inside(1 - radau.NODES)
    batch = max(1, _BATCH_WORK // size**3)

    def solved(first: int) -> Array:
        jacobians, widths = dynamics.jacobian(points[first : first + batch]), orbit.widths[first : first + batch]
        if len(scale) >= LARGE:
            return collocate_adjoint_in_blocks(jacobians, widths, scale, whole)
        steps = np.empty_like(jacobians)
        collocate_adjoint(jacobians, widths, scale, np.empty((size, size + len(scale))), steps)
        return steps if whole else steps[:, -1:]

    firsts = range(0, len(points), batch)
    if len(scale) < LARGE:
        return np.concatenate([*map(solved, pausing(firsts))])
    with one_thread(len(scale)):
        return np.concatenate(parallel_map("Reducing", solved, firsts))


def product(matrices: Array) -> Array:
    """The last matrix times … times the first."""
    while len(matrices) > 1:
        paired = len(matrices) // 2 * 2
        matrices = np.concatenate([matrices[1:paired:2] @ matrices[:paired:2], matrices[paired:]])
    return matrices[0]
