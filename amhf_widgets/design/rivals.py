"""The optimum beside the usual waveforms: one pulse, a sinusoid, a beat, and the standard carriers and drives."""

import contextlib
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from scipy.optimize import brentq

from .._support import polynomials
from .._support.checks import SECONDS, Array
from .._support.polynomials import TAU
from .._support.vocabulary import quoted_time, term
from ..errors import AmhfError, ModelError
from ..locking.correlation import Correlation
from ..locking.phase_equation import Band, interaction, locked_phases, locking_interval
from ..reduction.phase_reduction import Reduction
from ..waveforms.carrier import Carrier, ripple_of
from ..waveforms.curve import PeriodicCurve, units_for
from ..waveforms.drive import Drive, Pulse, drive_of
from ..waveforms.envelope import Envelope, profile_of
from ..waveforms.forcing import Ratio, folded_curve
from ..waveforms.stimulus import Stimulus, in_whole_cycles
from .drives import optimal_drive, switched
from .goals import AmplitudeCap, Cover, checked_band, checked_carrier_ratio, checked_curve, magnitude
from .pontryagin import optimal_envelope, widest_envelope
from .scaling import rounded
from .search import best_pulse, candidate_for
from .stimuli import optimal_stimulus
from .trains import optimal_train

_SMOOTH_RATIO = 4096
"""More cycles than this change the gain of sinusoidal modulation by under one part in a million."""
LIMITS = ("power", "peak")
KINDS = ("smooth", "light", "pulses")
_DEPTH = 0.05
_PULSE_WIDTH, _PULSE_RATE = 60e-6, 130
"""Those of a clinical stimulator, in seconds and hertz."""
_USUAL_AMPLITUDES = {("Subthalamic neuron", "V"): 10.0}
_USUAL_BRIGHTNESS = {"lux": 20.0}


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


def judged(z: PeriodicCurve, drive: Drive, ratio: Ratio) -> Contender:
    """What the theory expects of a drive."""
    leads = locked_phases(z, drive, ratio=ratio).stable[:, None] + [1e-4, -1e-4]
    slopes = np.diff(interaction(z, drive, leads, ratio=ratio)) / 2e-4
    rate = drive.frequency * ratio[0] / ratio[1] * drive.amplitude * float(slopes.max(initial=0))
    return Contender(drive, locking_interval(z, drive, ratio), rate)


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

    def suitable_strength(self, ratio: Ratio) -> float:
        """One that changes the speed of the phase by a few percent, or less if the theory needs that."""
        strength = first = _DEPTH / max(map(abs, self.z.bounds))
        faint = self.drives(first / 1000, ratio)[0]

        def doubts(trial: float) -> float:
            try:
                return len(
                    locking_interval(
                        self.z, faint.with_amplitude(faint.amplitude * 1000 * trial / first), ratio
                    ).warnings
                )
            except ModelError:  # it takes a parameter out of its range, as to negative light
                return math.inf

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


@dataclass(frozen=True)
class LightRequest:
    """A day of this `period`, with light of one brightness, the `amplitude`, for a `duration` or for the best one."""

    z: PeriodicCurve
    period: float
    amplitude: float
    duration: float | None = None

    def drives(self, ratio: Ratio) -> list[Drive]:
        """The best schedule, and a day that is light for its first half."""
        if self.duration and self.duration >= self.period:
            raise AmhfError(
                f"Light that is on for {quoted_time(self.duration)} leaves no night in a day of "
                f"{quoted_time(self.period)}. Shorten {term('light_duration')}."
            )
        # The brightness is the user's own, so it is kept even where a dimmer light for longer would do more.
        share = self.duration / self.period if self.duration else None
        shape = switched(folded_curve(checked_curve(self.z, "ordinary"), ratio), "band", (0, self.amplitude), share)
        best = replace(
            drive_of(polynomials.folded(shape, 1, ratio[0]), TAU / self.period, "optimal"), **units_for(self.z)
        )
        # The day starts when the light comes on after the longest night.
        shape = ripple_of(best).force
        jumps = shape.c[0] - np.roll(shape.c[0], 1)
        dawns, dusks = shape.x[:-1][jumps > 0], shape.x[:-1][jumps < 0]
        dawn = max(dawns, key=lambda phase: ((phase - dusks) % TAU).min(), default=0.0)
        half = [(self.period / 2, self.amplitude), (self.period / 2, 0)]
        return [best.shifted(-dawn), Drive.steps(half, **units_for(self.z))]


