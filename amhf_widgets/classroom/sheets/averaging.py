"""Assignment 2: averaging over a fast carrier."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._support.checks import Array
from ..._support.polynomials import TAU
from ...waveforms.carrier import Carrier
from ..marking import compare, compare_function
from .base import Draw, Sheet

_NO_CARRIER_MEAN = "The mean of sin² over a cycle is not 1. Or has the half in Taylor's formula gone missing?"


class Averaging(Sheet):
    questions = ("ripple", "averaged_field", "frequency_shift", "efficacy", "effective_prc")

    def numbers(self, draw: Draw) -> dict[str, float]:
        return {"amplitude": self.mild_amplitude(draw, "amplitude"), "mu": draw("mu", 0.6, 1.8, 2)}

    @property
    def _strength(self) -> float:
        return self.given["amplitude"] / (1000 * self.neuron.frequency)

    def ripple(self, answer: Any, thorough: bool) -> str:
        mistakes = {
            "That is from trough to crest. A is measured from the middle.": 2 * self._strength,
            "That uses the neuron's frequency Ω. The carrier is much faster.": 1000 * self._strength,
            "That is the size of the force. v follows its integral.": self.given["amplitude"],
            "The ratio of the frequencies is not itself a frequency. What is ω?": self.given["amplitude"] / 1000,
        }
        compare(answer, self._strength, mistakes, "Drop f, and integrate the force over part of one carrier cycle.")
        return "A huge force leaves a small ripple, because it never pushes one way for long."

    def averaged_field(self, answer: Any, thorough: bool) -> str:
        cases = [(np.array([1.5, 0.2]), 0.5), (np.array([-0.7, 0.9]), 1.2)] + [(np.array([2.0, -0.4]), 0.8)] * thorough

        def field(weight: float) -> Callable[..., Any]:
            """The field with `weight` times the true correction. Two points give the mean of a cubic exactly."""

            def averaged(state: Any, ripple: float) -> Any:
                free, offsets = self.model.vector_field(state), np.outer([-1, 1], [ripple / np.sqrt(2), 0])
                return free + weight * (self.model.vector_field(state + offsets).mean(axis=0) - free)

            return averaged

        mistakes = {
            "That is the free neuron. The ripple has zero mean, but its square does not.": field(0),
            "The new term has the wrong sign.": field(-1),
            f"The new term is twice too large. {_NO_CARRIER_MEAN}": field(2),
            "The new term is too small. Expand the cube again, and count the terms that hold the ripple twice.": (
                field(1 / 3)
            ),
        }
        otherwise = "Put v + A sin s in place of v in both equations, expand, and average each power of sin s."
        compare_function(answer, cases, field(1), mistakes, otherwise, 1e-4)
        return "Only the curved part of f notices the ripple."

    def frequency_shift(self, answer: Any, thorough: bool) -> str:
        z, frequency = self.neuron.effective_prc, self.neuron.frequency
        right = frequency * self._strength**2 * z.mean / 4
        mistakes = {
            "That is the relative change. The question asks for the change of Ω itself.": right / frequency,
            "That is the new frequency. Give only the change.": frequency + right,
            f"Twice too large. {_NO_CARRIER_MEAN}": 2 * right,
            "The effect is of second order in A.": right / self._strength,
            "The carrier is on at every phase, and not only at the best one.": right * z.bounds[1] / z.mean,
        }
        compare(answer, right, mistakes, "Average the speed of the clock over a whole cycle.")
        return "Now see whether the full equation agrees."

    def efficacy(self, answer: Any, thorough: bool) -> str:
        def right(width: float) -> float:
            return Carrier.biphasic(width).efficacy

        mistakes = {
            "That is the carrier's power ⟨φ²⟩. The ripple follows its integral Φ.": lambda width: 2 * width,
            "Φ must have zero mean. Yours starts from zero and stays on one side.": (
                lambda width: right(width) + (np.pi * width) ** 2
            ),
            "A factor of 2π is missing from Φ: a cycle is 2π long, not 1.": lambda width: right(width) / TAU**2,
            "That treats Φ as a square wave. It takes a whole pulse to get from one level to the other.": (
                lambda width: (np.pi * width) ** 2
            ),
        }
        cases = [(0.1,), (0.25,), (0.5,)] + [(0.18,), (0.41,)] * thorough
        compare_function(answer, cases, right, mistakes, "Sketch Φ first: two ramps and two plateaus.")
        return "At width 1/2 this is the square wave, which beats the cosine at equal peak but not at equal power."

    def effective_prc(self, answer: Any, thorough: bool) -> str:
        mu = self.given["mu"]

        def right(state: Array, z: Array) -> float:
            return float(-2 * mu * state[1] * z[1])

        mistakes = {
            "The equation for x is linear, but x appears in the other equation too.": lambda state, z: 0.0,
            "That is the neuron's formula. This oscillator is curved elsewhere.": lambda state, z: -2 * state[0] * z[0],
            "The curvature is right, but it pushes y. Which component of z goes with it?": (
                lambda state, z: right(state, z[::-1])
            ),
            "The factor μ is missing.": lambda state, z: right(state, z) / mu,
        }
        pairs = [((1.5, -0.6), (0.4, -0.9)), ((-0.7, 2.1), (-0.8, -0.3))] + [((0.3, 1.4), (0.6, 0.5))] * thorough
        cases = [(np.array(state), np.array(z)) for state, z in pairs]
        otherwise = "Differentiate both components of f twice by x, and take the dot product with z."
        compare_function(answer, cases, right, mistakes, otherwise)
        return "The carrier shakes x, and the push arrives through y."
