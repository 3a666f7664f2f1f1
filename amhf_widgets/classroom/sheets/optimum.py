"""Assignment 3: the optimal envelope and its inversion."""

from typing import Any

import numpy as np

from ..._support.checks import Array
from ..._support.polynomials import TAU
from ..._support.progress import collecting_warnings
from ...design.pontryagin import optimal_envelope
from ...locking.phase_equation import envelope_gain, locking_interval
from ...waveforms.envelope import Envelope
from ...waveforms.forcing import Forcing
from ..marking import WrongAnswer, compare, compare_function
from .base import Draw, Sheet

_TARGET = 0.98
_POWER_SLACK = 5e-4
_PASTING = 1e-5
"""More than writing a design to six decimals changes its values, or its share of the optimal band."""


def _grid(count: int) -> Array:
    return np.linspace(0, TAU, count, endpoint=False)


def _asymmetric(count: int) -> Array:
    """A graded envelope with no mirror symmetry, which would hide a correlation taken backwards."""
    return (_grid(count) / TAU) ** 3


def _correlation(values: Array, weights: Array) -> Array:
    return np.fft.irfft(np.fft.rfft(values) * np.fft.rfft(weights).conj(), len(values)) / len(values)


def _largest(earnings: Array, count: int) -> Array:
    return (earnings >= np.sort(earnings)[-count]).astype(float)


