"""How a small deviation from an orbit passes a step in the equations.

A neighbour of the orbit meets the switching surface a little earlier or later, and for that while it moves at the other
side's rates. So the deviation is multiplied by the saltation matrix I + (f⁺ − f⁻)nᵀ/(n·f⁻), where n is the normal of
the surface. See di Bernardo, Budd, Champneys and Kowalczyk, Piecewise-smooth Dynamical Systems (2008).
"""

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


def saltations(dynamics: Dynamics, orbit: Orbit, scale: Array) -> dict[int, Array]:
    """The matrix, for deviations divided by `scale`, of each integration step in which f jumps.

    It belongs at the end of that step. The place inside hardly matters, since a jump makes the step very short.
    """
    if not dynamics.branches(orbit.end).size:
        return {}
    found: dict[int, Array] = {}
    places, sides = changes_of_branch(dynamics, orbit, scale)
    rates, identity = dynamics.field(sides) / scale, np.eye(len(scale))
    jumping = (np.abs(rates[:, 1] - rates[:, 0]) > 1e-7 * np.abs(rates[:, 0])).any(axis=1)
    for index in pausing(np.flatnonzero(jumping)):
        if (normal := transversal_normal(dynamics, sides[index], scale)) is not None:
            (before, after), place = rates[index], int(places[index])
            found[place] = (identity + np.outer(after - before, normal / (normal @ before))) @ found.get(place, identity)
    return found


def propagators_across(dynamics: Dynamics, orbit: Orbit, scale: Array) -> Array:
    """`propagators` with the saltations."""
    matrices = propagators(dynamics, orbit, scale)
    for place, matrix in saltations(dynamics, orbit, scale).items():
        matrices[place] = matrix @ matrices[place]
    return matrices


def adjoint_steps_across(dynamics: Dynamics, orbit: Orbit, scale: Array, jumps: dict[int, Array] | None = None) -> Array:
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


def transversal_normal(dynamics: Dynamics, sides: Array, scale: Array) -> Array | None:
    """The unit normal, in variables divided by `scale`, of the surface between two states.

    It is None if the phase has no derivative there: the flow grazes the surface, slides on it, or meets two at once.
    """
    values, point = dynamics.branches(sides), sides.mean(axis=0)
    normals = [_normal(dynamics, point, scale, int(which)) for which in np.flatnonzero(values[0] != values[1])]
    if not normals or not all(abs(normals[0] @ other) > 1 - 1e-9 for other in normals):
        return None
    flow = dynamics.field(sides)
    speeds = flow / scale @ normals[0]
    turning = (dynamics.jacobian(sides) @ flow[..., None])[..., 0] / scale @ normals[0]
    return normals[0] if speeds.prod() > 0 and np.all(speeds**2 > 2 * _GRAZING * np.abs(turning)) else None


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
