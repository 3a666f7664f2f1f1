"""Choosing a sample rate and a length, and saying what to change when a choice will not do.

Advice is found by trying settings until one has no fault, so following it leads to no further fault.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from ..._support.progress import checkpoint
from ..._support.vocabulary import term
from ...errors import AmhfError
from ...waveforms.drive import Drive
from ...waveforms.forcing import Forcing
from ...waveforms.stimulus import Stimulus
from .sampling import LEAST_SAMPLES, Sampling, efficacy_loss, sample_count, shape_of
from .steps import has_steps, is_stepped, least_rate, level_error, pulse_widths, step_shares, timing_error

_USUAL_SAMPLES = {"carrier": 64, "drive": 1000, "train": 10_000}
_WARNED_LOSS = 0.02
_LARGEST_LOSS = 0.05
_USUAL_TIMING, _WARNED_TIMING, _WORST_TIMING = 0.001, 0.01, 0.05
_WARNED_LEVEL = 0.001
_LOOP_DETUNING = 2e-4
"""The largest relative error in the frequency of a looped file. It is a fiftieth of a typical locking band."""
_LARGEST_FILE = 250e6
_ROUND_RATES = [float(f"{digits}e{power}") for power in range(-12, 22) for digits in (1, 2, 2.5, 5)]
"""The sampling intervals of these rates are round too, which a digitiser's clock needs."""
_NO_RATE_FOR_STEPS = "Save the pulse times instead, or make each step a multiple of one longer interval"


@dataclass(frozen=True)
class Format:
    """Rates are in Hz. Counts are of the stimulus's samples, without any padding."""

    bytes_per_sample: int
    instrument: str = ""
    slowest: float = 0
    fastest: float = math.inf
    fewest: int = 1
    most: float = math.inf
    capacity: str = ""
    """Completes the sentence 'The file has … samples, and'."""
    whole_rate: bool = False
    """Whether the header holds the rate as a whole number, and the bytes in a second as one of 32 bits."""
    sweep: bool = False
    """Whether the file is one sweep of Clampex, which is padded and cannot be looped."""

    def padding(self, count: int) -> int:
        """The zeros at each end. Clampex plays its holding level in the first and the last 1/64 of a sweep."""
        return math.ceil(count / 62) if self.sweep else 0


SAMPLED = {
    "csv": Format(28),
    "wav": Format(2, whole_rate=True),
    "atf": Format(
        28,
        "a Digidata",
        slowest=1,
        fastest=500e3,
        most=999_998,  # with Clampex's padding, this many fill a sweep
        capacity="a sweep of Clampex holds 1,032,258 (5,161,290 from pCLAMP 11 on)",
        sweep=True,
    ),
    "arb": Format(
        8,
        "a Keysight 33500 with its filter off",
        slowest=1e-6,
        fastest=62.5e6,
        fewest=32,
        most=1_000_000,
        capacity="a Keysight generator takes from 32 to 1,000,000, unless it has more memory",
    ),
}


class Fault(NamedTuple):
    """A reason to warn about a file, or to refuse it."""

    cause: str
    refused: bool = False
    unplayable: bool = False
    """Whether the file does not fit its instrument, as happens when the unit of time is wrong."""


