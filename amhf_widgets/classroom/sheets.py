"""The numbers and the marking of the four assignments. The notebooks ask the questions."""

import functools
import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.progress import collecting_warnings
from ..design.pontryagin import Solution, optimal_envelope
from ..errors import AmhfError
from ..locking.phase_equation import envelope_gain, locking_interval
from ..models.gallery import fitzhugh_nagumo
from ..reduction.phase_reduction import reduce
from ..simulation.edges.band import simulated_locking_interval
from ..simulation.runs import simulate
from ..waveforms.carrier import Carrier
from ..waveforms.envelope import Envelope
from ..waveforms.stimulus import Stimulus
from .marking import WrongAnswer, compare, compare_function, numbers

Draw = Callable[[str, float, float, int], float]
"""Gives one student's own number, for its name, its least and greatest values, and its decimals."""


class Sheet:
    """One student's neuron and numbers.

    Each of `questions` is a method of (answer, thorough) that returns a remark on a right answer and raises
    `WrongAnswer` for a wrong one. With `thorough`, a function is also tried on inputs that self-checks never use.
    """

    questions: ClassVar[tuple[str, ...]]

    def __init__(self, draw: Draw) -> None:
        self.model = fitzhugh_nagumo(I=draw("I", 0.48, 0.54, 3), eps=draw("eps", 0.065, 0.09, 4))
        self.neuron = reduce(self.model)
        self.given = self.numbers(draw)

    def numbers(self, draw: Draw) -> dict[str, float]:
        """The values that the notebook calls `given`."""
        raise NotImplementedError

    def mild_amplitude(self, draw: Draw, name: str) -> float:
        """An amplitude near the paper's in effect, at which the theory is good to a few percent."""
        return round(draw(name, 105, 125, 1) * self.neuron.frequency, 1)

    def stimulus(self, envelope: Envelope, amplitude: float) -> Stimulus:
        """A stimulus at the neuron's own frequency, with a thousand cycles of a cosine in each period."""
        return Stimulus(envelope, amplitude, self.neuron.frequency)

    def strength(self, amplitude: float) -> float:
        """The size A of the ripple under such a stimulus."""
        return amplitude / (1000 * self.neuron.frequency)

    def always_on(self, amplitude: float) -> float:
        """The change of frequency under its carrier alone."""
        return self.neuron.frequency * self.strength(amplitude) ** 2 * self.neuron.effective_prc.mean / 4

    def optimum(self, power: float) -> Solution:
        """The neuron's best envelope of this power."""
        return optimal_envelope(self.neuron.effective_prc, power)


_PERPENDICULAR = 1e-3


class Phase(Sheet):
    """Assignment 1: phase, kicks and the adjoint."""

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
        # Two kicks carry v across zero on the upstroke, one each way, so that one run has a spike more than the other.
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
        # Newton's method reads the phase, since `Run.phases` is too coarse to be divided by a small kick.
        grid = _grid(2000)
        found = grid[np.argmin(np.linalg.norm(self.neuron.cycle(grid) - end, axis=1))]
        for _ in range(3):
            found += self.neuron.frequency * self.neuron.prc(found) @ (end - self.neuron.cycle(found))
        return math.remainder(found - phase, TAU) / self.neuron.frequency / size


_NO_CARRIER_MEAN = "The mean of sin² over a cycle is not 1. Or has the half in Taylor's formula gone missing?"


