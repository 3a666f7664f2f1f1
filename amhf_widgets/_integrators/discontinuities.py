"""Steps and kinks in the equations: finding them, and carrying a small deviation across them.

A step is a jump in f, and a kink is a jump in its slope. Functions such as `heav` and `abs` declare theirs, through
`Dynamics.branches`. Others, such as a very steep `tanh`, show only in the numbers. The adjoint method would pass over
either kind in silence, and an explicit integrator underrates its error there.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._compiler.compiled import Dynamics
from .._support.checks import Array
from .._support.polynomials import roughness
from .._support.progress import pausing
from . import radau
from .orbit import Orbit, adjoint_steps, local_rate, propagators

NO_JUMP = 1e-5
"""A change by less than this share of the range is no jump."""
_SLIVER = 1e-3
"""The widest guard for 0/0, as a share of the size of the cycle."""
_STEEPEST = 30
"""The gallery's models have a steepness of 3 to 7, but for the subthalamic neuron, which has 27."""


class Jumps(NamedTuple):
    """A state where f jumps, and one where its slope in the stimulated variable does. Each is None if there is none."""

    step: Array | None = None
    kink: Array | None = None


class Crossing(NamedTuple):
    """A declared jump that an orbit crosses in its integration step `place`.

    For each rate, `jump` is the size of its jump, `step` is that as a share of the rate's largest size, and `kink` is
    the jump of its slope in the stimulated variable. `moved_by` tells, for each variable, whether a change in it moves
    the state over the jump. It is None if the crossing is no `clean_passage`.
    """

    place: int
    state: Array
    jump: Array
    step: Array
    kink: Array
    moved_by: np.ndarray | None


def has_branches(dynamics: Dynamics, state: Array) -> bool:
    """Whether the equations declare a step or a kink anywhere. Any state will do."""
    return bool(dynamics.branches(state).size)


