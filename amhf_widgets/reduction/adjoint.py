"""The PRC and the effective PRC of a closed orbit, by the adjoint method."""

from dataclasses import dataclass

import numpy as np

from .._integrators import radau
from .._integrators.orbit import Orbit, adjoint_steps
from .._support import polynomials
from .._support.checks import Array
from ..errors import ModelError
from ..models.model import Model
from .return_map import Lap

NODES = polynomials.lobatto(radau.STAGES + 1)[0]
_FROM_STAGES = np.vander(NODES) @ np.linalg.inv(np.vander([1, *(1 - radau.NODES)]))
# The last Chebyshev coefficient of a piece exceeds the error of its interpolant some tenfold.
_LAST_COEFFICIENT = polynomials.lobatto(len(NODES))[1][0] / 2 ** (2 * len(NODES) - 3)
_TOLERANCE = 1e-6
_JUMP = 1e-5


@dataclass(frozen=True, eq=False)
class Response:
    """Values at the `NODES` of every step of `orbit`."""

    orbit: Orbit
    states: Array
    prc: Array
    effective: Array
    normalisation_error: float
    """The largest |z·f − 1|, relative to the size of its terms."""
    step: Array | None
    kink: Array | None
    """States where f, and where its slope in the stimulated variable, jump however finely the steps are cut."""


def phase_response(model: Model, orbit: Orbit, lap: Lap) -> Response:
    """Solve the adjoint equation on an orbit of `lap`, cutting the steps until z and z_eff are resolved on each."""
    scale = lap.scale
    parts = np.full(len(orbit.widths), 3)  # z is usually sharper than the orbit
    # Stiffness magnifies in f the error inside a step, so z·f is judged where the integrator's steps start.
    starts = np.arange(len(parts))
    for rounds_left in reversed(range(9)):
        orbit, starts = orbit.split(parts), (np.cumsum(parts) - parts)[starts]
        states = orbit.inside(NODES)
        rates, prc = model._evaluate("field", states), _periodic_adjoint(model, orbit, lap)
        terms = prc[starts, 0] * rates[starts, 0]
        # Where large terms cancel, z·f says little; the best conditioned steps set the scale.
        clean = np.abs(terms.sum(axis=1)) / np.abs(terms).sum(axis=1)
        chosen = clean >= 0.5 * clean.max()
        factor = terms[chosen].sum() / chosen.sum()
        prc, terms = prc / factor, terms / factor
        pushes = prc * model._evaluate("curvature", states)
        effective = _finite(pushes.sum(axis=2))
        response = np.maximum(_roughness(prc * scale, 0), _roughness(effective[..., None], np.abs(pushes).max()))
        # A peak of z_eff too narrow for any node to fall on still shows as a jump in the slope of f.
        slopes = _slopes(model, states)
        jumps = [_roughness(values / scale, 0) / _JUMP for values in (rates, slopes)]
        excess = np.max([response / _TOLERANCE, *jumps], axis=0) * (orbit.widths > 1e-12 * orbit.duration)
        if excess.max() <= 1 or not rounds_left or len(excess) > 100_000:
            break
        parts = np.where(excess > 1, np.minimum(np.ceil(1.2 * excess**0.2), 12), 1).astype(int)
    error = float(np.max(np.abs(terms.sum(axis=1) - 1) / np.abs(terms).sum(axis=1)))
    step, kink = (states[np.argmax(jump), 2] if jump.max() > 3 else None for jump in jumps)
    return Response(orbit, states, prc, effective, error, step, kink)


def _slopes(model: Model, states: Array) -> Array:
    """One column of the Jacobian, in batches to spare memory."""
    batches = np.array_split(states, 1 + states.size * states.shape[-1] // 2_000_000)
    return np.concatenate([model._evaluate("jacobian", batch)[..., model._index].copy() for batch in batches])


def _roughness(curves: Array, least: float) -> Array:
    """For each step, the largest last coefficient as a share of its curve's range. Tiny ranges do not count."""
    middles = curves[:, 2].T.copy()
    sizes = np.ptp(middles, axis=1) + 1e-7 * max(least, np.abs(middles).max()) + 1e-300
    return (np.abs(_LAST_COEFFICIENT @ curves).T / sizes[:, None]).max(axis=0)


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise ModelError(
            "The derivatives of the equations are not finite on the cycle. Check for a root, a power or an inverse "
            "function whose argument reaches the end of its range."
        )
    return values


def _periodic_adjoint(model: Model, orbit: Orbit, lap: Lap) -> Array:
    """A periodic solution of z′ = −Jᵀz, of any size, at the `NODES` of each step."""
    steps = adjoint_steps(model, orbit, lap.scale)
    # Running products by doubling: entry i carries z from the end of the period to the start of step i.
    carried, reach = steps[:, -1].copy(), 1
    while reach < len(carried):
        carried[:-reach], reach = carried[:-reach] @ carried[reach:], 2 * reach
    roots, vectors = np.linalg.eig(lap.restricted(_finite(carried[0])))
    last = vectors[:, np.argmin(np.abs(roots - 1))].real
    ends = np.concatenate([carried[1:] @ last, [last]])
    stages = np.concatenate([ends[:, None], (steps @ ends[:, None, :, None])[..., 0]], axis=1)
    # Where a sum is conserved, the PRC is that for kicks which keep it.
    return _FROM_STAGES @ (stages if lap.within is None else stages @ lap.within) / lap.scale
