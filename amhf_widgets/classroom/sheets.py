"""The numbers and checks of our four assignments, written with public names alone. The notebooks ask the questions."""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..design.pontryagin import optimal_envelope
from ..errors import AmhfError
from ..locking.phase_equation import envelope_gain, locking_interval
from ..models.gallery import fitzhugh_nagumo
from ..reduction.phase_reduction import Reduction, reduce
from ..simulation.edges.band import simulated_locking_interval
from ..simulation.runs import simulate
from ..waveforms.carrier import Carrier
from ..waveforms.envelope import Envelope
from ..waveforms.stimulus import Stimulus
from .marking import WrongAnswer, compare, numbers

if TYPE_CHECKING:
    from .assignment import Assignment


def _neuron(me: "Assignment") -> Reduction:
    """Give the student their neuron, which is the same in all four assignments."""
    current, eps = me.draw("I", 0.48, 0.54, 3, given=False), me.draw("eps", 0.065, 0.09, 4, given=False)
    me.model = fitzhugh_nagumo(I=current, eps=eps)
    return reduce(me.model)


def _mild_amplitude(me: "Assignment", name: str, neuron: Reduction) -> float:
    """Give them an amplitude near the paper's in effect, at which the theory is good to a few percent."""
    me.given[name] = round(me.draw(name, 105, 125, 1) * neuron.frequency, 1)
    return me.given[name]


def _ripple(neuron: Reduction, amplitude: float) -> float:
    """The size A of the ripple under a cosine that is a thousand times faster than the neuron."""
    return amplitude / (1000 * neuron.frequency)


def _always_on(neuron: Reduction, amplitude: float) -> float:
    """The change of frequency under that carrier alone."""
    return neuron.frequency * _ripple(neuron, amplitude) ** 2 * neuron.effective_prc.mean / 4


def _response(neuron: Reduction, phase: float, size: float) -> float:
    """The lasting advance in time per unit of a finite kick on v."""
    silence = Stimulus(Envelope.from_pulses([]), 0.0, neuron.frequency)
    start = neuron.cycle(phase) + np.array([size, 0])
    end = simulate(neuron.model, silence, 3, initial=start, tolerance=1e-10).final_state
    # Newton's method reads the phase, since `Run.phases` is too coarse to be divided by a small kick.
    grid = _grid(2000)
    found = grid[np.argmin(np.linalg.norm(neuron.cycle(grid) - end, axis=1))]
    for _ in range(3):
        found += neuron.frequency * neuron.prc(found) @ (end - neuron.cycle(found))
    return math.remainder(found - phase, math.tau) / neuron.frequency / size


