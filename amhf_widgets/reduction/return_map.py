"""Closing a nearly periodic orbit, as a fixed point of its Poincaré return map.

Newton's method converges just as readily to an unstable cycle, or to the equilibrium inside a weakly stable one. So the
linearised map is summed over 2ᵏ returns instead. That follows the true motion, and turns into Newton's method as k
grows near a stable cycle. Here a *loop* is the orbit from the Poincaré section to its first return.
"""

import enum
from dataclasses import dataclass, replace

import numpy as np

from .._compiler.compiled import Dynamics
from .._integrators import radau
from .._integrators.discontinuities import has_branches, propagators_across
from .._integrators.orbit import Orbit, integrate, product, scale_of
from .._support.checks import Array
from .._support.machine import LARGE
from .buffers import Totals, buffered_totals

_TOLERANCE = 1e-8
NEUTRAL = 1e-7
"""A multiplier this close to 1 in modulus cannot be told from 1."""
_CLOSED = 2e-10
_NOISE = 1e-11
_MOST_DOUBLINGS = 40
_EFFORT = 20_000
"""Integration steps to spend on one attempt."""


class Outcome(enum.Enum):
    """How an attempt to close a loop ended."""

    STABLE = enum.auto()
    NEUTRAL = enum.auto()
    UNSTABLE = enum.auto()
    DRIFTED = enum.auto()
    """The loops grew or shrank a great deal, and the search should go on from the last."""
    LOST = enum.auto()


@dataclass(frozen=True, eq=False)
class PoincareReturn:
    """One loop, from `start` back to the Poincaré section through it, which lies across the flow."""

    start: Array
    orbit: Orbit
    period: float
    miss: Array
    """The point of return less the start, divided by `scale`."""
    scale: Array
    across: Array
    """Projects a scaled deviation at the end along the flow onto the plane."""
    delay: Array
    """The change in period for each unit of scaled deviation at the end."""
    attraction: float = 1.0
    """The modulus of the second Floquet multiplier, once the loop is closed."""
    within: Array | None = None
    """If sums of variables are conserved, the projection onto the scaled deviations that keep them."""
    monodromy: Array | None = None
    """Once the loop is closed, nearly the matrix that carries a deviation, not scaled, once round."""
    totals: Totals | None = None
    """The conserved sums, if a buffer makes one of them nonlinear. `within` then holds only at `start`."""
    magnification: float = 1.0
    """How much the approach to this cycle magnified a small error."""

    def restricted(self, matrices: Array, states: Array | None = None) -> Array:
        """Matrices on scaled deviations from `states` or `start`, made blind to a change in a conserved sum."""
        within = self.within if self.totals is None or states is None else self.totals.within(states, self.scale)
        return matrices if within is None else within @ matrices @ within

    @property
    def unconserved(self) -> np.ndarray:
        """For each variable, whether it is part of no conserved sum."""
        return np.diagonal(self.restricted(np.eye(len(self.start)))) > 1 - 1e-12

    def projected(self, covectors: Array, states: Array) -> Array:
        """Scaled gradients at these states, made blind to a change in a conserved sum."""
        if self.totals is None:
            return covectors if self.within is None else covectors @ self.within
        normals = self.totals.normals(states, self.scale)
        return covectors - (covectors[..., None, :] @ normals @ normals.swapaxes(-1, -2))[..., 0, :]


