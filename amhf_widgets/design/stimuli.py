"""Whole stimuli: the one that locks the widest band for a power, and the one of least power that locks a given band."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

from .._support import checks as check
from .._support import polynomials
from .._support.polynomials import TAU
from .._support.vocabulary import quoted_frequency, term
from ..errors import AmhfError
from ..locking.correlation import Correlation
from ..locking.phase_equation import band_of, locking_interval
from ..locking.validity import unit_hint
from ..waveforms.carrier import Carrier
from ..waveforms.curve import PeriodicCurve, spline_of, units_for
from ..waveforms.envelope import Envelope, profile_of
from ..waveforms.forcing import Forcing, Ratio, checked_ratio, folded_curve, repeated
from ..waveforms.stimulus import Stimulus, in_whole_cycles
from .goals import AmplitudeCap, Cover, Widest, checked_band, checked_carrier_ratio, checked_curve, magnitude
from .pontryagin import optimal_envelope
from .search import Candidate, best_envelope, best_pulse, candidate_for


def optimal_stimulus(
    z: PeriodicCurve,
    power: float,
    amplitude: float,
    frequency: float,
    carrier_ratio: int = 1000,
    carrier: Carrier | None = None,
    *,
    ratio: Ratio = (1, 1),
) -> Stimulus:
    """Design the carrier and the on/off envelope that together lock the widest band.

    Parameters
    ----------
    z
        The effective PRC.
    power
        The limit on the total power P of Eq. (13). Power that would not widen the band, because the gain is past its
        peak, is left unspent, and `Stimulus.power` says what is used.
    amplitude
        The cap on the force. The result may lie below it, where whole cycles at the cap would overspend.
    frequency, carrier_ratio
        The stimulus frequency Ω, and the number ω/Ω of carrier cycles in a period.
    carrier
        Fixes the carrier. By default it is the best of the family `Carrier.clipped`, which holds the cosine.
    ratio
        How many oscillations keep step with how many periods of the stimulus.

    Returns
    -------
    Stimulus
        The design, by the averaged theory, in the units of `z`. A correction by `verify_stimulus` keeps its frequency,
        and a carrier that was fixed here.

    Raises
    ------
    AmhfError
        If `z` is the same at every phase, or a number is out of range.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> z = amhf.reduce(amhf.models.fitzhugh_nagumo()).effective_prc
    >>> amhf.optimal_stimulus(z, power=40, amplitude=19.5, frequency=0.159).carrier.name
    'clipped'
    """
    cap, (m, n) = AmplitudeCap(amplitude, carrier), checked_ratio(ratio)
    budget = check.number("power", power, 0) and check.number("power", power, 1e-100, 1e100)
    design = functools.partial(_widest, Widest(cap, budget), magnitude("frequency", frequency) * m / n)
    return _designed_at((m, n), z, carrier_ratio, ["carrier"] * (carrier is not None) + ["frequency"], design)


def _widest(goal: Widest, frequency: float, z: PeriodicCurve, cycles: int) -> Stimulus:
    if goal.budget == 0:
        return Stimulus(Envelope.from_pulses([]), 0.0, frequency, cycles, goal.cap.carrier or Carrier.cosine())
    envelope = _widest_envelope(z, goal, cycles)
    # The small margin keeps rounding from taking the realised power over the limit.
    amplitude, carrier = goal.cap.for_power(goal.budget / envelope.power * (1 - 1e-12))
    stimulus = Stimulus(envelope, amplitude, frequency, cycles, carrier)
    while stimulus.power > goal.budget:
        stimulus = stimulus.with_amplitude(stimulus.amplitude * (goal.budget / stimulus.power) ** 0.5 * (1 - 1e-15))
    return stimulus


def _widest_envelope(z: PeriodicCurve, goal: Widest, cycles: int) -> Envelope:
    """The search starts from the best envelope for a cosine, or for a fixed carrier from Pontryagin's."""
    amplitude, carrier = goal.cap.amplitude, goal.cap.carrier
    if carrier is None:
        seed = _widest_envelope(z, Widest(AmplitudeCap(amplitude, Carrier.cosine()), goal.budget), cycles)
    else:
        share = min(goal.budget / (amplitude**2 * carrier.power), 0.5)
        seed = in_whole_cycles(optimal_envelope(z, share).envelope, cycles)
    return best_envelope(z, goal, cycles, [seed]).envelope