def _phase(me: "Assignment") -> None:
    """Assignment 1: phase, kicks and the adjoint."""
    neuron = _neuron(me)
    # Here an upward kick clearly delays every neuron, so the sign cannot be guessed.
    phase, kick = me.draw("phase", 3.8, 4.2, 2), me.draw("kick", 0.001, 0.003, 5)

    @me.question("advance")
    def _(answer: Any) -> str:
        frequency, (on_v, on_w) = neuron.frequency, neuron.prc(phase) * kick
        effective = neuron.effective_prc(phase) * kick
        hints = {
            "That is the advance in units of time. How many radians does the clock turn in one such unit?": on_v,
            "That is the advance per unit of kick. Your kick is much smaller.": frequency * on_v / kick,
            "The conversion from time to radians is upside down.": on_v / frequency,
            "That is the response to a kick on w.": frequency * on_w,
            "That uses panel (b), which is for fast carriers. A single kick needs panel (a).": frequency * effective,
        }
        otherwise = "Read z₁ at your own phase, and mind its units. Reset puts the widget's cursor back at that phase."
        compare(answer, frequency * on_v, hints, otherwise, 5e-3)
        return "The PRC gives time, and Ω turns time into phase."

    @me.question("kick_response")
    def _(answer: Any) -> str:
        # Two kicks carry v across zero on the upstroke, one each way, so that one run has a spike more than the other.
        late = np.linspace(np.pi, math.tau, 1000)
        below, above = (float(late[np.argmax(neuron.cycle(late)[:, 0] > level)]) for level in (-0.1, 0.1))
        cases = [(1.0, 0.02), (2.0, -0.05), (4.0, 0.2), (5.1, 0.3), (below, 0.25), (above, -0.25)]
        cases += [(3.3, 0.1), (4.4, -0.15)] * me.is_grading
        right = functools.cache(functools.partial(_response, neuron))
        hints = {
            "The sign is reversed. A spike that comes earlier is an advance, which counts as positive.": (
                lambda phase, size: -right(phase, size)
            ),
            "That is the whole shift. Divide by the size of the kick.": lambda phase, size: right(phase, size) * size,
            "That is in radians. The PRC is in units of time.": (
                lambda phase, size: right(phase, size) * neuron.frequency
            ),
            "That is the limit for tiny kicks. Measure what a kick of the given size does.": (
                lambda phase, size: neuron.prc(phase)[0]
            ),
        }
        otherwise = (
            "Start both runs from neuron.cycle(phase), kick only v, and compare late spikes. If one run has a spike "
            "more than the other, remember that a shift of a whole period is no shift."
        )
        compare(answer, right, hints, otherwise, cases=cases)
        return "You have measured a PRC as an experimenter would."

    @me.question("adjoint")
    def _(answer: Any) -> str:
        cases = [(np.array(state), np.array(z)) for state, z in [((1.5, 0.2), (1.0, -2.0)), ((-0.4, 0.9), (0.3, 4.0))]]
        cases += [(np.array([-1.8, -0.3]), np.array([-1.5, 0.7]))] * me.is_grading
        jacobian = neuron.model.jacobian
        hints = {
            "The Jacobian needs transposing: z multiplies it from the left.": lambda x, z: -jacobian(x) @ z,
            "That is how a small displacement evolves. z must undo that, to keep their product constant.": (
                lambda x, z: jacobian(x) @ z
            ),
            "That has only the diagonal of the Jacobian. The coupling between v and w counts too.": (
                lambda x, z: -np.diag(jacobian(x)) * z
            ),
        }
        otherwise = "Differentiate z·δx in time, and ask that the result vanish for every δx."
        compare(answer, lambda x, z: -jacobian(x).T @ z, hints, otherwise, 1e-5, cases=cases)
        return "One linear equation now stands in for every kick."

    @me.question("silent_kick")
    def _(answer: Any) -> str:
        direction = numbers(answer, 2)
        if not direction.any():
            raise WrongAnswer("No kick at all is silent, true. Give a direction of any length but zero.")
        z, flow = neuron.prc(phase), neuron.model.vector_field(neuron.cycle(phase))

        def across(vector: Any) -> bool:
            return abs(direction @ vector) <= 1e-3 * math.hypot(*direction) * math.hypot(*vector)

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


_NO_CARRIER_MEAN = "The mean of sin² over a cycle is not 1. Or has the half in Taylor's formula gone missing?"