@dataclass(frozen=True)
class _Candidate:
    """One way to write stimuli whose period lasts `seconds`, perhaps at another carrier ratio."""

    stimuli: Sequence[Stimulus | Drive]
    format: Format
    seconds: float
    ratio: int
    rate: float
    periods: int

    @property
    def noun(self) -> str:
        """What has the cycles."""
        return "train" if any(drive.pulse for drive in self.drives) else "drive" if self.drives else "carrier"

    @property
    def drives(self) -> list[Drive]:
        return [each for each in self.stimuli if isinstance(each, Drive)]

    @property
    def stepped(self) -> list[Drive]:
        return list(filter(is_stepped, self.drives))

    @property
    def most_per_cycle(self) -> int:
        """Steps cost little to sample, so only the size of a file limits them."""
        return 2**27 if len(self.stepped) == len(self.stimuli) else 2**20

    @property
    def timing(self) -> float:
        return max((timing_error(drive, self.per_cycle) for drive in self.stepped), default=0)

    @property
    def oddness(self) -> float:
        """The factor by which a rate of few digits may be further off, and still be preferred to this one."""
        return 1 if float(f"{self.rate:.4g}") == self.rate else 10

    @property
    def hertz(self) -> float:
        return self.ratio / self.seconds

    @property
    def per_cycle(self) -> float:
        """The samples in a carrier cycle. A number that is whole but for rounding is made exactly whole."""
        samples = self.rate / self.hertz
        return float(round(samples)) if abs(samples - round(samples)) < 1e-9 * samples else samples

    @property
    def count(self) -> int:
        return sample_count(self.periods * self.ratio, self.per_cycle)

    @property
    def detuning(self) -> float:
        """How much too slow the file runs in a loop, because it ends on a whole sample."""
        return 0 if self.format.sweep else self.count / (self.periods * self.ratio * self.per_cycle) - 1

    @property
    def loss(self) -> float:
        return max(efficacy_loss(shape_of(stimulus), self.per_cycle) for stimulus in self.stimuli)

    def faults(self) -> Iterator[Fault]:
        """All that is wrong with this candidate. The slowest check comes last, so that a search seldom reaches it."""
        format, rate = self.format, self.rate
        if not LEAST_SAMPLES * (1 - 1e-9) <= rate / self.hertz <= self.most_per_cycle:
            yield self._rate_fault()
            return
        yield from self.step_faults()
        fastest = (2**32 - 1) // format.bytes_per_sample
        if format.whole_rate and (rate % 1 or rate > fastest):
            yield Fault(f"This WAV file's rate is a whole number up to {fastest:,}, not {rate:.12g}.", True)
        count = self.count + 2 * format.padding(self.count)
        if (size := count * format.bytes_per_sample) > _LARGEST_FILE:
            limit = f"the limit is {_LARGEST_FILE / 1e6:.0f} MB"
            yield Fault(f"A file of {count:,} samples would take about {size / 1e6:,.0f} MB, and {limit}.", True)
        if not format.slowest <= rate <= format.fastest:
            span = f"{format.slowest:g} to {format.fastest:,.0f} Hz"
            cause = f"The file has a rate of {rate:,.12g} Hz, and {format.instrument} runs at {span}."
            yield Fault(cause, unplayable=True)
        if not format.fewest <= self.count <= format.most:
            yield Fault(f"The file has {count:,} samples, and {format.capacity}.", unplayable=True)
        if self.detuning > _LOOP_DETUNING:
            yield Fault(f"The file ends on a whole sample, so played in a loop it runs {self.detuning:.2%} slow.")
        if (loss := self.loss) > _LARGEST_LOSS:
            yield self._rate_fault()
        elif loss > _WARNED_LOSS:
            yield Fault(
                f"With {self.per_cycle:.3g} samples a {self.noun} cycle, the locking interval is {loss:.0%} narrower."
            )

    def step_faults(self) -> Iterator[Fault]:
        """The ways in which the rate fails to keep the drives' pulses and steps."""
        at = f"At a rate of {self.rate:,.12g} Hz,"
        for drive in self.drives:
            if drive.pulse and pulse_widths(drive, self.per_cycle) is None:
                widths = ", ".join(f"{1e6 * time * self.seconds / drive.period:.9g}" for time in drive.pulse.durations)
                yield Fault(f"{at} the pulse's steps of {widths} µs are not all whole numbers of samples.", True)
            elif not is_stepped(drive):
                if has_steps(drive) and step_shares(drive).min() * self.per_cycle < 2:
                    yield Fault(f"{at} a step gets under two samples, so it may not reach its level.")
            elif (error := timing_error(drive, self.per_cycle)) > _WARNED_TIMING:
                if drive.pulse:
                    yield Fault(f"{at} a pulse starts up to {error:.1%} of the period late.")
                else:
                    yield Fault(f"{at} a step is up to {error:.1%} too long or too short.", error > _WORST_TIMING)
            elif not drive.pulse and (error := level_error(drive, self.per_cycle)) > _WARNED_LEVEL:
                yield Fault(f"{at} the steps' charge balances only with levels that are up to {error:.1%} too low.")

    def _rate_fault(self) -> Fault:
        samples = self.rate / self.hertz
        high = samples > self.most_per_cycle
        cause = (
            f"A rate of {self.rate:,.12g} Hz is too {'high' if high else 'low'} for the {self.hertz:.6g} Hz {self.noun}"
        )
        why = f"pass the limit of {self.most_per_cycle:,}" if high else "do not keep its shape"
        return Fault(f"{cause}: {samples:.3g} samples a cycle {why}.", True)

    def is_faultless(self) -> bool:
        checkpoint()
        return next(self.faults(), None) is None

    def at_round_rates(self) -> list["_Candidate"]:
        """This candidate at each round rate that might resolve the carrier, from the slowest to the fastest.

        Steps add the round multiples of the least rate that carries them, and trains those of the least whole one.
        """
        rates, most = _ROUND_RATES, self.most_per_cycle
        if stepped := self.stepped:
            least = least_rate(stepped) * self.hertz
            bases = least, Fraction(least).limit_denominator(10_000).numerator if self.noun == "train" else least
            more = [float(f"{base * times:.13g}") for base in bases for times in rates if not times % 1]
            rates = sorted({*rates, *(float(math.ceil(rate)) if self.format.whole_rate else rate for rate in more)})
        rates = [rate for rate in rates if LEAST_SAMPLES * (1 - 1e-9) <= rate / self.hertz <= most]
        return [replace(self, rate=rate) for rate in rates if not (self.format.whole_rate and rate % 1)]

    def lengthened(self) -> "_Candidate":
        """This candidate with periods added until it is long enough and loops at the right frequency."""
        candidate = self
        while candidate.count < self.format.fewest or candidate.detuning > _LOOP_DETUNING:
            candidate = replace(candidate, periods=candidate.periods + 1)
        return candidate

    def shortened(self) -> "_Candidate":
        """This candidate with no more periods than fit, but at least one."""
        room = min(self.format.most, _LARGEST_FILE / self.format.bytes_per_sample) - 1
        return replace(self, periods=max(1, min(self.periods, int(room / (self.per_cycle * self.ratio))))).lengthened()