def find_crossings(dynamics: Dynamics, orbit: Orbit, scale: Array) -> list[Crossing]:
    """The places where a closed orbit changes branch, and f or its Jacobian jumps.

    A guard for 0/0 replaces a smooth function on a sliver. Seen from either side of that, nothing jumps.
    """
    if not has_branches(dynamics, orbit.end):
        return []
    found, sample = [], orbit.states[:: 1 + orbit.states.size * len(scale) // 2_000_000]
    rates, slopes = (np.abs(function(sample)).max(axis=0) for function in (dynamics.field, dynamics.jacobian))
    rates = rates + 1e-6 * scale * (rates / scale).max()
    slopes = slopes + 1e-6 * scale[:, None] * (slopes / scale[:, None]).max(axis=0) + 1e-300
    for index, sides in pausing(zip(*changes_of_branch(dynamics, orbit, scale), strict=True)):
        before, fields, jacobians = sides[0], dynamics.field(sides), dynamics.jacobian(sides)
        flow, step, kink = fields[0], fields[1] - fields[0], jacobians[1] - jacobians[0]
        if (np.abs(step) <= NO_JUMP * rates).all() and (np.abs(kink) <= NO_JUMP * slopes).all():
            continue
        line = before + np.array([-2, -1, 1, 2])[:, None] * flow * (_SLIVER / np.abs(flow / scale).max())
        # Each side is extrapolated to the crossing, so that a smooth function leaves only its third derivative.
        wide_step, wide_kink = (np.tensordot([1, -2, 2, -1], f(line), 1) for f in (dynamics.field, dynamics.jacobian))
        lasting = (np.abs(kink) > NO_JUMP * slopes) & ~(np.abs(wide_kink) < 0.1 * np.abs(kink))
        if not lasting.any() and (np.abs(kink) > NO_JUMP * slopes).any():  # two kinks close together can make a step
            step = np.maximum(np.abs(step), np.abs(wide_step))
        if (np.abs(step) <= NO_JUMP * rates).all() and not lasting.any():
            continue
        # The integrator shortens its steps at a jump. If it has not, it missed a brief visit to the far side.
        felt = orbit.widths[index] * np.abs((fields[1] - flow) / scale).max() < NO_JUMP
        passage = clean_passage(dynamics, sides, scale) if felt else None
        moved_by = np.count_nonzero(passage.normals, axis=0) > 0 if passage else None
        # A ripple does not carry the state over a surface that is parallel to it.
        bend = (kink * lasting)[:, dynamics.stimulated] * (moved_by is None or moved_by[dynamics.stimulated])
        found.append(Crossing(index, before, np.abs(step), np.abs(step) / rates, bend, moved_by))
    return found


def unresolved(dynamics: Dynamics, states: Array, scale: Array) -> Array:
    """For f and for its slope, how far each integration step is from resolving it. Above 1 it is not resolved.

    `states` has the shape (steps, nodes, variables), at Chebyshev nodes.
    """
    excess = np.array([roughness(f(states) / scale, 0) / NO_JUMP for f in (dynamics.field, partial(_slopes, dynamics))])
    return excess * ~np.diff(dynamics.branches(states), axis=1).any(axis=(1, 2))  # `find_crossings` judges those


def undeclared_jumps(states: Array, excess: Array) -> Jumps:
    """Where the `excess` that `unresolved` gave is still large, after the steps have been cut as finely as they can."""
    return Jumps(*(states[np.argmax(row), 2] if row.max() > 3 else None for row in excess))


def isolate(dynamics: Dynamics, orbit: Orbit, crossings: Sequence[Crossing]) -> Orbit:
    """The same path, with each crossing inside an integration step so short that it does no harm."""
    marked = np.isin(np.arange(len(orbit.widths)), [each.place for each in crossings])
    for _ in range(6 if crossings else 0):
        marked[marked] = np.diff(dynamics.branches(orbit.inside(SAMPLES)[marked]), axis=1).any(axis=(1, 2))
        marked &= orbit.widths > 1e-10 * orbit.duration
        orbit, marked = orbit.split(parts := np.where(marked, 8, 1)), np.repeat(marked, parts)
    return orbit


def chatters(dynamics: Dynamics, orbit: Orbit) -> bool:
    """Whether the state is sliding along a step in the equations, crossing it again and again."""
    if len(orbit.widths) < 1024:
        return False
    sides = dynamics.branches(orbit.inside(radau.NODES)[-512:])
    if np.any(np.diff(sides, axis=1).any(axis=1).mean(axis=0) > 0.4):
        return True
    # An undeclared step shows as integration steps far shorter than any time scale of the equations.
    return bool(0 < local_rate(dynamics, orbit.end) * orbit.widths[-512:].sum() < 1e-2)


def is_smooth_along(dynamics: Dynamics, path: Array, jacobians: Array, ranges: Array) -> bool:
    """Whether f declares no jump, and no entry of its Jacobian changes wholly within a short stretch of this path."""
    if has_branches(dynamics, path[0]):
        return False
    jacobians = jacobians * ranges / ranges[:, None]
    sizes = np.abs(jacobians).max(axis=0)
    changes = (np.abs(np.diff(jacobians, axis=0)) / (sizes + 1e-6 * sizes.max() + 1e-300)).max(axis=(1, 2))
    return bool(np.max(changes / (np.abs(np.diff(path, axis=0) / ranges).max(axis=1) + 1e-9), initial=0) < _STEEPEST)


@np.errstate(all="ignore")
def is_smooth_across(dynamics: Dynamics, path: Array, ripple: float) -> bool:
    """Whether f stays smooth where a ripple of this size takes the stimulated variable beyond the ends of the path."""
    index = dynamics.stimulated
    lines = np.repeat(path[[path[:, index].argmin(), path[:, index].argmax()]][None], 65, axis=0)
    lines[..., index] += np.linspace(-ripple, ripple, 65)[:, None]
    rates = dynamics.field(lines)
    # A jump that falls between two of these points still shows in the third differences.
    steps, slopes = (np.abs(np.diff(rates, order, axis=0)).max(axis=(0, 1)) for order in (3, 1))
    return not np.any(steps > 0.02 * slopes + 1e-10 * np.abs(rates).max(axis=(0, 1)))


def _slopes(dynamics: Dynamics, states: Array) -> Array:
    """The Jacobian's column for the stimulated variable, in batches to spare memory."""
    batches = np.array_split(states, 1 + states.size * states.shape[-1] // 2_000_000)
    return np.concatenate([dynamics.jacobian(batch)[..., dynamics.stimulated].copy() for batch in batches])


SAMPLES = np.linspace(0, 1, 9)
_TOGETHER = 1e-9
"""Changes of branch that are this close, as a share of the orbit's size, are one."""
_PROBE = 1e-6
_GRAZING = 1e-6
"""An orbit that would turn back within this share of its size from a surface only grazes it."""


class Passage(NamedTuple):
    """The unit normal of each surface that is crossed, and the saltation matrix, in variables divided by the scale."""

    normals: Array
    matrix: Array


def saltations(dynamics: Dynamics, orbit: Orbit, scale: Array) -> dict[int, Array]:
    """The matrix, for deviations divided by `scale`, of each integration step in which f jumps.

    A neighbour of the orbit meets the switching surface a little earlier or later, and for that while it moves at the
    other side's rates. So a deviation is multiplied by the saltation matrix I + (f⁺ − f⁻)nᵀ/(n·f⁻), where n is the
    normal of the surface. See di Bernardo, Budd, Champneys and Kowalczyk, Piecewise-smooth Dynamical Systems (2008).

    The matrix belongs at the end of its step. The place inside hardly matters, since a jump makes the step very short.
    """
    if not dynamics.branches(orbit.end).size:
        return {}
    found: dict[int, Array] = {}
    places, sides = changes_of_branch(dynamics, orbit, scale)
    rates = dynamics.field(sides)
    for index in pausing(np.flatnonzero((np.abs(rates[:, 1] - rates[:, 0]) > 1e-7 * np.abs(rates[:, 0])).any(axis=1))):
        if passage := clean_passage(dynamics, sides[index], scale):
            place = int(places[index])
            found[place] = passage.matrix @ found[place] if place in found else passage.matrix
    return found


def propagators_across(dynamics: Dynamics, orbit: Orbit, scale: Array) -> Array:
    """`propagators` with the saltations."""
    matrices = propagators(dynamics, orbit, scale)
    for place, matrix in saltations(dynamics, orbit, scale).items():
        matrices[place] = matrix @ matrices[place]
    return matrices


def adjoint_steps_across(
    dynamics: Dynamics, orbit: Orbit, scale: Array, jumps: dict[int, Array] | None = None
) -> Array:
    """`adjoint_steps` with the saltations, which are `jumps` if they are already known."""
    steps = adjoint_steps(dynamics, orbit, scale)
    for place, matrix in (saltations(dynamics, orbit, scale) if jumps is None else jumps).items():
        steps[place] = steps[place] @ matrix.T
    return steps


def changes_of_branch(dynamics: Dynamics, orbit: Orbit, scale: Array) -> tuple[np.ndarray, Array]:
    """The integration step of each, in their order, and the states just before and after: (changes, 2, variables)."""
    points = orbit.inside(SAMPLES)
    points[:, -1] = orbit.states[1:]
    if np.abs((orbit.end - orbit.states[0]) / scale).max() < 1e-6:  # a surface may pass through the gap of a cycle
        points[-1, -1] = orbit.states[0]
    values = dynamics.branches(points)
    # A peak may pass a threshold for too short a time for any sample to see.
    step, fraction = _turning_points(orbit)
    peaks, slot = orbit.at(step, fraction), np.clip(np.round(8 * fraction), 1, 7).astype(int)
    at_peaks = dynamics.branches(peaks) if len(step) else values[step, 0]
    unseen = (at_peaks[:, None] != values[step]).all(axis=1).any(axis=1)
    points[step[unseen], slot[unseen]], values[step[unseen], slot[unseen]] = peaks[unseen], at_peaks[unseen]
    step, part, which = np.nonzero(np.diff(values, axis=1))
    before, after, share = points[step, part], points[step, part + 1], np.zeros(len(step))
    if not len(step):
        return step, np.stack([before, after], axis=1)
    for halvings in range(1, 31):
        middle = (before + after) / 2
        same = dynamics.branches(middle)[np.arange(len(step)), which] == values[step, part, which]
        before, after = np.where(same[:, None], middle, before), np.where(same[:, None], after, middle)
        share += same / 2**halvings
    order = np.lexsort((share, part, step))
    step, before, after = step[order], before[order], after[order]
    # heav(u) and heav(-u) change together, but for rounding.
    apart = np.abs(np.diff(before, axis=0) / scale).max(axis=1) > _TOGETHER
    first, last = np.append(True, apart), np.append(apart, True)
    # These stand clear of the jump itself, where a guard may hold a value of its own.
    return step[last], np.stack([(2 * before - after)[first], (2 * after - before)[last]], axis=1)


def _turning_points(orbit: Orbit) -> tuple[np.ndarray, Array]:
    """The integration steps, and fractions of them, at which some variable turns."""
    slopes = orbit.steps[:, 1:] * np.arange(1, orbit.steps.shape[1])[:, None]
    step, variable = np.nonzero(slopes[:, 0] * slopes.sum(axis=1) < 0)
    polynomials, fraction = slopes[step, :, variable].T, np.full(len(step), 0.5)
    for halvings in range(2, 18):
        fraction += (
            np.sign(np.polynomial.polynomial.polyval(fraction, polynomials, False) * polynomials[0]) / 2**halvings
        )
    return step, fraction


def clean_passage(dynamics: Dynamics, sides: Array, scale: Array) -> Passage | None:
    """How the flow passes between two states on either side of a change of branch.

    It is None if the phase has no derivative there: the flow grazes a surface, slides on it, or meets two at once
    whose order matters.
    """
    values, point, distinct = dynamics.branches(sides), sides.mean(axis=0), list[Array]()
    for which in np.flatnonzero(values[0] != values[1]):
        normal = _normal(dynamics, point, scale, int(which))
        distinct += [normal] * all(abs(normal @ other) < 1 - 1e-9 for other in distinct)
    if not distinct:
        return None
    normals, flow = np.array(distinct), dynamics.field(sides) / scale
    speeds = flow @ normals.T
    turning = (dynamics.jacobian(sides) @ (flow * scale)[..., None])[..., 0] / scale @ normals.T
    if not (np.all(speeds.prod(axis=0) > 0) and np.all(speeds**2 > 2 * _GRAZING * np.abs(turning))):
        return None
    jumps = flow[1:] - flow[0]
    if len(normals) > 1:  # as when identical cells fire together. Each surface is crossed alone.
        moves = np.linalg.pinv(normals).T * np.sign(speeds[0])[:, None] * (10 * _TOGETHER * scale)
        corner = point - moves.sum(axis=0)
        parts = (dynamics.field(corner + 2 * moves) - dynamics.field(corner)) / scale
        meddling = (parts @ normals.T / speeds[0])[~np.eye(len(normals), dtype=bool)]
        if not (np.abs(parts.sum(axis=0) - jumps).max() < 1e-5 * np.abs(flow).max() and np.abs(meddling).max() < 1e-5):
            return None
        jumps = np.where(np.abs(jumps) > 1e-7 * np.abs(flow[0]), parts, 0)
    return Passage(normals, np.eye(len(scale)) + jumps.T @ (normals / speeds[0, :, None]))


def _normal(dynamics: Dynamics, point: Array, scale: Array, which: int) -> Array:
    """The normal of one branch's surface, or zero. The compiled model tells only the side that a state is on."""
    moves = np.diag(_PROBE * scale)
    signs = np.sign(dynamics.branches(point + moves)[:, which] - dynamics.branches(point - moves)[:, which])
    if len(involved := np.flatnonzero(signs)) < 2:
        return signs
    # The surface is sought along one direction that crosses it, from either side of the point in each variable.
    across, starts = signs @ moves, point + np.array([-1, 1])[:, None, None] * moves[involved]
    below, heights = dynamics.branches(point - 2 * across)[which], np.zeros(starts.shape[:2])
    for halvings in range(36):
        side = dynamics.branches(starts + heights[..., None] * across)[..., which]
        heights += np.where(side == below, 1, -1) / 2**halvings
    normal = np.zeros(len(point))
    normal[involved] = heights[0] - heights[1]
    return normal / (np.linalg.norm(normal) or 1)
