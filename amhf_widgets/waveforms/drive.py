"""A drive: a periodic force with no carrier, such as a sine, a light schedule or a train of a stimulator's pulses."""

import functools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from .._support import checks as check
from .._support import polynomials
from .._support.checks import Array, checked_label, checked_time_unit
from .._support.display import Plotted
from .._support.polynomials import TAU
from .._support.vocabulary import quoted_time
from ..errors import AmhfError
from .carrier import Carrier, Ripple, ripple_of
from .stimulus import checked_pins

_BRIEFEST = 1e-9
"""The shortest step, as a share of the period. Times that differ by less than this are the same."""


@dataclass(frozen=True)
class Pulse:
    """One whole pulse of a stimulator. Make one with `biphasic` or `steps`.

    Parameters
    ----------
    durations, levels
        How long each of its steps lasts, in the model's unit of time, and the force during it.

    Raises
    ------
    AmhfError
        If a duration is not positive, or every level is zero.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> pulse = amhf.Pulse.biphasic(amplitude=100, width=0.06, gap=0.1)
    >>> pulse.levels, pulse.duration, pulse.charge
    ((100.0, 0.0, -100.0), 0.22, 0.0)
    """

    durations: Sequence[float]
    levels: Sequence[float]

    def __post_init__(self) -> None:
        durations, levels = check.samples("durations", self.durations, 1), check.samples("levels", self.levels, 1)
        if len(durations) != len(levels) or durations.min() <= 0:
            raise AmhfError("A pulse needs one duration above zero for each of its levels.")
        if not (levels[0] and levels[-1]):
            raise AmhfError("A pulse must start and end with a level that is not zero.")
        vars(self).update(durations=tuple(durations.tolist()), levels=tuple(levels.tolist()))

    @staticmethod
    def biphasic(amplitude: float, width: float, gap: float = 0.0) -> "Pulse":
        """Return `amplitude` for the time `width`, a pause of `gap`, and then the opposite for as long.

        A negative amplitude makes the first phase the negative one.
        """
        amplitude, width = check.number("amplitude", amplitude), check.positive("width", width)
        if not amplitude:
            raise AmhfError("amplitude must not be zero.")
        return Pulse.steps([(width, amplitude), (check.number("gap", gap, 0), 0), (width, -amplitude)])

    @staticmethod
    def steps(steps: ArrayLike) -> "Pulse":
        """Return the pulse that goes through these `steps`, each a pair (duration, level)."""
        durations, levels = _checked_steps(steps)
        return Pulse(durations.tolist(), levels.tolist())

    @property
    def amplitude(self) -> float:
        """The largest magnitude of a level."""
        return max(map(abs, self.levels))

    @property
    def duration(self) -> float:
        """The time from its start to its end."""
        return math.fsum(self.durations)

    @property
    def charge(self) -> float:
        """The integral of the force over time. It is exactly 0 for a balanced pulse."""
        charges = np.multiply(self.durations, self.levels)
        return float(charges.sum()) if abs(charges.sum()) > 1e-12 * np.abs(charges).sum() else 0.0


