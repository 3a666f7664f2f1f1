"""What the phase equation neglects, so that a result can say how far off it is.

The first few functions tell whether averaging over the carrier, which leads from Eq. (1) to Eq. (2), holds at all. The
others estimate the O(A³) of Eq. (2). Each of those is a relative shift of frequency, like A²H(χ), with a value for each
of some leads χ. They are sums over the steps of the cycle, with the envelope taken as constant over each step.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.interpolate import PPoly

from .._integrators import radau
from .._integrators.discontinuities import adjoint_steps_across
from .._integrators.problem import Pieces
from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.vocabulary import quoted_frequency, term
from ..models.model import dynamics_of
from ..reduction.limit_cycle import LimitCycle
from ..waveforms.curve import Kind
from ..waveforms.forcing import Forcing

_LEAST_SEPARATION = 3.0
"""The carrier's angular frequency should exceed the oscillator's fastest rate by this factor."""
_SUM_ERROR = 1e-3


def least_carrier_ratio(rate: float, frequency: float) -> int:
    """The ratio of the slowest carrier that an oscillator with this fastest rate still averages out."""
    return max(10, math.ceil(_LEAST_SEPARATION * rate / frequency))


def slow_carrier(rate: float, pieces: Pieces) -> list[str]:
    """A warning if an oscillator with this fastest rate follows the carrier instead of averaging it."""
    needed = least_carrier_ratio(rate, pieces.frequency)
    if pieces.cycles >= 0.95 * needed or not (pieces.strength and pieces.levels.any()):
        return []
    return [
        f"The carrier (ω = {quoted_frequency(pieces.frequency * pieces.cycles, 3)}) is too slow for the oscillator's "
        f"fastest time scale (rate {rate:.3g}). Raise {term('carrier_ratio')} to {needed} or more, and the amplitude "
        "in proportion."
    ]


def displacement(cycle: LimitCycle, forcing: Forcing) -> float:
    """Roughly how far the averaged force pushes the state off the cycle, as a share of the cycle's size."""
    force = np.abs(_direction(cycle, forcing.kind)(cycle.states) / cycle.scale).max(axis=1) @ cycle.weights
    # The push adds up until the cycle's attraction undoes it, which happens at once or over many periods.
    multiplier = cycle.loop.attraction
    memory = cycle.period / -math.log(max(multiplier, 1e-100))
    duty = forcing.profile.mean if forcing.has_carrier else 0.5
    held = min(memory, duty * cycle.period / (1 - multiplier))
    return float(forcing.scale * force * held)


def remainder(cycle: LimitCycle, forcing: Forcing) -> float:
    """The terms beyond second order in the ripple, as a share of the second-order one."""
    dynamics, step = dynamics_of(cycle.model), np.zeros(len(cycle.scale))
    # Two points at this distance have the ratio of fourth to second moment that a sine has.
    step[dynamics.stimulated] = size = forcing.pieces.strength * math.sqrt(1.5 * forcing.ripple.mean_square)
    if size < 1e-4 * cycle.scale[dynamics.stimulated]:
        return 0.0
    below, at, above = (dynamics.field(cycle.states + k * step) for k in (-1, 0, 1))
    second = np.sum(cycle.prc * dynamics.curvature(cycle.states), axis=1)
    with np.errstate(all="ignore"):
        whole = np.sum(cycle.prc * (below - 2 * at + above), axis=1) / size**2
        share = np.abs(whole - second) @ cycle.weights / (np.abs(second) @ cycle.weights)
    return float(share) if np.isfinite(share) else math.inf


def edge_shifts(cycle: LimitCycle, forcing: Forcing) -> Array:
    """The relative shift of frequency that the envelope's edges cause by themselves, at evenly spaced leads."""
    return edge_kicks(cycle, forcing, np.linspace(0, TAU, 256, endpoint=False))


def _direction(cycle: LimitCycle, kind: Kind) -> Callable[[Array], Array]:
    """The rates that a unit push adds at some states: ∂²f/∂x₁² for a carrier, and a unit vector for a drive."""
    dynamics, unit = dynamics_of(cycle.model), np.eye(len(cycle.scale))[dynamics_of(cycle.model).stimulated]
    return dynamics.curvature if kind == "effective" else lambda states: np.broadcast_to(unit, states.shape)


def edge_kicks(cycle: LimitCycle, forcing: Forcing, leads: Array) -> Array:
    """The term of order A/ω. The integral of Φ is not zero between carrier cycles, so each edge of ψ kicks the phase.

    It outweighs the averaged force, which is of order A², when A is small.
    """
    pieces = forcing.pieces
    integral = float(forcing.ripple.integral.antiderivative(2)(TAU, extrapolate=True)) / TAU
    size = -pieces.strength * integral / (pieces.frequency * pieces.cycles * cycle.response.orbit.duration)
    return size * _means(cycle, forcing, leads, 1) @ np.diff(_offset_response(cycle))


def wide_ripple(cycle: LimitCycle, forcing: Forcing, leads: Array) -> Array:
    """The terms of orders A³ and A⁴ that arise as f is not quadratic over the ripple. The first needs a skewed Φ."""
    dynamics, strength, ripple = dynamics_of(cycle.model), forcing.pieces.strength, forcing.ripple
    step, index = np.zeros(len(cycle.scale)), dynamics.stimulated
    step[index] = size = max(strength * ripple.mean_square**0.5, 1e-4 * cycle.scale[index])
    below, at, above = (np.sum(cycle.prc * dynamics.curvature(cycle.states + k * step), 1) for k in (-1, 0, 1))
    third, fourth = (
        strength**n * ripple.moment(n) * _means(cycle, forcing, leads, n) @ (term * cycle.weights)
        for n, term in ((3, (above - below) / (12 * size)), (4, (above - 2 * at + below) / (24 * size**2)))
    )
    return third + fourth