def first_return(
    dynamics: Dynamics, start: Array, period: float, bounds: Array, reach: Array, capacity: int
) -> PoincareReturn | None:
    """The return nearest in time to `period`, or None. `reach` is how far each variable has ever moved."""
    # A step across a kink is only as accurate at its end as inside.
    bounds, tolerance = bounds.copy(), _TOLERANCE * (0.003 if has_branches(dynamics, start) else 1)
    orbit = integrate(dynamics, start, bounds, tolerance, duration=1.02 * period, capacity=capacity)
    if orbit.status != radau.FINISHED:
        return None
    # A variable that only decays to a constant must not count as a large part of the motion.
    decaying = (np.abs(orbit.end - start) > 0.9 * orbit.spans) | (orbit.spans < 1e-13 * reach)
    scale = np.maximum(scale_of(orbit), 1e-3 * np.where(decaying, reach, 0))
    # The plane leans on the variables that swing, and not on a slow one that has far to creep.
    sizes = np.maximum(scale, 0.1 * np.maximum(reach, np.abs(start))) * (1 + 100 * np.abs(orbit.end - start) / scale)
    normal = dynamics.field(start) / sizes**2
    for extra in (0.0, 0.5 * period):
        if extra:
            orbit = orbit.then(integrate(dynamics, orbit.end, bounds, tolerance, duration=extra, capacity=capacity))
        index, fraction = orbit.crossings(start, normal)
        times = orbit.times[index] + fraction * orbit.widths[index]
        distance = np.abs((orbit.at(index, fraction) - start) / scale).max(axis=1, initial=0)
        if (near := np.flatnonzero((times > 0.6 * period) & (distance < 1))).size:
            break
    else:
        return None
    best = near[np.argmin(np.abs(times[near] / period - 1) + distance[near])]
    # The ends of steps are the most accurate points, so the loop is made to end on one.
    last = index[best] - (fraction[best] < 0.2)
    rest = float(orbit.widths[last : index[best]].sum() + fraction[best] * orbit.widths[index[best]])
    tail = integrate(dynamics, orbit.states[last], bounds, tolerance, duration=rest, capacity=1000, step=rest)
    orbit = orbit.then(tail, keep=last)
    flow = dynamics.field(orbit.end)
    delay = -normal * scale / (normal @ flow)
    across = np.eye(len(start)) + np.outer(flow / scale, delay)
    gap = (orbit.end - start) / scale
    return PoincareReturn(start, orbit, orbit.duration + float(delay @ gap), across @ gap, scale, across, delay)