@dataclass(frozen=True)
class Drive(Plotted):
    """A periodic force a(t) with no carrier. Call it with a time.

    Make one with `sine`, `square`, `steps`, `from_samples` or `train`, or design it with `optimal_drive` or
    `optimal_train`. It is added to the rate of the stimulated variable, or to the value of the stimulated parameter.

    Parameters
    ----------
    amplitude
        The peak of the force, in the unit of what it is added to.
    frequency
        The drive's own angular frequency.
    name
        A word for the shape, which labels use.
    warnings
        Ways in which it differs from what was asked for.
    time_unit, unit
        The unit of time, as for `Model`, and that of the amplitude, such as ``"mV/ms"``. A file needs the first. A
        design has those of its curve. The methods that make a drive take them too.
    pinned
        Which of ``"frequency"`` and ``"amplitude"`` a correction by `verify_stimulus` must keep. A design pins its
        frequency, and its amplitude too if its bounds reach unequally far to either side of 0.
    pulse, onsets
        For a `train`, the pulse and the times within a period at which it starts. A new frequency leaves them as they
        are, and a new amplitude scales the pulse. Any other drive has None and no onsets.

    Raises
    ------
    AmhfError
        If the amplitude is negative, the frequency is not positive, or the pulses of a train do not fit.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> drive = amhf.Drive.sine(amplitude=2, frequency=0.5)
    >>> round(float(drive(drive.period / 4)), 9), round(drive.power, 9)
    (2.0, 2.0)
    """

    _ripple: Ripple = field(repr=False)
    amplitude: float
    frequency: float
    name: str = field(default="drive", compare=False)
    warnings: tuple[str, ...] = field(default=(), repr=False, compare=False)
    time_unit: str = field(default="", kw_only=True)
    unit: str = field(default="", kw_only=True)
    pinned: Collection[str] = field(default=(), repr=False, compare=False, kw_only=True)
    pulse: Pulse | None = field(default=None, repr=False, compare=False, kw_only=True)
    onsets: Array = field(default_factory=lambda: np.empty(0), repr=False, compare=False, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self._ripple, Ripple):
            raise AmhfError("Make a drive with Drive.sine, Drive.steps, Drive.from_samples or optimal_drive.")
        vars(self).update(
            amplitude=check.number("amplitude", self.amplitude, 0, 1e100),
            frequency=check.positive("frequency", self.frequency),
            time_unit=checked_time_unit(self.time_unit),
            unit=checked_label("unit", self.unit),
            pinned=checked_pins(self.pinned, ["amplitude", "frequency"]),
        )
        if (pulse := self.pulse) is not None:
            if self.amplitude not in (0, pulse.amplitude):
                pulse = replace(pulse, levels=[self.amplitude * (level / pulse.amplitude) for level in pulse.levels])
            onsets = check.frozen(np.sort(check.samples("onsets", self.onsets, 1)))
            vars(self).update(pulse=pulse, onsets=onsets, _ripple=Ripple(_train_shape(pulse, onsets, self.period)))

    @staticmethod
    def sine(amplitude: float, frequency: float, *, time_unit: str = "", unit: str = "") -> "Drive":
        """Return the drive `amplitude`·sin(`frequency`·t)."""
        return Drive(_sine(), amplitude, frequency, "sine", time_unit=time_unit, unit=unit)

    @staticmethod
    def square(amplitude: float, frequency: float, *, time_unit: str = "", unit: str = "") -> "Drive":
        """Return the drive that is `amplitude` for half of each period of `frequency`, and then minus that."""
        steps = polynomials.periodic(np.array([[1.0, -1]]), np.array([0, math.pi, TAU]))
        return Drive(Ripple(steps), amplitude, frequency, "square", time_unit=time_unit, unit=unit)

    @staticmethod
    def steps(steps: ArrayLike, *, time_unit: str = "", unit: str = "") -> "Drive":
        """Return the drive that goes through these `steps` in each period. Each is a pair (duration, level)."""
        durations, levels = _checked_steps(steps)
        edges = np.append(0, np.cumsum(durations))
        drive = drive_of(_staircase(edges / edges[-1], levels), TAU / edges[-1], "steps")
        return replace(drive, time_unit=time_unit, unit=unit)

    @staticmethod
    def from_samples(values: ArrayLike, frequency: float, *, time_unit: str = "", unit: str = "") -> "Drive":
        """Return straight lines between `values` of the force, which are evenly spaced over a period of `frequency`."""
        lines = polynomials.straight_lines(check.samples("values", values, 2))
        return replace(drive_of(lines, frequency, "sampled"), time_unit=time_unit, unit=unit)

    @staticmethod
    def train(pulse: Pulse, onsets: ArrayLike, frequency: float, *, time_unit: str = "", unit: str = "") -> "Drive":
        """Return the drive that plays `pulse` at each of the times `onsets`, in every period of `frequency`."""
        amplitude = check.instance("pulse", pulse, Pulse, "Make one with Pulse.biphasic or Pulse.steps.").amplitude
        onsets = check.samples("onsets", onsets, 1)
        return Drive(_sine(), amplitude, frequency, "train", time_unit=time_unit, unit=unit, pulse=pulse, onsets=onsets)

    def __call__(self, time: ArrayLike) -> Any:
        phase = check.array("time", time) * self.frequency
        return self.amplitude * np.clip(polynomials.evaluate(self._ripple.force, phase), -1, 1)

    @property
    def period(self) -> float:
        """The time 2π/Ω after which the force repeats."""
        return TAU / self.frequency

    @functools.cached_property
    def power(self) -> float:
        """The mean square of the force."""
        return self.amplitude**2 * polynomials.mean_square(self._ripple.force)

    @property
    def mean(self) -> float:
        """The average of the force. Times the period, it is the net charge that each period leaves."""
        return self.amplitude * float(self._ripple.mean)

    def shifted(self, phase: float) -> Self:
        """Return the drive delayed by `phase` radians. A train moves to the nearest delay that cuts no pulse in two."""
        phase = check.number("phase", phase) % TAU
        if self.pulse is None:
            return replace(self, _ripple=Ripple(polynomials.delayed(self._ripple.force, phase)))
        onsets, duration = (self.onsets + phase / self.frequency) % self.period, self.pulse.duration
        if (overhang := onsets.max() + duration - self.period) > duration / 2:
            onsets = (onsets - onsets.max()) % self.period
        elif overhang > 0:
            onsets = np.maximum(onsets - overhang, 0)
        return replace(self, onsets=onsets)

    def with_amplitude(self, amplitude: float) -> Self:
        """Return the same waveform with the peak `amplitude`."""
        return replace(self, amplitude=amplitude)