def strong_push(cycle: LimitCycle, forcing: Forcing, leads: Array) -> Array:
    """Of second order: a drive or an averaged force g moves the state, along the cycle and off it, and acts there.

    With the state written ξ(θ) + y and z·y = 0, the phase obeys θ′ = 1 + z·g + z·g′y − (z·g)(z·Jy) + z·f″yy/2.
    """
    dynamics, response, shares = dynamics_of(cycle.model), cycle.response, cycle.weights
    forces, kind = forcing.scale * _means(cycle, forcing, leads, 2), forcing.kind
    curve = response.effective if kind == "effective" else response.prc[..., dynamics.stimulated]
    speeds = forces * curve[:, 2]
    gained = (speeds - (speeds @ shares)[:, None]) * (TAU * shares)
    rises = (curve[:, -1] - curve[:, 0]) / TAU
    ahead = np.cumsum(gained, axis=1) - gained / 2
    along = (forces * (ahead - (ahead @ shares)[:, None])) @ rises

    offsets = _offsets(cycle, kind, forces) * cycle.scale
    step = 1e-3 / (np.abs(offsets / cycle.scale).max() + 1e-100)
    states, prc = response.states[:, -1], response.prc[:, -1]

    def pushed(function: Callable[[Array], Array], sign: int) -> Array:
        moved = function(states + sign * step * offsets)
        return np.sum(prc * (moved - function(states)), axis=-1)

    below, above = pushed(dynamics.field, -1), pushed(dynamics.field, 1)
    bent = (above + below) / (2 * step**2)
    shifted = (pushed(_direction(cycle, kind), 1) - curve[:, -1] * (above - below) / 2) / step
    parts = np.array([_midway(bent), forces * _midway(shifted)]) * shares
    # In the jump of a relaxation oscillator huge parts cancel, and what the sum leaves of them is only its error.
    across, noise = parts.sum(axis=(0, 2)), _SUM_ERROR * np.abs(parts).sum(axis=(0, 2))
    return along + across - np.clip(across, -noise, noise)


@functools.lru_cache(maxsize=32)
def _offset_response(cycle: LimitCycle) -> Array:
    """z·∂f/∂x at the knots: how much a steady offset in the stimulated variable x speeds up the phase."""
    jacobians = dynamics_of(cycle.model).jacobian(cycle.response.states[:, 0])
    rates = np.sum(cycle.response.prc[:, 0] * jacobians[..., dynamics_of(cycle.model).stimulated], axis=1)
    return np.append(rates, rates[0])


def _means(cycle: LimitCycle, forcing: Forcing, leads: Array, power: int) -> Array:
    """The mean of a power of ψ over each step, of shape (leads, steps). With the power 2, that of any profile."""
    profile = forcing.profile.polynomial
    area = (profile if power == 2 else PPoly(np.abs(profile.c) ** (power / 2), profile.x)).antiderivative()
    turns, phases = np.divmod(cycle.knots - leads[:, None], TAU)
    return np.diff(turns * area(TAU, 0, True) + area(phases, 0, True)) / np.maximum(TAU * cycle.weights, 1e-12)


def _offsets(cycle: LimitCycle, kind: Kind, forces: Array) -> Array:
    """The periodic y at the end of each step, divided by `scale`: (leads, steps, variables)."""
    carried, pushes, closing = _linearised(cycle, kind)
    offsets, state = forces.T[..., None] * pushes[:, None], np.zeros((len(forces), len(cycle.scale)))
    for matrix, push in zip(carried, offsets, strict=True):
        state = state @ matrix + push
    state = state @ closing
    for matrix, push in zip(carried, offsets, strict=True):
        push += state @ matrix
        state = push
    return offsets.transpose(1, 0, 2)


@functools.lru_cache(maxsize=32)
def _linearised(cycle: LimitCycle, kind: Kind) -> tuple[Array, Array, Array]:
    """The linear equation of the offset y from the cycle, with y as a row vector.

    It gives the matrix of each step, the offset that a unit force makes in each step, and the matrix that turns one
    period's offset into the periodic one.
    """
    model, orbit, scale, response = cycle.model, cycle.response.orbit, cycle.scale, cycle.response
    forces = _direction(cycle, kind)(orbit.inside(1 - radau.NODES)) / scale
    steps = adjoint_steps_across(dynamics_of(model), orbit, scale)
    pushes = np.einsum("i,s,isj,isjk->ik", orbit.widths, radau.WEIGHTS, forces, steps)
    prc, flow = response.prc[:, -1] * scale, dynamics_of(model).field(response.states[:, -1]) / scale
    across = np.eye(len(scale)) - prc[..., None] * (flow / np.sum(prc * flow, axis=1, keepdims=True))[:, None]
    carried = steps[:, -1] @ across
    closing = np.linalg.pinv(np.eye(len(scale)) - functools.reduce(np.matmul, carried), rcond=1e-9)
    return carried, (pushes[:, None] @ across)[:, 0], closing


def _midway(ends: Array) -> Array:
    return (ends + np.roll(ends, 1, axis=-1)) / 2
