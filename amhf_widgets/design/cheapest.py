"""The stimulus of least power that locks a given band."""

import math
from dataclasses import replace

from .._support.polynomials import TAU
from .._support.vocabulary import quoted_frequency, term
from ..errors import AmhfError
from ..locking.phase_equation import locking_interval
from ..locking.validity import unit_hint
from ..waveforms.carrier import Carrier
from ..waveforms.curve import PeriodicCurve, units_for
from ..waveforms.envelope import Envelope
from ..waveforms.ratios import Ratio, checked_ratio
from ..waveforms.stimulus import Stimulus
from ..waveforms.whole_cycles import in_whole_cycles
from .amplitude_cap import AmplitudeCap, magnitude
from .goals import Cover, Widest, checked_curve
from .other_ratios import designed_at
from .rivals import best_pulse
from .search import Candidate, best_envelope, candidate_for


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
    cap, period = AmplitudeCap(amplitude, carrier), checked_curve(z).period
    if (ratio := checked_ratio(ratio)) != (1, 1):
        natural = None if frequency is None else magnitude("frequency", frequency) * ratio[0] / ratio[1]
        stimulus = designed_at(
            ratio,
            z,
            carrier_ratio,
            lambda curve, cycles: _cheapest(curve, Cover.checked(cap, low, high, cycles, natural), period),
        )
    else:
        stimulus = _cheapest(z, Cover.checked(cap, low, high, carrier_ratio, frequency), period)
    pinned = ["carrier"] * (carrier is not None) + ["frequency"] * (frequency is not None)
    return replace(stimulus, pinned=pinned, **units_for(z))


def _cheapest(z: PeriodicCurve, goal: Cover, period: float | None) -> Stimulus:
    if goal.is_met_unforced:
        return Stimulus(Envelope.from_pulses([]), 0.0, goal.low, goal.ratio, goal.cap.carrier or Carrier.cosine())
    best = _search(z, goal)
    if goal.total_power(best.cost) is None:
        # This search ignores the cap, so the amplitude that a refusal quotes is sure to be accepted.
        best = _search(z, replace(goal, least_amplitude=True))
    # The design rests on the very numbers that `locking_interval` will find for the envelope as it is delivered.
    best = candidate_for(z, goal, in_whole_cycles(best.envelope, goal.ratio))
    chosen, effect = map(float, goal.setting(best.most, best.least))
    if effect > goal.cap.greatest_effect:
        raise _in_another_unit(goal, period) or _out_of_reach(z, goal, best)
    amplitude, carrier = goal.cap.for_effect(effect)
    stimulus = Stimulus(best.envelope, amplitude, chosen, goal.ratio, carrier)
    band = locking_interval(z, stimulus)
    if band.low > goal.low or band.high < goal.high:
        raise AmhfError(
            "low and high cannot be met to within rounding: z varies too little beside its mean, or the band is "
            "too narrow for its distance from the stimulus. Widen the band."
        )
    return stimulus


def _search(z: PeriodicCurve, goal: Cover) -> Candidate:
    return best_envelope(z, goal, goal.ratio, [best_pulse(z, goal).envelope])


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
    widest = best_envelope(z, Widest(goal.cap, goal.cap.amplitude**2), goal.ratio)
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
    scale, middle = goal.cap.greatest_effect / (2 * goal.ratio**2), (goal.low + goal.high) / 2
    centring = middle**2 + 2 * scale * (candidate.most + candidate.least)
    frequency = goal.frequency or (middle + math.sqrt(max(centring, 0))) / 2
    low, high = (frequency - scale * value / frequency for value in (candidate.most, candidate.least))
    spare = 1e-3 * (high - low)
    digits = 17 if spare <= 0 else min(17, max(4, 2 + math.ceil(math.log10(max(abs(low), abs(high)) / spare))))
    edges = f"{quoted_frequency(low + spare, digits)} to {quoted_frequency(high - spare, digits)}"
    return f"amplitude {goal.cap.amplitude:.6g} locks from {edges}"