class Averaging(Sheet):
    """Assignment 2: averaging over a fast carrier."""

    questions = ("ripple", "averaged_field", "frequency_shift", "efficacy", "effective_prc")

    def numbers(self, draw: Draw) -> dict[str, float]:
        return {"amplitude": self.mild_amplitude(draw, "amplitude"), "mu": draw("mu", 0.6, 1.8, 2)}

    def ripple(self, answer: Any, thorough: bool) -> str:
        right = self.strength(self.given["amplitude"])
        mistakes = {
            "That is from trough to crest. A is measured from the middle.": 2 * right,
            "That uses the neuron's frequency Ω. The carrier is much faster.": 1000 * right,
            "That is the size of the force. v follows its integral.": self.given["amplitude"],
            "The ratio of the frequencies is not itself a frequency. What is ω?": self.given["amplitude"] / 1000,
        }
        compare(answer, right, mistakes, "Drop f, and integrate the force over part of one carrier cycle.")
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
        z, frequency, amplitude = self.neuron.effective_prc, self.neuron.frequency, self.given["amplitude"]
        right = self.always_on(amplitude)
        mistakes = {
            "That is the relative change. The question asks for the change of Ω itself.": right / frequency,
            "That is the new frequency. Give only the change.": frequency + right,
            f"Twice too large. {_NO_CARRIER_MEAN}": 2 * right,
            "The effect is of second order in A.": right / self.strength(amplitude),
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


_TARGET = 0.98
_POWER_SLACK = 5e-4
_PASTING = 1e-5
"""A bound on what writing a design to six decimals does to its values, and to its share of the optimal band."""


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
    """Assignment 3: the optimal envelope and its inversion."""

    questions = ("design", "gain", "best_envelope", "twin", "twin_edges")

    def numbers(self, draw: Draw) -> dict[str, float]:
        # At these powers no single pulse reaches the target.
        power, amplitude = draw("power", 0.22, 0.34, 3), self.mild_amplitude(draw, "amplitude")
        # The notebook gets what it needs of the optimum as numbers, since the envelope itself answers question 1.
        best = self.optimum(power)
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
        best = self.optimum(answer.power)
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
        frequency, amplitude = self.neuron.frequency, self.given["amplitude"]
        envelope = self.optimum(self.given["power"]).envelope
        own, right = (self._edges(each, amplitude) for each in (envelope, envelope.inverted()))
        mistakes = {
            "Those are the original's edges. The twin's band is as wide, but lies elsewhere.": own,
            "That mirrors the band about zero. But ψ² and its twin add up to a carrier that is always on.": -own[::-1],
            "Give the lower edge first.": right[::-1],
            "Give the edges as mismatches: natural frequency less Ω.": right + frequency,
            "The band is moved the wrong way. A carrier that speeds neurons up locks the slow ones.": (
                -own[::-1] + self.always_on(amplitude)
            ),
        }
        compare(answer, right, mistakes, "Add the twin's c to the original's. What is the sum, at every χ?")
        return "The same width, in another place, for more power."


_FILL = 0.96
"""The population's spread, as a share of the widest band that the budget buys."""
_EXCESS_SLACK = 5e-4
"""Dividing by the simulated width is off by the square of the excess, and this is small enough to catch that."""
_STRONGEST = 2.3
"""A multiple of the cap that no student's answer reaches. Far above it, a simulation can take long to fail."""


class Population(Sheet):
    """Assignment 4: a population on a budget, and the limits of the theory."""

    questions = ("duty", "plan", "slow_power", "breakdown")

    def numbers(self, draw: Draw) -> dict[str, float]:
        cap = self.mild_amplitude(draw, "cap")
        budget = round(cap**2 * draw("duty", 0.16, 0.26, 4) / 2, 2)
        width = self.neuron.frequency * self.strength(cap) ** 2 * self.optimum(2 * budget / cap**2).gain / 4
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
        stimulus = self.stimulus(self.optimum(self._duty).envelope, amplitude)
        try:
            simulated = simulated_locking_interval(self.model, stimulus).width
        except AmhfError:
            raise WrongAnswer(beyond) from None
        predicted = locking_interval(self.neuron.effective_prc, stimulus).width
        miss = simulated / predicted - 1 - self.given["excess"]
        if abs(miss) <= _EXCESS_SLACK:
            return "You have put a number on the words 'weak enough'."
        raise WrongAnswer(beyond if miss > 0 else "The theory is better than that here. Try a larger amplitude.")


SHEETS: dict[str, type[Sheet]] = {"phase": Phase, "averaging": Averaging, "optimum": Optimum, "population": Population}