def plan(
    stimuli: Sequence[Stimulus | Drive], format: Format, time_unit: float, rate: float | None, periods: int | None
) -> tuple[Sampling, list[str]]:
    """The sampling, with the defaults filled in, and its warnings. `time_unit` is in seconds."""
    stimulus, format = stimuli[0], replace(format, bytes_per_sample=format.bytes_per_sample * len(stimuli))
    seconds, ratio = stimulus.period * time_unit, Forcing(stimulus).pieces.cycles
    if not 1e-12 < (hertz := ratio / stimulus.period / time_unit) < 1e15:
        raise AmhfError(
            f"The cycles would run at {hertz:.3g} Hz. Check {term('time_unit')}, the length of one unit of time."
        )
    candidate = _Candidate(stimuli, format, seconds, ratio, rate or hertz, periods or 1)
    if rate is None:
        candidate = _default(candidate, lengthen=periods is None)
    elif periods is None and 1 < rate / hertz <= candidate.most_per_cycle:
        candidate = candidate.lengthened()
    faults = list(candidate.faults())
    advice = _advice(candidate) if faults else ""
    for fault in faults:
        if fault.refused:
            raise AmhfError(f"{fault.cause} {advice}, or check {term('time_unit')}.")
    sampling = Sampling(
        stimuli, candidate.rate, candidate.per_cycle, candidate.periods * ratio, format.padding(candidate.count)
    )
    timing = (
        f" The {candidate.noun} runs at {hertz:.6g} Hz, since one unit of the model's time is taken to last "
        f"{time_unit:g} s. If that is wrong, correct {term('time_unit')} first."
    )
    return sampling, [f"{fault.cause} {advice}.{timing * fault.unplayable}" for fault in faults]