class Optimum(Sheet):
    questions = ("design", "gain", "best_envelope", "twin", "twin_edges")

    def numbers(self, draw: Draw) -> dict[str, float]:
        # At these powers no single pulse reaches the target.
        power, amplitude = draw("power", 0.22, 0.34, 3), self.mild_amplitude(draw, "amplitude")
        # The notebook gets what it needs of the optimum as numbers, since the envelope itself answers question 1.
        best = optimal_envelope(self.neuron.effective_prc, power)
        low, high = self._edges(best.envelope, amplitude).round(8).tolist()
        return {"power": power, "amplitude": amplitude, "best_gain": round(best.gain, 4), "low": low, "high": high}

    def _edges(self, envelope: Envelope, amplitude: float) -> Array:
        with collecting_warnings():
            band = locking_interval(self.neuron.effective_prc, self.stimulus(envelope, amplitude))
        return np.array([band.low, band.high]) - self.neuron.frequency

    def design(self, answer: Any, thorough: bool) -> str:
        if not isinstance(answer, Envelope):
            raise WrongAnswer(
                "The answer must be an Envelope. Paste the line that envelope_code shows, without quotes."
            )
        z, budget = self.neuron.effective_prc, self.given["power"]
        if abs(answer.power * TAU - budget) < _POWER_SLACK:
            raise WrongAnswer("A factor of 2π is missing: starts and widths are radians, not fractions of the period.")
        if abs(answer.power - budget) > _POWER_SLACK:
            fault = "is over" if answer.power > budget else "does not use all of"
            raise WrongAnswer(
                f"The power, {answer.power:.4f}, {fault} your budget of {budget:g}. "
                "Run the widget's cell again if its power slider has moved."
            )
        best = optimal_envelope(z, answer.power)
        mine, its = (np.ravel(each.pulses if each.is_on_off else []) for each in (answer, best.envelope))
        if len(mine) == len(its) and np.abs(mine - its).max() < _PASTING:
            raise WrongAnswer("That is the computer's optimum. Shape your own in the widget, and paste its line.")
        # This is the figure that the widget shows: against the optimum of equal power, to a tenth of a percent.
        share = round(envelope_gain(z, answer) / best.gain + _PASTING, 3)
        if share >= _TARGET:
            return f"Your design locks {share:.1%} of the optimal band."
        advice = "Try shifting power between the pulses, and changing the gap."
        if not answer.is_on_off:
            advice = "Power spread thinly is partly spent at poor phases."
        elif len(answer.pulses) == 1:
            advice = "One pulse is not enough at this power: its ends reach phases that earn little."
        raise WrongAnswer(f"This locks {share:.1%} of the optimal band, short of {_TARGET:.0%}. {advice}")

    def gain(self, answer: Any, thorough: bool) -> str:
        def right(values: Array, psi: Array) -> float:
            return float(np.ptp(_correlation(values, psi**2)))

        mistakes = {
            "The push goes as the square of the envelope.": lambda z, psi: np.ptp(_correlation(z, psi)),
            "That is the greatest c. The band has two edges.": lambda z, psi: _correlation(z, psi**2).max(),
            "That is a sum over the phases. c is a mean.": lambda z, psi: right(z, psi) * len(z),
            "That is a convolution, with z_eff(χ − s). The neuron and the envelope run the same way.": (
                lambda z, psi: right(z, psi[::-1])
            ),
        }
        cases = [(self.neuron.effective_prc(_grid(n)), _asymmetric(n)) for n in [60, 96] + [125] * thorough]
        otherwise = "Find c at every shift of the grid, wrapping round the end, and then take its range."
        compare_function(answer, cases, right, mistakes, otherwise, 1e-5)
        return "You can now score any envelope."

    def best_envelope(self, answer: Any, thorough: bool) -> str:
        def right(values: Array, shift: int, count: int) -> Array:
            return _largest(np.roll(values, -shift) - values, count)

        mistakes = {
            "The shift goes the wrong way. Entry k of np.roll(values, 1) is values[k − 1].": (
                lambda z, shift, count: right(z, -shift, count)
            ),
            "Those are the phases that earn least. Check the order of the difference, or of the sort.": (
                lambda z, shift, count: right(-z, shift, count)
            ),
            "That spends where z_eff is highest, which moves just one edge. The width is a difference.": (
                lambda z, shift, count: _largest(z, count)
            ),
            "That raises the top of c and ignores its bottom. The width is a difference.": (
                lambda z, shift, count: _largest(np.roll(z, -shift), count)
            ),
            "A large negative difference narrows the band, so the sign counts.": (
                lambda z, shift, count: _largest(np.abs(np.roll(z, -shift) - z), count)
            ),
            "The power is over budget: one phase too many is on.": lambda z, shift, count: right(z, shift, count + 1),
            "The budget is not spent: one phase too few is on.": lambda z, shift, count: right(z, shift, count - 1),
        }
        sizes = [(60, 11, 15), (96, 40, 30)] + [(125, 90, 12)] * thorough
        cases = [(self.neuron.effective_prc(_grid(n)), shift, count) for n, shift, count in sizes]
        otherwise = "Write c(χ⁺) − c(0) as one mean over s, and see what multiplies ψ² at each phase."
        compare_function(answer, cases, right, mistakes, otherwise)
        return "Fully on where it pays best, and off elsewhere: you have derived the bang-bang rule."

    def twin(self, answer: Any, thorough: bool) -> str:
        mistakes = {
            "That works for on/off envelopes only. Is c linear in ψ, or in something else?": lambda psi: 1 - psi,
            "That is the square of the twin.": lambda psi: 1 - psi**2,
            "That is the same envelope, with the same power.": lambda psi: psi,
        }
        cases = [(_asymmetric(n),) for n in [12] + [31] * thorough]
        otherwise = "Look for an envelope whose c is a constant minus the original c."
        compare_function(answer, cases, lambda psi: np.sqrt(1 - psi**2), mistakes, otherwise)
        return "So no envelope with a power above 1/2 is worth its cost."

    def twin_edges(self, answer: Any, thorough: bool) -> str:
        z, frequency, amplitude = self.neuron.effective_prc, self.neuron.frequency, self.given["amplitude"]
        envelope = optimal_envelope(z, self.given["power"]).envelope
        own, right = (self._edges(each, amplitude) for each in (envelope, envelope.inverted()))
        mistakes = {
            "Those are the original's edges. The twin's band is as wide, but lies elsewhere.": own,
            "That mirrors the band about zero. But ψ² and its twin add up to a carrier that is always on.": -own[::-1],
            "Give the lower edge first.": right[::-1],
            "Give the edges as mismatches: natural frequency less Ω.": right + frequency,
            "The band is moved the wrong way. A carrier that speeds neurons up locks the slow ones.": (
                Forcing(self.stimulus(envelope, amplitude)).frequency_scale * z.mean - own[::-1]
            ),
        }
        compare(answer, right, mistakes, "Add the twin's c to the original's. What is the sum, at every χ?")
        return "The same width, in another place, for more power."
