"""The optimum beside the usual waveforms: one pulse, a sinusoid, a beat, and the standard carriers and drives."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from .._support.checks import Array
from ..locking.correlation import Correlation
from ..locking.phase_equation import Band, interaction, locked_phases, locking_interval
from ..waveforms.carrier import Carrier
from ..waveforms.curve import PeriodicCurve
from ..waveforms.drive import Drive
from ..waveforms.envelope import Envelope, profile_of
from ..waveforms.forcing import Ratio
from ..waveforms.stimulus import Stimulus, in_whole_cycles
from .drives import optimal_drive
from .goals import AmplitudeCap, Cover, checked_band, checked_carrier_ratio, checked_curve, magnitude
from .pontryagin import optimal_envelope, widest_envelope
from .scaling import rounded
from .search import best_pulse, candidate_for
from .stimuli import optimal_stimulus

_SMOOTH_RATIO = 4096
"""More cycles than this change the gain of sinusoidal modulation by under one part in a million."""
LIMITS = ("power", "peak")
_DEPTH = 0.05


@dataclass(frozen=True)
class RivalPowers:
    """The least total power for one pulse, for sinusoidal modulation and for a beat; None if it cannot be done."""

    pulse: float | None
    sinusoidal: float | None
    beat: float | None = None


def rival_powers(
    z: PeriodicCurve,
    low: float,
    high: float,
    amplitude: float,
    carrier_ratio: int = 1000,
    frequency: float | None = None,
) -> RivalPowers:
    """The least power with which the usual envelopes, on a cosine carrier, lock [low, high].

    The arguments are those of `cheapest_stimulus`. Each rival gets its best amplitude within the cap, the
    pulse its best width, and each its own best frequency unless `frequency` fixes it.
    """
    cap, z = AmplitudeCap(amplitude, Carrier.cosine()), checked_curve(z)
    frequency = None if frequency is None else magnitude("frequency", frequency)
    goal = Cover(cap, *checked_band(low, high), checked_carrier_ratio(carrier_ratio), frequency)
    if goal.is_met_unforced:
        return RivalPowers(0.0, 0.0, 0.0)
    smooth = (
        in_whole_cycles(each, min(goal.carrier_ratio, _SMOOTH_RATIO))
        for each in (Envelope.sinusoidal(), Envelope.beat())
    )
    rivals = best_pulse(z, goal), *(candidate_for(z, goal, envelope) for envelope in smooth)
    return RivalPowers(*(goal.total_power(rival.cost) for rival in rivals))


def power_to_match(z: PeriodicCurve, rival: Envelope) -> float:
    """The power at which the optimal envelope has the gain of a rival. It is 0 if the rival locks nothing."""
    gain, peak = Correlation(z, profile_of(rival)).gain, widest_envelope(z)
    if not 1e-6 * peak.gain < gain < peak.gain:
        return peak.envelope.power if gain > peak.gain / 2 else 0.0
    return float(brentq(lambda power: optimal_envelope(z, power).gain - gain, 0, peak.envelope.power, rtol=1e-4))


@dataclass(frozen=True)
class CarrierChoice:
    """The best stimulus with one carrier, and the band that it locks."""

    stimulus: Stimulus
    band: Band


def compare_carriers(
    z: PeriodicCurve,
    power: float,
    amplitude: float,
    frequency: float,
    carrier_ratio: int,
    carriers: Iterable[Carrier | None],
) -> tuple[CarrierChoice, ...]:
    """`optimal_stimulus` and its band for each of `carriers`, in order. None stands for the optimal carrier."""
    stimuli = (optimal_stimulus(z, power, amplitude, frequency, carrier_ratio, carrier) for carrier in carriers)
    return tuple(CarrierChoice(stimulus, locking_interval(z, stimulus)) for stimulus in stimuli)


@dataclass(frozen=True, eq=False)
class Contender:
    """A drive, the `band` that it locks, and the `rate` at which an oscillator in tune nears its best locked phase."""

    drive: Drive
    band: Band
    rate: float


@dataclass(frozen=True)
class DriveRequest:
    """What to design for an oscillator of this natural `frequency`. The `limit` is one of `LIMITS`."""

    z: PeriodicCurve
    frequency: float
    goal: Any
    limit: str

    def drives(self, strength: float, ratio: Ratio) -> list[Drive]:
        """The best drive, the sine and the square wave, whose root mean square or peak is the `strength`."""
        own, by_power = self.frequency * ratio[1] / ratio[0], self.limit == "power"
        limit: dict[str, Any] = {"power": strength**2} if by_power else {"amplitude": strength}
        best = optimal_drive(self.z, own, goal=self.goal, ratio=ratio, **limit)
        return [best, Drive.sine(strength * math.sqrt(2 if by_power else 1), own), Drive.square(strength, own)]

    def judged(self, drive: Drive, ratio: Ratio) -> Contender:
        """What the theory expects of a drive."""
        leads = locked_phases(self.z, drive, ratio=ratio).stable[:, None] + [1e-4, -1e-4]
        slopes = np.diff(interaction(self.z, drive, leads, ratio=ratio)) / 2e-4
        rate = self.frequency * drive.amplitude * float(slopes.max(initial=0))
        return Contender(drive, locking_interval(self.z, drive, ratio), rate)

    def suitable_strength(self, ratio: Ratio) -> float:
        """One that changes the speed of the phase by a few percent, or less if the theory needs that."""
        strength = first = _DEPTH / max(map(abs, self.z.bounds))
        best = self.drives(strength, ratio)[0]

        def doubts(trial: float) -> int:
            return len(locking_interval(self.z, best.with_amplitude(best.amplitude * trial / first), ratio).warnings)

        weakest = doubts(first / 1000)
        for _ in range(10):
            if doubts(strength) <= weakest:
                break
            strength *= 0.6
        return rounded(strength, 2)

    def tongue_slopes(self, strength: float, ratio: Ratio) -> list[Array]:
        """For the best drive and the sine, how fast the two edges of the tongue move as the strength rises.

        An edge is a frequency of the drive over the natural one. It is of first order in the strength, as the theory
        is, so any small `strength` gives the same slopes.
        """
        bands = (locking_interval(self.z, drive, ratio) for drive in self.drives(strength, ratio)[:2])
        return [ratio[1] / ratio[0] * (1 - np.array([b.high, b.low]) / self.frequency) / strength for b in bands]