def drive_of(force: PPoly, frequency: float, name: str) -> Drive:
    """The drive that is this force on [0, 2π]."""
    peak = float(np.abs(polynomials.extremes(force)).max())
    return Drive(Ripple(polynomials.periodic(force.c / (peak or 1), force.x)), peak, frequency, name)


def onsets_of(pulse: Pulse, drive: Drive) -> Array | None:
    """The times at which a drive plays this pulse, however it was made. None if it plays anything else."""
    shape, onsets, end = ripple_of(drive).force, list[float](), 0.0
    if len(shape.c) > 1:
        return None
    for start, level in zip(shape.x[:-1] / drive.frequency, shape.c[0], strict=True):
        if level and start > end - _BRIEFEST * drive.period:
            onsets.append(start)
            end = start + pulse.duration
    if not onsets or end > drive.period * (1 + _BRIEFEST):
        return None
    train = Drive.train(pulse, onsets, drive.frequency)
    edges = np.union1d(shape.x, ripple_of(train).force.x)
    middles = (edges[1:] + edges[:-1])[np.diff(edges) > TAU * _BRIEFEST / 2] / 2 / drive.frequency
    return train.onsets if np.allclose(train(middles), drive(middles), 0, 1e-9 * pulse.amplitude) else None


def _checked_steps(steps: ArrayLike) -> tuple[Array, Array]:
    """The durations and the levels, without the steps that take no time."""
    pairs = check.array("steps", steps)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise AmhfError("steps must be a list of pairs (duration, level), such as [(12, 0.4), (12, 0.0)].")
    if pairs[:, 0].min() < 0 or not pairs[:, 0].any():
        raise AmhfError("The durations in steps must be above zero. Each step is a pair (duration, level).")
    durations, levels = pairs[pairs[:, 0] > 0].T
    return durations, levels


def _train_shape(pulse: Pulse, onsets: Array, period: float) -> PPoly:
    """A train with a peak of 1. It is refused unless every pulse lies whole within the period."""
    duration, rounding = pulse.duration, _BRIEFEST * period / 10
    if (closest := np.diff(onsets).min(initial=np.inf)) < duration - rounding:
        raise AmhfError(
            f"The pulses overlap: each lasts {quoted_time(duration)}, and two start only {quoted_time(closest)} apart. "
            "Space them more widely, or shorten the pulse."
        )
    if onsets[0] < 0 or onsets[-1] + duration > period + rounding:
        raise AmhfError(
            f"The pulses run from {quoted_time(onsets[0])} to {quoted_time(onsets[-1] + duration)}, and must lie "
            f"within the period, from 0 to {quoted_time(period)}. Move the onsets, or lower the frequency."
        )
    edges = onsets[:, None] + np.append(0, np.cumsum(pulse.durations))
    levels = np.append(0, np.tile([*pulse.levels, 0], len(onsets))) / pulse.amplitude
    return _staircase(np.concatenate([0, edges / period, 1], axis=None), levels)


def _staircase(edges: Array, levels: Array) -> PPoly:
    """These levels between these shares of the period. A pause that is only rounding is left out."""
    kept = np.diff(edges) >= _BRIEFEST
    if levels[~kept].any():
        raise AmhfError(f"A step lasts under {_BRIEFEST:g} of the period. Check that all times are in the same unit.")
    return polynomials.periodic(levels[None, kept], TAU * np.concatenate([0, edges[:-1][kept][1:], 1], axis=None))


@functools.cache
def _sine() -> Ripple:
    cosine = ripple_of(Carrier.cosine()).force
    return Ripple(polynomials.periodic(np.roll(cosine.c, cosine.c.shape[1] // 4, axis=1), cosine.x))
