"""The one place where steps and kinks in the equations are detected.

A step is a jump in f, and a kink is a jump in its slope. Functions such as `heav` and `abs` declare theirs, through
`Dynamics.branches`. Others, such as a very steep `tanh`, show only in the numbers. The adjoint method would pass over
either kind in silence, and an explicit integrator underrates its error there.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._compiler.dynamics import Dynamics
from .._support.checks import Array
from .._support.polynomials import roughness
from .._support.progress import pausing
from . import radau
from .orbit import Orbit, local_rate
from .saltation import SAMPLES, changes_of_branch, clean_passage

NO_JUMP = 1e-5
"""A change by less than this share of the range is no jump."""
_SLIVER = 1e-3
"""The widest guard for 0/0, as a share of the size of the cycle."""
_STEEPEST = 20
"""The gallery's models have a steepness of 3 to 7."""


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
