"""How a small deviation from an orbit passes a step in the equations.

A neighbour of the orbit meets the switching surface a little earlier or later, and for that while it moves at the other
side's rates. So the deviation is multiplied by the saltation matrix I + (f⁺ − f⁻)nᵀ/(n·f⁻), where n is the normal of
the surface. See di Bernardo, Budd, Champneys and Kowalczyk, Piecewise-smooth Dynamical Systems (2008).
"""

from typing import NamedTuple

import numpy as np

from .._compiler.dynamics import Dynamics
from .._support.checks import Array
from .._support.progress import pausing
from .orbit import Orbit, adjoint_steps, propagators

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

    It belongs at the end of that step. The place inside hardly matters, since a jump makes the step very short.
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