def cheapest_stimulus(
    z: PeriodicCurve,
    low: float,
    high: float,
    amplitude: float,
    carrier_ratio: int = 1000,
    frequency: float | None = None,
    carrier: Carrier | None = None,
    *,
    ratio: Ratio = (1, 1),
) -> Stimulus:
    """Design the on/off stimulus of least total power whose `locking_interval` covers a band.

    Parameters
    ----------
    z
        The effective PRC.
    low, high
        The natural frequencies to lock. If they are equal and the stimulus may sit on them, no force is needed and the
        result has zero power.
    amplitude
        The cap on the force. The result may lie below it, where whole cycles at the cap would overshoot.
    carrier_ratio
        The number ω/Ω of carrier cycles in a period.
    frequency
        Fixes Ω, which may lie inside the band or on either side. By default it is chosen too: the locking interval is
        lopsided, so the best Ω is not the band's middle.
    carrier
        Fixes the carrier. By default it is the best of the family `Carrier.clipped`, which holds the cosine.
    ratio
        How many oscillations keep step with how many periods of the stimulus.

    Returns
    -------
    Stimulus
        The design, by the averaged theory, in the units of `z`. `verify_stimulus` checks it by simulation, and keeps a
        frequency or a carrier that was fixed here.

    Raises
    ------
    AmhfError
        If the band is out of reach. The message gives a band that is not, and the amplitude needed.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> z = amhf.reduce(amhf.models.fitzhugh_nagumo()).effective_prc
    >>> round(amhf.cheapest_stimulus(z, 0.158, 0.1595, amplitude=20).power, 1)
    17.5
    """
    cap, (m, n) = AmplitudeCap(amplitude, carrier), checked_ratio(ratio)
    in_tune = None if frequency is None else magnitude("frequency", frequency) * m / n

    def design(curve: PeriodicCurve, cycles: int) -> Stimulus:
        return _cheapest(curve, Cover(cap, *checked_band(low, high), cycles, in_tune), z.period)

    pinned = ["carrier"] * (carrier is not None) + ["frequency"] * (frequency is not None)
    return _designed_at((m, n), z, carrier_ratio, pinned, design)


def _cheapest(z: PeriodicCurve, goal: Cover, period: float | None) -> Stimulus:
    if goal.is_met_unforced:
        return Stimulus(
            Envelope.from_pulses([]), 0.0, goal.low, goal.carrier_ratio, goal.cap.carrier or Carrier.cosine()
        )
    best = _search(z, goal)
    if goal.total_power(best.cost) is None:
        # This search ignores the cap, so the amplitude that a refusal quotes is sure to be accepted.
        best = _search(z, replace(goal, least_amplitude=True))
    # The design rests on the very numbers that `locking_interval` will find for the envelope as it is delivered.
    best = candidate_for(z, goal, in_whole_cycles(best.envelope, goal.carrier_ratio))
    chosen, effect = map(float, goal.setting(best.most, best.least))
    if effect > goal.cap.greatest_effect:
        raise _in_another_unit(goal, period) or _out_of_reach(z, goal, best)
    amplitude, carrier = goal.cap.for_effect(effect)
    stimulus = Stimulus(best.envelope, amplitude, chosen, goal.carrier_ratio, carrier)
    band = band_of(Forcing(stimulus), Correlation(z, profile_of(stimulus.envelope)))
    if band.low > goal.low or band.high < goal.high:
        raise AmhfError(
            "low and high cannot be met to within rounding: z varies too little beside its mean, or the band is "
            "too narrow for its distance from the stimulus. Widen the band."
        )
    return stimulus


def _search(z: PeriodicCurve, goal: Cover) -> Candidate:
    return best_envelope(z, goal, goal.carrier_ratio, [best_pulse(z, goal).envelope])


def _in_another_unit(goal: Cover, period: float | None) -> AmhfError | None:
    for name, given in (("The band", (goal.low + goal.high) / 2), ("The frequency to lock to", goal.frequency)):
        if period and given and (hint := unit_hint(given, TAU / period)):
            return AmhfError(
                f"{name}, at {quoted_frequency(given, 4)}, is far from the oscillator's own frequency of "
                f"{quoted_frequency(TAU / period, 4)}. Ask for one near that.{hint}"
            )
    return None


