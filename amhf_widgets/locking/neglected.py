"""The leading terms that the averaged phase equation neglects, computed so that a result can say how far off it is.

Each is a relative shift of frequency, like A²H(χ), for an oscillator that leads the envelope by χ. They are sums
over the steps of the cycle, with the envelope taken as constant over each, and serve only as estimates.
"""

import functools
from dataclasses import dataclass

import numpy as np

from .._integrators import radau
from .._integrators.orbit import adjoint_steps
from .._support.checks import Array
from .._support.polynomials import TAU
from ..models.model import Model
from ..reduction.adjoint import Response
from ..waveforms.stimulus import Stimulus

_RADAU_WEIGHTS = np.linalg.inv(radau.SLOPES)[-1]
_SUM_ERROR = 1e-3


@dataclass(frozen=True, eq=False)
class NeglectedTerms:
    """For one cycle, whose steps end at the phases `knots`. Each method gives a value for each of `leads`."""

    model: Model
    response: Response
    knots: Array
    scale: Array

    def switching(self, stimulus: Stimulus, leads: Array) -> Array:
        """Of order A/ω. The ripple's own integral is not zero between carrier cycles, so each edge leaves a nudge.

        It outweighs the averaged force, of order A², when A is small.
        """
        integral = float(stimulus.carrier._integral.antiderivative(2)(TAU, extrapolate=True)) / TAU
        size = -stimulus.strength * integral / (stimulus.carrier_frequency * self.response.orbit.duration)
        return size * self._means(stimulus, leads, 1) @ np.diff(self._pull)

    def wide_ripple(self, stimulus: Stimulus, leads: Array) -> Array:
        """Of orders A³ and A⁴: f is not quadratic over the ripple. The first needs a lopsided carrier."""
        states, prc, carrier = self.response.states[:, 2], self.response.prc[:, 2], stimulus.carrier
        ripple, index = np.zeros(len(self.scale)), self.model._index
        ripple[index] = size = max(stimulus.strength * carrier.efficacy**0.5, 1e-4 * self.scale[index])
        below, at, above = (np.sum(prc * self.model._evaluate("curvature", states + k * ripple), 1) for k in (-1, 0, 1))
        third, fourth = (
            stimulus.strength**n * carrier._moment(n) * self._means(stimulus, leads, n) @ (term * self._shares)
            for n, term in ((3, (above - below) / (12 * size)), (4, (above - 2 * at + below) / (24 * size**2)))
        )
        return third + fourth

    def strong_push(self, stimulus: Stimulus, leads: Array) -> Array:
        """Of order A⁴: the averaged force g moves the state, along the cycle and off it, and then acts there.

        With the state written ξ(θ) + y and z·y = 0, the phase obeys θ′ = 1 + z·g + z·g′y − (z·g)(z·Jy) + z·f″yy/2.
        """
        response, shares = self.response, self._shares
        forces = stimulus._push * self._means(stimulus, leads, 2)
        speeds = forces * response.effective[:, 2]
        gained = (speeds - (speeds @ shares)[:, None]) * (TAU * shares)
        rises = (response.effective[:, -1] - response.effective[:, 0]) / TAU
        ahead = np.cumsum(gained, axis=1) - gained / 2
        along = (forces * (ahead - (ahead @ shares)[:, None])) @ rises

        offsets = self._offsets(forces) * self.scale
        step = 1e-3 / (np.abs(offsets / self.scale).max() + 1e-100)
        states, prc = response.states[:, -1], response.prc[:, -1]

        def pushed(function: str, sign: int) -> Array:
            moved = self.model._evaluate(function, states + sign * step * offsets)
            return np.sum(prc * (moved - self.model._evaluate(function, states)), axis=-1)

        below, above = pushed("field", -1), pushed("field", 1)
        bent = (above + below) / (2 * step**2)
        shifted = (pushed("curvature", 1) - response.effective[:, -1] * (above - below) / 2) / step
        parts = np.array([_midway(bent), forces * _midway(shifted)]) * shares
        # In the jump of a relaxation oscillator huge parts cancel, and what the sum leaves of them is only its error.
        across, noise = parts.sum(axis=(0, 2)), _SUM_ERROR * np.abs(parts).sum(axis=(0, 2))
        return along + across - np.clip(across, -noise, noise)

    @functools.cached_property
    def _shares(self) -> Array:
        return np.diff(self.knots) / TAU

    @functools.cached_property
    def _pull(self) -> Array:
        """z·∂f/∂x at the knots: how much a steady offset in the stimulated variable x speeds up the phase."""
        jacobians = self.model._evaluate("jacobian", self.response.states[:, 0])
        pull = np.sum(self.response.prc[:, 0] * jacobians[..., self.model._index], axis=1)
        return np.append(pull, pull[0])

    def _means(self, stimulus: Stimulus, leads: Array, power: int) -> Array:
        """The mean of a power of ψ over each step: (leads, steps)."""
        edges, squares = stimulus.envelope._square.x, stimulus.envelope._square.c[0]
        areas = np.concatenate([[0], np.cumsum(squares ** (power / 2) * np.diff(edges))])
        turns, phases = np.divmod(self.knots - leads[:, None], TAU)
        return np.diff(turns * areas[-1] + np.interp(phases, edges, areas)) / np.maximum(TAU * self._shares, 1e-12)

    def _offsets(self, forces: Array) -> Array:
        """The periodic y at the end of each step, divided by `scale`: (leads, steps, variables)."""
        carried, pushes, closing = self._steps
        offsets, state = forces.T[..., None] * pushes[:, None], np.zeros((len(forces), len(self.scale)))
        for matrix, push in zip(carried, offsets, strict=True):
            state = state @ matrix + push
        state = state @ closing
        for matrix, push in zip(carried, offsets, strict=True):
            push += state @ matrix
            state = push
        return offsets.transpose(1, 0, 2)

    @functools.cached_property
    def _steps(self) -> tuple[Array, Array, Array]:
        """What each step does to a row y, what a unit force adds in it, and the sum over all earlier periods."""
        model, orbit, scale, response = self.model, self.response.orbit, self.scale, self.response
        steps = adjoint_steps(model, orbit, scale)
        forces = model._evaluate("curvature", orbit.inside(1 - radau.NODES)) / scale
        pushes = np.einsum("i,s,isj,isjk->ik", orbit.widths, _RADAU_WEIGHTS, forces, steps)
        prc, flow = response.prc[:, -1] * scale, model._evaluate("field", response.states[:, -1]) / scale
        across = np.eye(len(scale)) - prc[..., None] * (flow / np.sum(prc * flow, axis=1, keepdims=True))[:, None]
        carried = steps[:, -1] @ across
        closing = np.linalg.pinv(np.eye(len(scale)) - functools.reduce(np.matmul, carried), rcond=1e-9)
        return carried, (pushes[:, None] @ across)[:, 0], closing


def _midway(ends: Array) -> Array:
    return (ends + np.roll(ends, 1, axis=-1)) / 2