def close(dynamics: Dynamics, loop: PoincareReturn, capacity: int, reach: Array) -> tuple[Outcome, PoincareReturn]:
    """Follow the return map from `loop` until it stands still."""
    first, doublings, failures, miss, largest, moved = loop, 3, 0, np.inf, np.inf, 0.0
    for _ in range(min(60, 6 + _EFFORT // len(loop.orbit.widths))):
        # For a large model the matrix is the chief cost, and it is kept while the loop has moved too little to matter.
        if len(loop.start) < LARGE or not 2 * moved < 1 - largest:
            moved = 0.0
            monodromy = product(propagators_across(dynamics, loop.orbit, loop.scale)) * loop.scale[:, None] / loop.scale
        carry, loop = monodromy * loop.scale / loop.scale[:, None], replace(loop, monodromy=monodromy)
        slope = loop.across @ carry
        if not np.isfinite(slope).all():
            break
        roots = np.linalg.eigvals(slope)
        if totals := buffered_totals(dynamics, loop.orbit, loop.scale):
            loop = replace(loop, totals=totals, within=totals.within(loop.start, loop.scale))
            roots = np.linalg.eigvals(slope := loop.restricted(slope))
        elif np.abs(roots - 1).min() < 1e-6:
            loop = replace(loop, within=_conserving(dynamics, loop))
            roots = np.linalg.eigvals(slope := loop.restricted(slope))
        largest, miss, previous = float(np.abs(roots).max()), float(np.abs(loop.miss).max()), miss
        # With a very slow variable, rounding can hold the gap open a little however often it is closed.
        if largest < 1 - NEUTRAL and doublings >= _MOST_DOUBLINGS and 0.5 * previous < miss < _TOLERANCE:
            return Outcome.STABLE, replace(loop, attraction=largest)
        noise = _NOISE + 1e-14 * float(np.max(np.abs(loop.start) / loop.scale * (loop.orbit.spans > 0.1 * loop.scale)))
        if abs(largest - 1) < NEUTRAL and miss < 100 * noise:
            return Outcome.NEUTRAL, loop
        if miss < max(_CLOSED * (1 - largest), noise if doublings >= _MOST_DOUBLINGS or largest > 1 else 0):
            return (Outcome.STABLE if largest < 1 else Outcome.UNSTABLE), replace(loop, attraction=largest)
        if largest > 2 and miss > 0.02:
            break
        if miss < 1e-5 and largest < 1:
            doublings = max(doublings, _MOST_DOUBLINGS if largest < 0.99 else 0)
        # A variable that only creeps one way may be trusted to go on for much farther than it has come.
        limit = np.where(np.abs(loop.miss) > 0.1, 3, 0.3) * np.maximum(
            1, np.maximum(reach, np.abs(loop.start)) / loop.scale
        )
        move = _extrapolate(slope, loop.miss, largest, doublings, limit)
        period = loop.period * float(np.clip(1 + loop.delay @ carry @ move / loop.period, 0.7, 1.3))
        if largest < 0.5 and miss < 2 * _TOLERANCE:  # the gap is no larger than the error inside a step
            return Outcome.STABLE, replace(
                loop, start=loop.start + move * loop.scale, period=period, attraction=largest
            )
        after = first_return(dynamics, loop.start + move * loop.scale, period, loop.orbit.bounds, reach, capacity)
        if after is None or not 0.3 < _size(after, loop) < 3:
            failures += after is None
            if doublings == 0 or failures > 4:
                break
            doublings = min(doublings, int(-np.log2(abs(1 - largest) + 1e-12)) + 1)
            doublings = max(0, doublings - 2)
            continue
        if largest < 0.5 and loop.within is None and miss < 1e-4 and np.abs(after.miss).max() < _CLOSED:
            return Outcome.STABLE, replace(
                after, attraction=largest, monodromy=monodromy
            )  # so small a move leaves the multipliers
        loop, doublings, moved = after, doublings + 4, moved + float(np.abs(move).max())
        if not 0.01 < _size(loop, first) < 100:
            return Outcome.DRIFTED, loop
    return Outcome.LOST, loop


def with_totals_of(initial: Array, dynamics: Dynamics, loop: PoincareReturn, capacity: int) -> PoincareReturn | None:
    """The closed loop that has the conserved sums of `initial`. Straight moves keep only the linear ones."""
    for _ in range(12):
        if loop.totals is None:
            return loop
        change = loop.totals.correction(loop.start, initial, loop.scale)
        if np.all(np.abs(change) < 1e-10 * (np.abs(loop.start) + loop.scale)):
            return loop
        moved = first_return(dynamics, loop.start + change, loop.period, loop.orbit.bounds, loop.scale, capacity)
        outcome, loop = close(dynamics, moved, capacity, loop.scale) if moved else (Outcome.LOST, loop)
        if outcome is not Outcome.STABLE:
            break
    return None


def _conserving(dynamics: Dynamics, loop: PoincareReturn) -> Array | None:
    """`PoincareReturn.within`. Occupancies of a channel's states, for one, add up to a constant."""
    states = loop.orbit.states[:: 1 + len(loop.orbit.states) // 24]
    columns = np.hstack([*(dynamics.jacobian(states) * loop.scale), dynamics.field(states).T])
    columns = np.nan_to_num(columns / loop.scale[:, None])
    sizes = np.where(columns.any(axis=1), np.abs(columns).max(axis=1), 1)
    left, singular, _ = np.linalg.svd(columns / sizes[:, None], full_matrices=False)
    sums = np.linalg.qr(left[:, singular < 1e-12 * singular[0]] / sizes[:, None])[0]
    return np.eye(len(sums)) - sums @ sums.T if sums.size else None


def _size(loop: PoincareReturn, reference: PoincareReturn) -> float:
    return float(np.max(loop.orbit.spans / reference.scale))


def _extrapolate(slope: Array, miss: Array, largest: float, doublings: int, limit: Array) -> Array:
    """Where the linearised map goes in up to 2^doublings loops, short of `limit` and of doubling a deviation."""
    move = miss
    for _ in range(min(doublings, _MOST_DOUBLINGS)):
        further = move + slope @ move
        if not 1e-20 < largest < 1.5 or np.any(np.abs(further) > limit):
            break
        move, slope, largest = further, slope @ slope, largest**2
    return move


def shortest_period(dynamics: Dynamics, loop: PoincareReturn) -> float:
    """The period of a closed loop, or a whole fraction of it if the loop goes round more than once."""
    orbit = loop.orbit
    index, fraction = orbit.crossings(loop.start, dynamics.field(loop.start) / loop.scale**2)
    times = orbit.times[index] + fraction * orbit.widths[index]
    returned = np.abs((orbit.at(index, fraction) - loop.start) / loop.scale).max(axis=1, initial=0) < 1e-6
    loops = loop.period / times[returned]
    return loop.period / max(np.round(loops[np.abs(loops - np.round(loops)) < 1e-4]), default=1)