def _averaging(me: "Assignment") -> None:
    """Assignment 2: averaging over a fast carrier."""
    neuron = _neuron(me)
    amplitude, mu = _mild_amplitude(me, "amplitude", neuron), me.draw("mu", 0.6, 1.8, 2)

    @me.question("ripple")
    def _(answer: Any) -> str:
        right = _ripple(neuron, amplitude)
        hints = {
            "That is from trough to crest. A is measured from the middle.": 2 * right,
            "That uses the neuron's frequency Ω. The carrier is much faster.": 1000 * right,
            "That is the size of the force. v follows its integral.": amplitude,
            "The ratio of the frequencies is not itself a frequency. What is ω?": amplitude / 1000,
        }
        compare(answer, right, hints, "Drop f, and integrate the force over part of one carrier cycle.")
        return "A huge force leaves a small ripple, because it never pushes one way for long."

    @me.question("averaged_field")
    def _(answer: Any) -> str:
        cases = [(np.array([1.5, 0.2]), 0.5), (np.array([-0.7, 0.9]), 1.2)] + [
            (np.array([2.0, -0.4]), 0.8)
        ] * me.is_grading

        def field(weight: float) -> Callable[..., Any]:
            """The field with `weight` times the true correction. Two points give the mean of a cubic exactly."""

            def averaged(state: Any, ripple: float) -> Any:
                free, offsets = neuron.model.vector_field(state), np.outer([-1, 1], [ripple / np.sqrt(2), 0])
                return free + weight * (neuron.model.vector_field(state + offsets).mean(axis=0) - free)

            return averaged

        hints = {
            "That is the free neuron. The ripple has zero mean, but its square does not.": field(0),
            "The new term has the wrong sign.": field(-1),
            f"The new term is twice too large. {_NO_CARRIER_MEAN}": field(2),
            "The new term is too small. Expand the cube again, and count the terms that hold the ripple twice.": (
                field(1 / 3)
            ),
        }
        otherwise = "Put v + A sin s in place of v in both equations, expand, and average each power of sin s."
        compare(answer, field(1), hints, otherwise, 1e-4, cases=cases)
        return "Only the curved part of f notices the ripple."

    @me.question("frequency_shift")
    def _(answer: Any) -> str:
        z, frequency, right = neuron.effective_prc, neuron.frequency, _always_on(neuron, amplitude)
        hints = {
            "That is the relative change. The question asks for the change of Ω itself.": right / frequency,
            "That is the new frequency. Give only the change.": frequency + right,
            f"Twice too large. {_NO_CARRIER_MEAN}": 2 * right,
            "The effect is of second order in A.": right / _ripple(neuron, amplitude),
            "The carrier is on at every phase, and not only at the best one.": right * z.bounds[1] / z.mean,
        }
        compare(answer, right, hints, "Average the speed of the clock over a whole cycle.")
        return "Now see whether the full equation agrees."

    @me.question("efficacy")
    def _(answer: Any) -> str:
        def right(width: float) -> float:
            return Carrier.biphasic(width).efficacy

        hints = {
            "That is the carrier's power ⟨φ²⟩. The ripple follows its integral Φ.": lambda width: 2 * width,
            "Φ must have zero mean. Yours starts from zero and stays on one side.": (
                lambda width: right(width) + (np.pi * width) ** 2
            ),
            "A factor of 2π is missing from Φ: a cycle is 2π long, not 1.": lambda width: right(width) / math.tau**2,
            "That treats Φ as a square wave. It takes a whole pulse to get from one level to the other.": (
                lambda width: (np.pi * width) ** 2
            ),
        }
        cases = [(0.1,), (0.25,), (0.5,)] + [(0.18,), (0.41,)] * me.is_grading
        compare(answer, right, hints, "Sketch Φ first: two ramps and two plateaus.", cases=cases)
        return "At width 1/2 this is the square wave, which beats the cosine at equal peak but not at equal power."

    @me.question("effective_prc")
    def _(answer: Any) -> str:
        def right(state: np.ndarray, z: np.ndarray) -> float:
            return float(-2 * mu * state[1] * z[1])

        hints = {
            "The equation for x is linear, but x appears in the other equation too.": lambda state, z: 0.0,
            "That is the neuron's formula. This oscillator is curved elsewhere.": lambda state, z: -2 * state[0] * z[0],
            "The curvature is right, but it pushes y. Which component of z goes with it?": (
                lambda state, z: right(state, z[::-1])
            ),
            "The factor μ is missing.": lambda state, z: right(state, z) / mu,
        }
        pairs = [((1.5, -0.6), (0.4, -0.9)), ((-0.7, 2.1), (-0.8, -0.3))] + [((0.3, 1.4), (0.6, 0.5))] * me.is_grading
        cases = [(np.array(state), np.array(z)) for state, z in pairs]
        otherwise = "Differentiate both components of f twice by x, and take the dot product with z."
        compare(answer, right, hints, otherwise, cases=cases)
        return "The carrier shakes x, and the push arrives through y."


_TARGET = 0.98
_POWER_SLACK = 5e-4
_PASTING = 1e-5
"""A bound on what writing a design to six decimals does to its values, and to its share of the optimal band."""


def _grid(count: int) -> np.ndarray:
    return np.linspace(0, math.tau, count, endpoint=False)


def _asymmetric(count: int) -> np.ndarray:
    """A graded envelope with no mirror symmetry, which would hide a correlation taken backwards."""
    return (_grid(count) / math.tau) ** 3


