"""The PRC z of a closed orbit, and the z_eff of Eq. (4), by the adjoint method.

The PRC is the periodic solution of z′ = −Jᵀz with z·f = 1, where J is the Jacobian along the orbit. See Ermentrout and
Terman, Mathematical Foundations of Neuroscience (2010), chapter 8. Where f jumps, so does z, by the transpose of the
saltation matrix.
"""

from dataclasses import dataclass

import numpy as np

from .._compiler.compiled import Dynamics
from .._integrators import radau
from .._integrators.discontinuities import Jumps, adjoint_steps_across, saltations, undeclared_jumps, unresolved
from .._integrators.orbit import Orbit, adjoint_solution, product
from .._support import polynomials
from .._support.checks import Array
from .._support.machine import LARGE
from .._support.progress import pausing
from ..errors import ModelError
from .return_map import PoincareReturn

NODES = polynomials.lobatto(radau.STAGES + 1)[0]
_FROM_STAGES = np.vander(NODES) @ np.linalg.inv(np.vander([1, *(1 - radau.NODES)]))
_TOLERANCE = 1e-6
_GROUP = 256


@dataclass(frozen=True, eq=False)
class Response:
    """The state, z and z_eff at the `NODES` of every step of `orbit`."""

    orbit: Orbit
    states: Array
    prc: Array
    effective: Array
    normalisation_error: float
    """The largest |z·f − 1|, relative to the size of its terms."""
    jumps: Jumps
    """Where f or its slope jumps, however finely the steps are cut."""


def phase_response(dynamics: Dynamics, orbit: Orbit, loop: PoincareReturn) -> Response:
    """Solve the adjoint equation on an orbit of `loop`, cutting the steps until z and z_eff are resolved on each."""
    scale = loop.scale
    parts = np.full(len(orbit.widths), 3)  # z is usually sharper than the orbit
    # Stiffness magnifies in f the error inside a step, so z·f is judged where the integrator's steps start.
    starts = np.arange(len(parts))
    for rounds_left in reversed(range(9)):
        orbit, starts = orbit.split(parts), (np.cumsum(parts) - parts)[starts]
        states = orbit.inside(NODES)
        prc = _periodic_adjoint(dynamics, orbit, loop)
        terms = prc[starts, 0] * dynamics.field(states[starts, 0])
        # Where large terms cancel, z·f says little; the best conditioned steps set the scale.
        clean = np.abs(terms.sum(axis=1)) / np.abs(terms).sum(axis=1)
        chosen = clean >= 0.5 * clean.max()
        factor = terms[chosen].sum() / chosen.sum()
        prc, terms = prc / factor, terms / factor
        products = prc * dynamics.curvature(states)  # the terms of Eq. (4)
        effective = _finite(products.sum(axis=2))
        # A polynomial through a jump would overshoot, however short its step.
        across = np.diff(dynamics.branches(states), axis=1).any(axis=(1, 2)) & (orbit.widths < 1e-9 * orbit.duration)
        effective[across] = effective[across, :1]
        response = np.maximum(
            polynomials.roughness(prc * scale, 0), polynomials.roughness(effective[..., None], np.abs(products).max())
        )
        # A peak of z_eff too narrow for any node to fall on still shows as a jump in the slope of f.
        jumps = unresolved(dynamics, states, scale)
        excess = np.max([response / _TOLERANCE, *jumps], axis=0) * (orbit.widths > 1e-12 * orbit.duration)
        if excess.max() <= 1 or not rounds_left or len(excess) > max(100_000, 4 * len(starts)):
            break
        parts = np.where(excess > 1, np.minimum(np.ceil(1.2 * excess**0.2), 12), 1).astype(int)
    error = float(np.max(np.abs(terms.sum(axis=1) - 1) / np.abs(terms).sum(axis=1)))
    return Response(orbit, states, prc, effective, error, undeclared_jumps(states, jumps))


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise ModelError(
            "The derivatives of the equations are not finite on the cycle. Check for a root, a power or an inverse "
            "function whose argument reaches the end of its range."
        )
    return values


def _periodic_adjoint(dynamics: Dynamics, orbit: Orbit, loop: PoincareReturn) -> Array:
    """A periodic solution of z′ = −Jᵀz, of any size, at the `NODES` of each step."""
    jumps = saltations(dynamics, orbit, loop.scale)
    stages = _by_shooting(dynamics, orbit, loop) if len(loop.scale) >= LARGE and not jumps else None
    stages = _by_matrices(adjoint_steps_across(dynamics, orbit, loop.scale, jumps), loop) if stages is None else stages
    for place, matrix in jumps.items():  # the step's polynomial ends just before the jump
        stages[place, 0] = stages[place, 0] @ matrix
    # Where a sum is conserved, the PRC is that for kicks which keep it.
    return loop.projected(_FROM_STAGES @ stages, orbit.inside(NODES)) / loop.scale


def _by_matrices(steps: Array, loop: PoincareReturn) -> Array:
    """The scaled solution at the end and the stages of each step, from the matrix of every step."""
    roots, vectors = np.linalg.eig(loop.restricted(_finite(product(steps[::-1, -1]))))
    last = vectors[:, np.argmin(np.abs(roots - 1))].real
    # Products of matrices are quick, but those over many spikes lose digits to shear. So z is carried between groups.
    ends = np.empty((len(steps) + 1, len(last)))
    ends[-1] = last
    for end in pausing(range(len(steps), 0, -_GROUP)):
        carried, reach = steps[max(0, end - _GROUP) : end, -1].copy(), 1
        while reach < len(carried):  # by doubling, entry i comes to carry z from the group's end to the start of step i
            carried[:-reach], reach = carried[:-reach] @ carried[reach:], 2 * reach
        ends[end - len(carried) : end] = carried @ ends[end]
    ends = ends[1:]
    return np.concatenate([ends[:, None], (steps @ ends[:, None, :, None])[..., 0]], axis=1)


def _by_shooting(dynamics: Dynamics, orbit: Orbit, loop: PoincareReturn) -> Array | None:
    """The same from a single vector, which Newton's method corrects until it repeats. None if it does not."""
    assert loop.monodromy is not None
    carry = loop.restricted(loop.monodromy * loop.scale / loop.scale[:, None])
    left, sizes, right = np.linalg.svd(np.eye(len(carry)) - carry.T)
    last, inverse = right[-1], right[:-1].T / sizes[:-1] @ left[:, :-1].T  # the null vector is the first guess
    for _ in range(8):
        if (stages := adjoint_solution(dynamics, orbit, loop.scale, last)) is None:
            break
        change = inverse @ ((stages[0, -1] if loop.within is None else loop.within @ stages[0, -1]) - last)
        if np.abs(change).max() < 1e-8:
            return np.concatenate([np.concatenate([stages[1:, -1], [last]])[:, None], stages], axis=1)
        last = last + change
    return None