@dataclass(frozen=True)
class TrainRequest:
    """`count` biphasic pulses in each `period`, whose starts are at least `spacing` apart."""

    reduction: Reduction
    period: float
    amplitude: float
    width: float
    gap: float
    count: int
    spacing: float

    @property
    def z(self) -> PeriodicCurve:
        """The response to one pulse."""
        return self.reduction.pulse_response(Pulse.biphasic(self.amplitude, self.width, self.gap))

    def drives(self, ratio: Ratio) -> list[Drive]:
        """The best train, and the same pulses in one burst at the highest rate."""
        best = optimal_train(self.z, TAU / self.period, self.count, self.spacing, ratio=ratio)
        return [best, replace(best, onsets=self.spacing * np.arange(self.count, dtype=np.float64), name="burst")]


Request = TypeVar("Request", LightRequest, TrainRequest)


def suitable_light(z: PeriodicCurve, frequency: float) -> LightRequest:
    """Light at which the theory holds. The day lasts 24 hours if the oscillator's period is near that."""
    brightness = _USUAL_BRIGHTNESS.get(z.stimulus_unit) or rounded(_DEPTH / max(map(abs, z.bounds)), 1)
    day = SECONDS["day"] / SECONDS.get(z.time_unit, math.inf)
    if abs(day * frequency / TAU - 1) < 0.1:
        return _within_theory(LightRequest(z, day, brightness), None)
    return _within_theory(LightRequest(z, TAU / frequency, brightness), frequency)


def suitable_train(reduction: Reduction) -> TrainRequest:
    """Pulses at which the theory holds. They are a clinical stimulator's if the rhythm is in its range."""
    model, period = reduction.model, reduction.period
    width, spacing, seconds = rounded(period / 100, 1), period / 6.5, SECONDS.get(model.time_unit, math.inf)
    if 1 <= (hertz := 1 / (period * seconds)) < 0.9 * _PULSE_RATE:
        period, width, spacing = 1 / (rounded(hertz, 3) * seconds), _PULSE_WIDTH / seconds, 1 / (_PULSE_RATE * seconds)
    if model.stimulated in model.variables:  # the first phase moves it by a tenth of its range
        charge = 0.1 * np.ptp(reduction.cycle(np.linspace(0, TAU, 2000))[:, model.variables.index(model.stimulated)])
    else:
        charge = 0.02 * period / max(map(abs, reduction.ordinary_prc.bounds))
    amplitude = _USUAL_AMPLITUDES.get((model.name, model.stimulated)) or rounded(charge / width, 1)
    count = int(np.clip(0.8 * period / spacing, 1, 5))
    return _within_theory(TrainRequest(reduction, period, amplitude, width, 0.0, count, spacing), reduction.frequency)


def _within_theory(request: Request, frequency: float | None) -> Request:
    """The request, weakened until the theory holds, and retuned if its band would miss this natural `frequency`."""
    for _ in range(8):
        with contextlib.suppress(AmhfError):  # a pulse that is too strong has no response
            band = locking_interval(request.z, request.drives((1, 1))[0])
            if not any("too large for the theory" in warning for warning in band.warnings):
                centre = (band.low + band.high) / 2
                if frequency and abs(frequency - centre) > 0.4 * band.width:
                    return replace(request, period=request.period * centre / frequency)
                break
        request = replace(request, amplitude=rounded(request.amplitude / 2, 1))
    return request
