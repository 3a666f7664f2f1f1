"""A drive: a weak periodic force with no carrier, which acts through the ordinary PRC."""

import functools
import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from .._support import checks as check
from .._support import polynomials
from .._support.checks import checked_label, checked_time_unit
from .._support.display import Plotted
from .._support.polynomials import TAU
from .._support.progress import warn
from ..errors import AmhfError
from .carrier import Carrier, Ripple, ripple_of
from .stimulus import checked_pins

_MATERIAL_MEAN = 0.01


@dataclass(frozen=True)
class Drive(Plotted):
    """A periodic force a(t) of zero mean, with no carrier. Call it with a time.

    Make one with `sine`, `square` or `from_samples`, or design it with `optimal_drive`. It acts at first order, through
    the ordinary PRC, which is the curve that single kicks measure.

    Parameters
    ----------
    amplitude
        The peak of the force, in units of the stimulated variable per unit of time.
    frequency
        The drive's own angular frequency.
    name
        A word for the shape, which labels use.
    warnings
        Ways in which it differs from what was asked for.
    time_unit, unit
        The unit of time, as for `Model`, and that of the amplitude, such as ``"mV/ms"``. A file needs the first. A
        design has those of its curve. `sine`, `square` and `from_samples` take them too.
    pinned
        ``["frequency"]`` if a correction by `verify_stimulus` must keep the frequency, as for a design.

    Raises
    ------
    AmhfError
        If the amplitude is negative, or the frequency is not positive.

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

    def __post_init__(self) -> None:
        if not isinstance(self._ripple, Ripple):
            raise AmhfError("Make a drive with Drive.sine, Drive.square, Drive.from_samples or optimal_drive.")
        vars(self).update(
            amplitude=check.number("amplitude", self.amplitude, 0, 1e100),
            frequency=check.positive("frequency", self.frequency),
            time_unit=checked_time_unit(self.time_unit),
            unit=checked_label("unit", self.unit),
            pinned=checked_pins(self.pinned, ["frequency"]),
        )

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
    def from_samples(values: ArrayLike, frequency: float, *, time_unit: str = "", unit: str = "") -> "Drive":
        """Return straight lines between `values` of the force, which are evenly spaced over a period of `frequency`.

        Their mean is removed, so that no charge builds up. If that changes them by over 1%, a warning says so.
        """
        levels = check.samples("values", values, 2)
        if np.ptp(levels) <= 1e-11 * np.abs(levels).max():
            raise AmhfError("values are all equal, so nothing is left once their mean is removed.")
        lines = polynomials.straight_lines(levels)
        drive = replace(balanced_drive(lines, frequency, "sampled"), time_unit=time_unit, unit=unit)
        if abs(mean := float(levels.mean())) <= _MATERIAL_MEAN * drive.amplitude:
            return drive
        text = f"The samples' mean, {mean:.4g}, is removed. A steady force belongs in the model's equations."
        return replace(drive, warnings=warn([text]))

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

    def shifted(self, phase: float) -> Self:
        """Return the drive delayed by `phase` radians."""
        return replace(
            self, _ripple=Ripple(polynomials.delayed(self._ripple.force, check.number("phase", phase) % TAU))
        )

    def with_amplitude(self, amplitude: float) -> Self:
        """Return the same waveform with the peak `amplitude`."""
        return replace(self, amplitude=amplitude)


def balanced_drive(force: PPoly, frequency: float, name: str) -> Drive:
    """The drive that is this force on [0, 2π], less its mean."""
    shape = polynomials.periodic(force.c.copy(), force.x)
    shape.c[-1] -= shape.integrate(0, TAU) / TAU
    peak = float(np.abs(polynomials.extremes(shape)).max())
    return Drive(Ripple(polynomials.periodic(shape.c / peak, shape.x)), peak, frequency, name)


@functools.cache
def _sine() -> Ripple:
    cosine = ripple_of(Carrier.cosine()).force
    return Ripple(polynomials.periodic(np.roll(cosine.c, cosine.c.shape[1] // 4, axis=1), cosine.x))
