"""The stimulus that locks the widest band for a total power and an amplitude cap."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from .._support import checks as check
from .._support.progress import task, warn
from ..errors import AmhfError
from ..locking.phase_equation import Band, locking_interval
from ..waveforms.carrier import Carrier
from ..waveforms.curve import PeriodicCurve, units_for
from ..waveforms.envelope import Envelope
from ..waveforms.ratios import Ratio, checked_ratio
from ..waveforms.stimulus import Stimulus
from ..waveforms.whole_cycles import in_whole_cycles
from .amplitude_cap import AmplitudeCap, magnitude
from .goals import Widest, checked_carrier_ratio, checked_curve
from .other_ratios import designed_at
from .pontryagin import optimal_envelope
from .search import best_envelope


@dataclass(frozen=True)
class CarrierChoice:
    """The best stimulus with one carrier, and the band that it locks."""

    stimulus: Stimulus
    band: Band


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
    if (ratio := checked_ratio(ratio)) != (1, 1):
        natural = magnitude("frequency", frequency) * ratio[0] / ratio[1]
        stimulus = designed_at(
            ratio,
            checked_curve(z),
            carrier_ratio,
            lambda curve, cycles: _widest(curve, power, amplitude, natural, cycles, carrier),
        )
    else:
        stimulus = _widest(z, power, amplitude, frequency, carrier_ratio, carrier)
    return replace(stimulus, pinned=["carrier"] * (carrier is not None) + ["frequency"], **units_for(z))


def _widest(
    z: PeriodicCurve, power: float, amplitude: float, frequency: float, carrier_ratio: int, carrier: Carrier | None
) -> Stimulus:
    z, cap = checked_curve(z), AmplitudeCap(amplitude, carrier)
    power = check.number("power", power, 0) and check.number("power", power, 1e-100, 1e100)
    frequency, cycles = magnitude("frequency", frequency), checked_carrier_ratio(carrier_ratio)
    if power == 0:
        return Stimulus(Envelope.from_pulses([]), 0.0, frequency, cycles, carrier or Carrier.cosine())
    envelope = _envelope(z, Widest(cap, power), cycles)
    # The hair's breadth keeps rounding from taking the realised power over the limit.
    amplitude, carrier = cap.for_power(power / envelope.power * (1 - 1e-12))
    stimulus = Stimulus(envelope, amplitude, frequency, cycles, carrier)
    while stimulus.power > power:
        stimulus = replace(stimulus, amplitude=stimulus.amplitude * (power / stimulus.power) ** 0.5 * (1 - 1e-15))
    locking_interval(z, stimulus)  # issues the warnings
    return stimulus


def compare_carriers(
    z: PeriodicCurve,
    power: float,
    amplitude: float,
    frequency: float,
    carrier_ratio: int = 1000,
    carriers: Iterable[Carrier | None] = (None,),
) -> tuple[CarrierChoice, ...]:
    """`optimal_stimulus` and its band for each of `carriers`, in order. None stands for the optimal carrier."""
    if not isinstance(carriers, Iterable):
        raise AmhfError(f"carriers must be a list of carriers, not {type(carriers).__name__}.")
    with task("Comparing carriers"):
        stimuli = [optimal_stimulus(z, power, amplitude, frequency, carrier_ratio, item) for item in carriers]
        choices = tuple(CarrierChoice(stimulus, locking_interval(z, stimulus)) for stimulus in stimuli)
    warn(text for choice in choices for text in choice.band.warnings)
    return choices


def _envelope(z: PeriodicCurve, goal: Widest, ratio: int) -> Envelope:
    """The search starts from the design that it must not lose to."""
    amplitude, carrier = goal.cap.amplitude, goal.cap.carrier
    if carrier is None:
        seed = _envelope(z, Widest(AmplitudeCap(amplitude, Carrier.cosine()), goal.budget), ratio)
    else:
        share = min(goal.budget / (amplitude**2 * carrier.power), 0.5)
        seed = in_whole_cycles(optimal_envelope(z, share).envelope, ratio)
    return best_envelope(z, goal, ratio, [seed]).envelope