def _correlation(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.fft.irfft(np.fft.rfft(values) * np.fft.rfft(weights).conj(), len(values)) / len(values)


def _largest(earnings: np.ndarray, count: int) -> np.ndarray:
    return (earnings >= np.sort(earnings)[-count]).astype(float)


def _optimum(me: "Assignment") -> None:
    """Assignment 3: the optimal envelope and its inversion."""
    neuron = _neuron(me)
    # At these powers no single pulse reaches the target.
    budget, amplitude = me.draw("power", 0.22, 0.34, 3), _mild_amplitude(me, "amplitude", neuron)
    optimum = optimal_envelope(neuron.effective_prc, budget)

    def edges(envelope: Envelope) -> np.ndarray:
        band = locking_interval(neuron.effective_prc, Stimulus(envelope, amplitude, neuron.frequency))
        return np.array([band.low, band.high]) - neuron.frequency

    # The notebook gets what it needs of the optimum as numbers, since the envelope itself answers question 1.
    low, high = edges(optimum.envelope).round(8).tolist()
    me.given.update(best_gain=round(optimum.gain, 4), low=low, high=high)

    @me.question("design")
    def _(answer: Any) -> str:
        if not isinstance(answer, Envelope):
            raise WrongAnswer(
                "The answer must be an Envelope. Paste the line that envelope_code shows, without quotes."
            )
        if abs(answer.power * math.tau - budget) < _POWER_SLACK:
            raise WrongAnswer("A factor of 2π is missing: starts and widths are radians, not fractions of the period.")
        if abs(answer.power - budget) > _POWER_SLACK:
            fault = "is over" if answer.power > budget else "does not use all of"
            raise WrongAnswer(
                f"The power, {answer.power:.4f}, {fault} your budget of {budget:g}. "
                "Run the widget's cell again if its power slider has moved."
            )
        best = optimal_envelope(neuron.effective_prc, answer.power)
        mine, its = (np.ravel(each.pulses if each.is_on_off else []) for each in (answer, best.envelope))
        if len(mine) == len(its) and np.abs(mine - its).max() < _PASTING:
            raise WrongAnswer("That is the computer's optimum. Shape your own in the widget, and paste its line.")
        # This is the figure that the widget shows: against the optimum of equal power, to a tenth of a percent.
        share = round(envelope_gain(neuron.effective_prc, answer) / best.gain + _PASTING, 3)
        if share >= _TARGET:
            return f"Your design locks {share:.1%} of the optimal band."
        advice = "Try shifting power between the pulses, and changing the gap."
        if not answer.is_on_off:
            advice = "Power spread thinly is partly spent at poor phases."
        elif len(answer.pulses) == 1:
            advice = "One pulse is not enough at this power: its ends reach phases that earn little."
        raise WrongAnswer(f"This locks {share:.1%} of the optimal band, short of {_TARGET:.0%}. {advice}")

    @me.question("gain")
    def _(answer: Any) -> str:
        def right(values: np.ndarray, psi: np.ndarray) -> float:
            return float(np.ptp(_correlation(values, psi**2)))

        hints = {
            "The push goes as the square of the envelope.": lambda z, psi: np.ptp(_correlation(z, psi)),
            "That is the greatest c. The band has two edges.": lambda z, psi: _correlation(z, psi**2).max(),
            "That is a sum over the phases. c is a mean.": lambda z, psi: right(z, psi) * len(z),
            "That is a convolution, with z_eff(χ − s). The neuron and the envelope run the same way.": (
                lambda z, psi: right(z, psi[::-1])
            ),
        }
        cases = [(neuron.effective_prc(_grid(n)), _asymmetric(n)) for n in [60, 96] + [125] * me.is_grading]
        otherwise = "Find c at every shift of the grid, wrapping round the end, and then take its range."
        compare(answer, right, hints, otherwise, 1e-5, cases=cases)
        return "You can now score any envelope."

    @me.question("best_envelope")
    def _(answer: Any) -> str:
        def right(values: np.ndarray, shift: int, count: int) -> np.ndarray:
            return _largest(np.roll(values, -shift) - values, count)

        hints = {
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
        sizes = [(60, 11, 15), (96, 40, 30)] + [(125, 90, 12)] * me.is_grading
        cases = [(neuron.effective_prc(_grid(n)), shift, count) for n, shift, count in sizes]
        otherwise = "Write c(χ⁺) − c(0) as one mean over s, and see what multiplies ψ² at each phase."
        compare(answer, right, hints, otherwise, cases=cases)
        return "Fully on where it pays best, and off elsewhere: you have derived the bang-bang rule."

    @me.question("twin")
    def _(answer: Any) -> str:
        hints = {
            "That works for on/off envelopes only. Is c linear in ψ, or in something else?": lambda psi: 1 - psi,
            "That is the square of the twin.": lambda psi: 1 - psi**2,
            "That is the same envelope, with the same power.": lambda psi: psi,
        }
        cases = [(_asymmetric(n),) for n in [12] + [31] * me.is_grading]
        otherwise = "Look for an envelope whose c is a constant minus the original c."
        compare(answer, lambda psi: np.sqrt(1 - psi**2), hints, otherwise, cases=cases)
        return "So no envelope with a power above 1/2 is worth its cost."

    @me.question("twin_edges")
    def _(answer: Any) -> str:
        own, right = edges(optimum.envelope), edges(optimum.envelope.inverted())
        hints = {
            "Those are the original's edges. The twin's band is as wide, but lies elsewhere.": own,
            "That mirrors the band about zero. But ψ² and its twin add up to a carrier that is always on.": -own[::-1],
            "Give the lower edge first.": right[::-1],
            "Give the edges as mismatches: natural frequency less Ω.": right + neuron.frequency,
            "The band is moved the wrong way. A carrier that speeds neurons up locks the slow ones.": (
                -own[::-1] + _always_on(neuron, amplitude)
            ),
        }
        compare(answer, right, hints, "Add the twin's c to the original's. What is the sum, at every χ?")
        return "The same width, in another place, for more power."


_FILL = 0.96
"""The population's spread, as a share of the widest band that the budget buys."""
_EXCESS_SLACK = 5e-4
"""Dividing by the simulated width is off by the square of the excess, and this is small enough to catch that."""
_STRONGEST = 2.3
"""A multiple of the cap that no student's answer reaches. Far above it, a simulation can take long to fail."""


def _population(me: "Assignment") -> None:
    """Assignment 4: a population on a budget, and the limits of the theory."""
    neuron = _neuron(me)
    cap = _mild_amplitude(me, "cap", neuron)
    budget = round(cap**2 * me.draw("duty", 0.16, 0.26, 4, given=False) / 2, 2)
    duty = 2 * budget / cap**2
    optimum = optimal_envelope(neuron.effective_prc, duty)
    width = neuron.frequency * _ripple(neuron, cap) ** 2 * optimum.gain / 4
    spread = round(_FILL * width / 2, 6)
    me.given.update(budget=budget, spread=spread)
    slow_ratio, excess = me.draw("slow_ratio", 150, 450, 0), me.draw("excess", 0.025, 0.045, 4)

    @me.question("duty")
    def _(answer: Any) -> str:
        hints = {
            "That leaves half the budget unspent. A cosine is not at its peak all the time.": duty / 2,
            "Power goes as the square of the amplitude.": duty * cap,
            "That is a percentage. Give a fraction of the period.": 100 * duty,
        }
        compare(answer, duty, hints, "Write the mean square of I₀ψφ as a product of three factors.", 1e-3)
        return "That is the power of the envelope, the number that optimal_envelope asks for."

    @me.question("plan")
    def _(answer: Any) -> str:
        if not isinstance(answer, Stimulus):
            raise WrongAnswer("The answer must be a Stimulus: amhf.Stimulus(envelope, amplitude, frequency).")
        if answer.carrier_ratio != 1000 or answer.carrier != Carrier.cosine():
            raise WrongAnswer(
                "This stimulator has a cosine carrier and a carrier ratio of 1000. Leave both as they are."
            )
        if answer.amplitude > cap * (1 + 1e-9):
            raise WrongAnswer(f"The amplitude, {answer.amplitude:g}, is over your cap of {cap:g}.")
        # A stimulus rounds its envelope to whole carrier cycles, which can add half of one.
        if answer.power > budget + answer.amplitude**2 / 2 * 0.501 / 1000:
            raise WrongAnswer(f"The power, {answer.power:.5g}, is over your budget of {budget:g}.")
        centre = neuron.frequency
        if abs(answer.frequency / centre - 1) > 0.1:
            raise WrongAnswer(
                "The stimulus is far from the neurons' frequency. It is angular: is a factor of 2π astray?"
            )
        band = locking_interval(neuron.effective_prc, answer)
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

    @me.question("slow_power")
    def _(answer: Any) -> str:
        share = slow_ratio / 1000
        hints = {
            "The amplitude falls in that proportion. The power is a mean square.": budget * share,
            "Upside down: a slower carrier pushes one way for longer, and makes a larger ripple.": budget / share**2,
            "The band depends on I₀ only through the ripple, and the ripple depends on ω too.": budget,
            "That is the new amplitude. Give the power.": cap * share,
        }
        compare(answer, budget * share**2, hints, "Which combination of I₀ and ω must stay the same?", 5e-3)
        return "A slower carrier is far cheaper, for as long as it still counts as fast."

    @me.question("breakdown")
    def _(answer: Any) -> str:
        amplitude = float(numbers(answer))
        if amplitude < cap / 2:
            raise WrongAnswer(
                "Look above your cap. The answer is an amplitude I₀, not a ripple A; and the error of the theory at "
                "very small amplitudes has another cause and the other sign."
            )
        beyond = "The theory is off by more than that here. Try a smaller amplitude."
        if amplitude > _STRONGEST * cap:
            raise WrongAnswer(beyond)
        stimulus = Stimulus(optimum.envelope, amplitude, neuron.frequency)
        try:
            simulated = simulated_locking_interval(neuron.model, stimulus).width
        except AmhfError:
            raise WrongAnswer(beyond) from None
        predicted = locking_interval(neuron.effective_prc, stimulus).width
        miss = simulated / predicted - 1 - excess
        if abs(miss) <= _EXCESS_SLACK:
            return "You have put a number on the words 'weak enough'."
        raise WrongAnswer(beyond if miss > 0 else "The theory is better than that here. Try a larger amplitude.")


SHEETS = {"phase": _phase, "averaging": _averaging, "optimum": _optimum, "population": _population}