def _out_of_reach(z: PeriodicCurve, goal: Cover, weakest: Candidate) -> AmhfError:
    asked = f"The band from {quoted_frequency(goal.low, 8)} to {quoted_frequency(goal.high, 8)} is out of reach"
    amplitude, not_held = term("amplitude"), term("frequency=None")
    if math.isfinite(weakest.cost):
        return AmhfError(
            f"{asked}: {_reach(goal, weakest)}. Raise {amplitude} to {_needed(goal, weakest)}, narrow the band, or "
            f"lower {term('carrier_ratio')}{'' if goal.frequency is None else f'; {not_held} may help too'}."
        )
    widest = best_envelope(z, Widest(goal.cap, goal.cap.amplitude**2), goal.carrier_ratio)
    reason = f"{asked} at any amplitude, because z, which runs from {z.bounds[0]:.4g} to {z.bounds[1]:.4g}, "
    if goal.frequency is None:
        return AmhfError(f"{reason}varies too little beside its mean: {_reach(goal, widest)}. Narrow the band.")
    free = replace(goal, frequency=None, least_amplitude=True)
    advice = f"Use {not_held} to have the frequency chosen"
    if not free.is_met_unforced:
        rescue = _search(z, free)
        if not math.isfinite(rescue.cost):
            advice = f"Narrow the band, and use {not_held} to have the frequency chosen"
        elif rescue.cost > goal.cap.greatest_effect:
            advice += f", and raise {amplitude} to {_needed(free, rescue)}"
    held = quoted_frequency(goal.frequency, 8)
    return AmhfError(f"{reason}cannot pull both edges to the frequency {held}: {_reach(goal, widest)}. {advice}.")


def _needed(goal: Cover, weakest: Candidate) -> str:
    """The least amplitude, rounded up."""
    effect = float(goal.setting(weakest.most, weakest.least)[1])
    amplitude = goal.cap.amplitude * math.sqrt(effect / goal.cap.greatest_effect) * (1 + 1e-9)
    unit = 10.0 ** (math.floor(math.log10(amplitude)) - 3)
    return f"{math.ceil(amplitude / unit) * unit:.6g}"


def _reach(goal: Cover, candidate: Candidate) -> str:
    """The band that this envelope locks at the cap, rounded inward so that it can be asked for."""
    scale, middle = goal.cap.greatest_effect / (2 * goal.carrier_ratio**2), (goal.low + goal.high) / 2
    centring = middle**2 + 2 * scale * (candidate.most + candidate.least)
    frequency = goal.frequency or (middle + math.sqrt(max(centring, 0))) / 2
    low, high = (frequency - scale * value / frequency for value in (candidate.most, candidate.least))
    spare = 1e-3 * (high - low)
    digits = 17 if spare <= 0 else min(17, max(4, 2 + math.ceil(math.log10(max(abs(low), abs(high)) / spare))))
    edges = f"{quoted_frequency(low + spare, digits)} to {quoted_frequency(high - spare, digits)}"
    return f"amplitude {goal.cap.amplitude:.6g} locks from {edges}"


def _designed_at(
    ratio: Ratio,
    z: PeriodicCurve,
    carrier_ratio: int,
    pinned: list[str],
    design: Callable[[PeriodicCurve, int], Stimulus],
) -> Stimulus:
    """A design at the ratio m:n, from a `design` at 1:1 that takes a curve and a carrier ratio.

    The true stimulus holds that envelope m times in its period. Its carrier is n times faster, which the curve makes
    up for by being n² times smaller.
    """
    (m, n), cycles, curve = ratio, checked_carrier_ratio(carrier_ratio), checked_curve(z)
    if cycles % m or cycles < 2 * m:
        raise AmhfError(
            f"At {m}:{n} the best envelope repeats {m} times in a period, each time in whole carrier cycles. Make "
            f"{term('carrier_ratio')} a multiple of {m}, such as {max(2, round(cycles / m)) * m}."
        )
    if n > 1:
        folded = spline_of(folded_curve(z, ratio)).polynomial
        curve = PeriodicCurve(polynomials.periodic(folded.c / n**2, folded.x))
    plain = design(curve, cycles // m)
    envelope, frequency = repeated(plain.envelope, m), plain.frequency * n / m
    stimulus = Stimulus(envelope, plain.amplitude, frequency, cycles, plain.carrier, pinned=pinned, **units_for(z))
    locking_interval(z, stimulus, ratio)  # issues the warnings
    return stimulus
