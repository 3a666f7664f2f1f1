"""Assignment 1: phase, kicks and the adjoint."""

import functools
import math
from typing import Any

import numpy as np

from ..._support.checks import Array
from ..._support.polynomials import TAU
from ...simulation.runs import simulate
from ...waveforms.envelope import Envelope
from ..marking import WrongAnswer, compare, compare_function, numbers
from .base import Draw, Sheet

_PERPENDICULAR = 1e-3


class Phase(Sheet):
    questions = ("advance", "kick_response", "adjoint", "silent_kick")

    def numbers(self, draw: Draw) -> dict[str, float]:
        # Here an upward kick clearly delays every neuron, so the sign cannot be guessed.
        return {"phase": draw("phase", 3.8, 4.2, 2), "kick": draw("kick", 0.001, 0.003, 5)}

    def advance(self, answer: Any, thorough: bool) -> str:
        frequency, (on_v, on_w) = self.neuron.frequency, self.neuron.prc(self.given["phase"]) * self.given["kick"]
        effective = self.neuron.effective_prc(self.given["phase"]) * self.given["kick"]
        mistakes = {
            "That is the advance in units of time. How many radians does the clock turn in one such unit?": on_v,
            "That is the advance per unit of kick. Your kick is much smaller.": frequency * on_v / self.given["kick"],
            "The conversion from time to radians is upside down.": on_v / frequency,
            "That is the response to a kick on w.": frequency * on_w,
            "That uses panel (b), which is for fast carriers. A single kick needs panel (a).": frequency * effective,
        }
        compare(answer, frequency * on_v, mistakes, "Read z₁ at your own phase, and mind its units.", 5e-3)
        return "The PRC gives time, and Ω turns time into phase."

    def kick_response(self, answer: Any, thorough: bool) -> str:
        # Two kicks carry v across zero on the upstroke, one each way. One recording then has a spike more.
        late = np.linspace(np.pi, TAU, 1000)
        below, above = (float(late[np.argmax(self.neuron.cycle(late)[:, 0] > level)]) for level in (-0.1, 0.1))
        cases = [(1.0, 0.02), (2.0, -0.05), (4.0, 0.2), (5.1, 0.3), (below, 0.25), (above, -0.25)]
        cases += [(3.3, 0.1), (4.4, -0.15)] * thorough
        right = functools.cache(self._response)
        mistakes = {
            "The sign is reversed. A spike that comes earlier is an advance, which counts as positive.": (
                lambda phase, size: -right(phase, size)
            ),
            "That is the whole shift. Divide by the size of the kick.": lambda phase, size: right(phase, size) * size,
            "That is in radians. The PRC is in units of time.": (
                lambda phase, size: right(phase, size) * self.neuron.frequency
            ),
            "That is the limit for tiny kicks. Measure what a kick of the given size does.": (
                lambda phase, size: self.neuron.prc(phase)[0]
            ),
        }
        otherwise = (
            "Start both runs from neuron.cycle(phase), kick only v, and compare late spikes. If one run has a spike "
            "more than the other, remember that a shift of a whole period is no shift."
        )
        compare_function(answer, cases, right, mistakes, otherwise)
        return "You have measured a PRC as an experimenter would."

    def adjoint(self, answer: Any, thorough: bool) -> str:
        cases = [(np.array(state), np.array(z)) for state, z in [((1.5, 0.2), (1.0, -2.0)), ((-0.4, 0.9), (0.3, 4.0))]]
        cases += [(np.array([-1.8, -0.3]), np.array([-1.5, 0.7]))] * thorough
        jacobian = self.model.jacobian
        mistakes = {
            "The Jacobian needs transposing: z multiplies it from the left.": lambda x, z: -jacobian(x) @ z,
            "That is how a small displacement evolves. z must undo that, to keep their product constant.": (
                lambda x, z: jacobian(x) @ z
            ),
            "That has only the diagonal of the Jacobian. The coupling between v and w counts too.": (
                lambda x, z: -np.diag(jacobian(x)) * z
            ),
        }
        otherwise = "Differentiate z·δx in time, and ask that the result vanish for every δx."
        compare_function(answer, cases, lambda x, z: -jacobian(x).T @ z, mistakes, otherwise, 1e-5)
        return "One linear equation now stands in for every kick."

    def silent_kick(self, answer: Any, thorough: bool) -> str:
        direction, phase = numbers(answer, (2,)), self.given["phase"]
        if not direction.any():
            raise WrongAnswer("No kick at all is silent, true. Give a direction of any length but zero.")
        z, flow = self.neuron.prc(phase), self.model.vector_field(self.neuron.cycle(phase))

        def across(vector: Any) -> bool:
            return abs(direction @ vector) <= _PERPENDICULAR * math.hypot(*direction) * math.hypot(*vector)

        if across(z):
            return "That direction is tangent to the isochron, the curve of states that share one phase."
        for hint, normal in {
            "That is perpendicular to the cycle. Nothing makes the curves of equal phase cross it squarely.": flow,
            "That is along the cycle, and a step along the cycle is a change of phase.": (-flow[1], flow[0]),
            "That is along z, the direction in which a kick does the most.": (-z[1], z[0]),
            "One sign is wrong, so the two effects add up where they should cancel.": (z[0], -z[1]),
            "The components are swapped. The order is (v, w).": z[::-1],
        }.items():
            if across(normal):
                raise WrongAnswer(hint)
        raise WrongAnswer(
            "That kick shifts the phase. Write the shift with both components of z, and keep four digits."
        )

    def _response(self, phase: float, size: float) -> float:
        """The lasting advance in time per unit of a finite kick on v."""
        silence, start = self.stimulus(Envelope.from_pulses([]), 0.0), self.neuron.cycle(phase) + np.array([size, 0])
        end: Array = simulate(self.model, silence, 3, initial=start, tolerance=1e-10).final_state
        grid = np.linspace(0, TAU, 2000, endpoint=False)
        found = grid[np.argmin(np.linalg.norm(self.neuron.cycle(grid) - end, axis=1))]
        for _ in range(3):
            found += self.neuron.frequency * self.neuron.prc(found) @ (end - self.neuron.cycle(found))
        return math.remainder(found - phase, TAU) / self.neuron.frequency / size
