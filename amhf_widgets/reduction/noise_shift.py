"""The shift of the mean frequency under weak noise, which is (σ²/2)Ω⟨∂²Θ/∂x₁²⟩ by Itô's formula.

Θ is the asymptotic phase in units of time. Along the cycle its gradient is the PRC z, and its Hessian K is the periodic
solution of K′ = −JᵀK − KJ − z·f″ with Kf = −Jᵀz. A population has one noise for each member, so their terms add.
"""

from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp

from .._integrators.problem import Population
from .._support.checks import Array
from .._support.machine import one_thread
from .._support.polynomials import TAU
from .._support.progress import checkpoint
from ..errors import ModelError
from .limit_cycle import LimitCycle

_STIFFEST = 1e5
"""The most times that the fastest time scale may fit into a period."""
_MOST_VARIABLES = 60
_MOST_IN_STIFF = 8


def phase_curvature(
    population: Population,
    member: LimitCycle,
    period: float,
    state: Callable[[float], Array],
    prc: Callable[[float], Array],
) -> float:
    """⟨∂²Θ/∂x₁²⟩, summed over the oscillators. `state` and `prc` take a phase, and `member` sets the scales."""
    dynamics, (count, size) = population.dynamics, population.states.shape
    if size > _MOST_VARIABLES or member.has_steps:
        raise _refusal("has a step on its cycle" if member.has_steps else f"has over {_MOST_VARIABLES} variables")
    if member.fastest_rate * period > _STIFFEST:
        raise _refusal("is too stiff")
    # All that follows is in units of the cycle's size and period.
    scale, total = member.scale, count * size
    own = np.arange(count) * size + dynamics.stimulated
    coupling = np.zeros((total, total))
    coupling[np.ix_(own, own)] = population.coupling * period * (1 / count - np.eye(count))
    # At a kink f″ has a spike. Wide differences spread it out, and short steps then cannot pass over it.
    nudge, longest = (1e-5, np.inf) if member.error_scales.smooth else (3e-3, 3e-3 / (member.top_speed * period))
    nudges = nudge * np.vstack([np.zeros(size), np.diag(scale), -np.diag(scale)])
    members = [population.member(j) for j in range(count)]

    def terms(time: float) -> tuple[Array, Array, Array, Array]:
        """J; z·f″; the matrix that removes the part of K along the cycle; and that part, which is known."""
        x, z = (np.reshape(curve(TAU * time), (count, size)) for curve in (state, prc))
        blocks = np.stack([each.jacobian(x[j] + nudges) for j, each in enumerate(members)], axis=1)
        bends = np.einsum("ji,bjia->jab", z, blocks[1 : size + 1] - blocks[size + 1 :]) * scale[:, None] / (2 * nudge)
        jacobian = _diagonal(blocks[0] * (period * scale / scale[:, None])) + coupling
        z, flow = (z * scale).ravel() / period, (population.rates(x) / scale).ravel() * period
        pull, flow = -jacobian.T @ z, flow / (z @ flow)
        along = np.outer(pull - (flow @ pull) * z, z) + np.outer(z, pull)
        return jacobian, _diagonal(bends), np.eye(total) - np.outer(z, flow), along

    def rates(time: float, y: Array) -> Array:
        checkpoint()
        (jacobian, bends, project, along), (hessian, carry) = terms(time), y[1:].reshape(2, total, total)
        curvature, change = np.sum(project[own] @ hessian * project[own]) + along[own, own].sum(), jacobian.T @ hessian
        return -np.concatenate([curvature, change + change.T + bends, jacobian.T @ carry], axis=None)

    def back(hessian: Array) -> tuple[float, Array]:
        """Back through one period: the mean curvature; and the new K, with the matrix that carries z."""
        start = np.concatenate([0, hessian, np.eye(total)], axis=None)
        method = "LSODA" if total <= _MOST_IN_STIFF else "RK45"
        run = solve_ivp(rates, (1, 0), start, method, t_eval=[0], rtol=1e-6, atol=1e-8, max_step=longest)
        if not run.success:
            raise _refusal("is too stiff")
        return run.y[0, -1], run.y[1:, -1].reshape(2, total, total)

    with one_thread(total):
        *_, project, along = terms(0.0)
        hessian, carry = back(along)[1]
        # The part of K across the cycle is the sum of a geometric series.
        across, carry = project @ hessian @ project.T, project @ carry
        for _ in range(14):
            across, carry = across + carry @ across @ carry.T, carry @ carry
        return float(back(along + across)[0] * period / scale[dynamics.stimulated] ** 2)


def _diagonal(blocks: Array) -> Array:
    """The block-diagonal matrix."""
    return np.einsum("jab,jk->jakb", blocks, np.eye(len(blocks))).reshape(blocks[..., 0].size, -1)


def _refusal(cause: str) -> ModelError:
    return ModelError(
        f"The shift of frequency that noise causes cannot be computed, because the model {cause}. Measure the mean "
        "frequency in a noisy run with no stimulus, and pass that with a copy of the curve that has no model: "
        "PeriodicCurve.from_samples(z(np.linspace(0, 2 * np.pi, 4096, endpoint=False)), z.kind)."
    )
