"""Assignment 4: a population on a budget, and the limits of the theory."""

from typing import Any

from ...design.pontryagin import optimal_envelope
from ...errors import AmhfError
from ...locking.phase_equation import locking_interval
from ...simulation.edges.band import simulated_locking_interval
from ...waveforms.carrier import Carrier
from ...waveforms.envelope import Envelope
from ...waveforms.stimulus import Stimulus
from ..marking import WrongAnswer, compare, numbers
from .base import Draw, Sheet

_FILL = 0.96
"""The population's spread, as a share of the widest band that the budget buys."""
_EXCESS_SLACK = 5e-4
"""Less than the square of any excess, which is the error of dividing by the simulated width."""
_STRONGEST = 2.3
"""A multiple of the cap that no student's answer reaches. Far above it, a simulation can take long to fail."""


class Population(Sheet):
    questions = ("duty", "plan", "slow_power", "breakdown")

    def numbers(self, draw: Draw) -> dict[str, float]:
        cap, frequency = self.mild_amplitude(draw, "cap"), self.neuron.frequency
        budget = round(cap**2 * draw("duty", 0.16, 0.26, 4) / 2, 2)
        gain = optimal_envelope(self.neuron.effective_prc, 2 * budget / cap**2).gain
        width = frequency * (cap / (1000 * frequency)) ** 2 * gain / 4
        return {
            "cap": cap,
            "budget": budget,
            "spread": round(_FILL * width / 2, 6),
            "slow_ratio": draw("slow_ratio", 150, 450, 0),
            "excess": draw("excess", 0.025, 0.045, 4),
        }

    @property
    def _duty(self) -> float:
        return 2 * self.given["budget"] / self.given["cap"] ** 2

    @property
    def _envelope(self) -> Envelope:
        return optimal_envelope(self.neuron.effective_prc, self._duty).envelope

    def duty(self, answer: Any, thorough: bool) -> str:
        mistakes = {
            "That leaves half the budget unspent. A cosine is not at its peak all the time.": self._duty / 2,
            "Power goes as the square of the amplitude.": self._duty * self.given["cap"],
            "That is a percentage. Give a fraction of the period.": 100 * self._duty,
        }
        compare(answer, self._duty, mistakes, "Write the mean square of I₀ψφ as a product of three factors.", 1e-3)
        return "That is the power of the envelope, the number that optimal_envelope asks for."

    def plan(self, answer: Any, thorough: bool) -> str:
        if not isinstance(answer, Stimulus):
            raise WrongAnswer("The answer must be a Stimulus: amhf.Stimulus(envelope, amplitude, frequency).")
        cap, budget, spread = (self.given[name] for name in ("cap", "budget", "spread"))
        if answer.carrier_ratio != 1000 or answer.carrier != Carrier.cosine():
            raise WrongAnswer(
                "This stimulator has a cosine carrier and a carrier ratio of 1000. Leave both as they are."
            )
        if answer.amplitude > cap * (1 + 1e-9):
            raise WrongAnswer(f"The amplitude, {answer.amplitude:g}, is over your cap of {cap:g}.")
        # A stimulus rounds its envelope to whole carrier cycles, which can add half of one.
        if answer.power > budget + answer.amplitude**2 / 2 * 0.501 / 1000:
            raise WrongAnswer(f"The power, {answer.power:.5g}, is over your budget of {budget:g}.")
        centre = self.neuron.frequency
        if abs(answer.frequency / centre - 1) > 0.1:
            raise WrongAnswer(
                "The stimulus is far from the neurons' frequency. It is angular: is a factor of 2π astray?"
            )
        band = locking_interval(self.neuron.effective_prc, answer)
        if band.width < 2 * spread:
            advice = "The amplitude and the power are well used, so look at the shape of the envelope."
            if answer.power < 0.98 * budget:
                advice = "Part of the budget is unspent."
            elif answer.amplitude < 0.99 * cap:
                advice = "For the same power, are long weak pulses better than short strong ones?"
            raise WrongAnswer(f"The band is narrower than the population. {advice}")
        if band.low > centre - spread or band.high < centre + spread:
            lost = "slowest" if band.low > centre - spread else "fastest"
            raise WrongAnswer(
                f"The band is wide enough, but the {lost} neurons lie outside it. Is it centred on the stimulus?"
            )
        return "By the theory, every neuron locks. Next, ask the full equation."

    def slow_power(self, answer: Any, thorough: bool) -> str:
        budget, share = self.given["budget"], self.given["slow_ratio"] / 1000
        mistakes = {
            "The amplitude falls in that proportion. The power is a mean square.": budget * share,
            "Upside down: a slower carrier pushes one way for longer, and makes a larger ripple.": budget / share**2,
            "The band depends on I₀ only through the ripple, and the ripple depends on ω too.": budget,
            "That is the new amplitude. Give the power.": self.given["cap"] * share,
        }
        compare(answer, budget * share**2, mistakes, "Which combination of I₀ and ω must stay the same?", 5e-3)
        return "A slower carrier is far cheaper, for as long as it still counts as fast."

    def breakdown(self, answer: Any, thorough: bool) -> str:
        amplitude, cap = float(numbers(answer, ())), self.given["cap"]
        if amplitude < cap / 2:
            raise WrongAnswer(
                "Look above your cap. The answer is an amplitude I₀, not a ripple A; and the error of the theory at "
                "very small amplitudes has another cause and the other sign."
            )
        beyond = "The theory is off by more than that here. Try a smaller amplitude."
        if amplitude > _STRONGEST * cap:
            raise WrongAnswer(beyond)
        stimulus = self.stimulus(self._envelope, amplitude)
        try:
            simulated = simulated_locking_interval(self.model, stimulus).width
        except AmhfError:
            raise WrongAnswer(beyond) from None
        predicted = locking_interval(self.neuron.effective_prc, stimulus).width
        miss = simulated / predicted - 1 - self.given["excess"]
        if abs(miss) <= _EXCESS_SLACK:
            return "You have put a number on the words 'weak enough'."
        raise WrongAnswer(beyond if miss > 0 else "The theory is better than that here. Try a larger amplitude.")