def _default(candidate: _Candidate, lengthen: bool) -> _Candidate:
    """The first faultless round rate with at least the usual samples a cycle, or else the nearest with fewer."""
    options = [option.lengthened() if lengthen else option for option in candidate.at_round_rates()]
    if not options:
        raise AmhfError(
            f"A {candidate.noun} of {candidate.hertz:.3g} Hz is too slow for WAV. "
            f"Save as CSV, or check {term('time_unit')}."
        )
    options = [option for option in options if not any(fault.refused for fault in option.step_faults())]
    low = [option for option in options if option.per_cycle < _USUAL_SAMPLES[candidate.noun]]
    preferred = sorted(options[len(low) :], key=lambda option: option.rate * option.oddness) + low[::-1]
    preferred.sort(key=lambda option: max(option.timing, _USUAL_TIMING))
    playable = [o for o in preferred if o.format.slowest <= o.rate <= o.format.fastest and o.count <= o.format.most]
    for found in (
        filter(_Candidate.is_faultless, preferred),
        (option for option in playable if not any(fault.refused for fault in option.faults())),
        (option for option in options if option.loss <= _WARNED_LOSS),
    ):
        if chosen := next(found, None):
            return chosen
    advice = _NO_RATE_FOR_STEPS if candidate.stepped else "Widen its pulses"
    raise AmhfError(
        f"No rate up to {candidate.most_per_cycle:,} samples a cycle resolves this {candidate.noun}. {advice}."
    )


def _advice(candidate: _Candidate) -> str:
    """The least change that leaves no fault: of the rate or length, or failing that of the stimulus."""
    if (better := _nearest(candidate)) is not None:
        changes = [f"{term('sample_rate=')}{better.rate:.15g}"] * (better.rate != candidate.rate)
        changes += [f"{term('periods=')}{better.periods}"] * (better.periods != candidate.periods)
        return f"Use {', with '.join(changes)}"
    ratio = candidate.ratio
    while (ratio := int(float(f"{0.8 * ratio:.2g}"))) > 0:
        if (better := _nearest(replace(candidate, ratio=ratio))) is not None:
            # The effect depends on the amplitude over the carrier's frequency.
            amplitude = candidate.stimuli[0].amplitude * ratio / candidate.ratio
            return (
                f"Make the stimulus again with {term('carrier_ratio=')}{ratio} and "
                f"{term('amplitude=')}{amplitude:.6g}, which keeps its strength, verify it, and use "
                f"{term('sample_rate=')}{better.rate:.15g}, with {term('periods=')}{better.periods}"
            )
    if candidate.stepped:
        return f"No rate suits this format. {_NO_RATE_FOR_STEPS}"
    if candidate.drives:
        return "No round rate suits this format. Save the drive as CSV instead"
    return "No round rate suits this format, even at a lower carrier ratio. Save the pulse times instead"


def _nearest(candidate: _Candidate) -> _Candidate | None:
    options = [candidate] * (1 < candidate.rate / candidate.hertz <= candidate.most_per_cycle)
    options += sorted(
        candidate.at_round_rates(),
        key=lambda option: abs(math.log(option.rate) - math.log(candidate.rate)) + math.log(option.oddness),
    )
    changed = (change(option) for change in (_Candidate.lengthened, _Candidate.shortened) for option in options)
    return next(filter(_Candidate.is_faultless, changed), None)
