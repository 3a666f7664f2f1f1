"""The best drive of zero mean for an ordinary PRC z.

The widest band for a mean square is from Harada, Tanaka, Hankins and Kiss (arXiv:1007.4262), and that for a peak from
Tanaka, Physica D 288, 1 (2014). The fastest locking is from Zlotnik, Chen, Kiss, Tanaka and Li, Phys. Rev. Lett. 111,
024102 (2013).
"""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.interpolate import PPoly
from scipy.optimize import brentq, minimize_scalar

from .._support import checks as check
from .._support import polynomials
from .._support.polynomials import TAU
from .._support.vocabulary import quoted_frequency, term
from ..errors import AmhfError
from ..locking.correlation import Correlation
from ..locking.phase_equation import locking_interval
from ..waveforms.curve import PeriodicCurve, spline_of, units_for
from ..waveforms.drive import Drive, balanced_drive
from ..waveforms.envelope import Envelope, profile_of
from ..waveforms.forcing import Forcing, Ratio, checked_ratio, folded_curve
from .goals import checked_curve
from .pontryagin import shift_search
from .switching_function import upper_share

GOALS = ("band", "speed")
_CELLS = 2**14


def optimal_drive(
    z: PeriodicCurve,
    frequency: float,
    power: float | None = None,
    *,
    amplitude: float | None = None,
    goal: Literal["band", "speed"] = "band",
    ratio: Ratio = (1, 1),
) -> Drive:
    """Design the drive, free of net charge, that locks the widest band or locks fastest.

    Parameters
    ----------
    z
        The ordinary PRC, in time gained per unit kick, so that an advance is positive.
    frequency
        The drive's own angular frequency. At the ratio (m, n) it locks natural frequencies near m/n times this.
    power, amplitude
        The limit: either the drive's mean square, or its peak.
    goal
        ``"band"`` for the widest locking interval. ``"speed"`` for the greatest rate at which an oscillator that is in
        tune approaches its locked phase, from nearby.
    ratio
        How many oscillations keep step with how many periods of the drive.

    Returns
    -------
    Drive
        For the band, a multiple of z(s + d) − z(s) at the best shift d; for speed, one of −z′(s). Under a peak, it
        switches between plus and minus that peak. A correction by `verify_stimulus` keeps its frequency.

    Raises
    ------
    AmhfError
        If `z` is an effective PRC, nothing locks at this ratio, or there is not exactly one limit.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> neuron = amhf.reduce(amhf.models.fitzhugh_nagumo())
    >>> drive = amhf.optimal_drive(neuron.ordinary_prc, neuron.frequency, power=1e-6)
    >>> round(amhf.locking_interval(neuron.ordinary_prc, drive).width / (neuron.frequency * 1e-3), 3)
    5.874
    """
    z, ratio = checked_curve(z, "ordinary"), checked_ratio(ratio)
    check.choice("goal", goal, GOALS)
    if (power is None) == (amplitude is None):
        raise AmhfError("Give one limit: either power=, the drive's mean square, or amplitude=, its peak.")
    folded = folded_curve(z, ratio)
    if power is None:
        shape = _switched(shift_search(folded).best(0.5).envelope if goal == "band" else _fastest_switching(folded))
    else:
        shape = _widest(folded) if goal == "band" else _combined(folded, 0.0)
    unit = balanced_drive(polynomials.folded(shape, 1, ratio[0]), frequency, "optimal").with_amplitude(1.0)
    peak = amplitude if power is None else math.sqrt(check.number("power", power, 0, 1e100) / unit.power)
    drive = replace(unit, amplitude=peak, pinned=["frequency"], **units_for(z))  # type: ignore[arg-type]
    locking_interval(z, drive, ratio=ratio)  # issues the warnings
    return drive


def scaled_to_cover(
    z: PeriodicCurve, drive: Drive, low: float, high: float, cap: float, frequency: float | None, ratio: Ratio
) -> Drive:
    """The weakest drive of this shape that locks a band by the theory. Its `frequency` is chosen unless it is given."""
    (_, least), (_, most) = Correlation(z, Forcing(drive, ratio).profile).extremes
    if min(most, -least) <= 1e-9 * max(map(abs, z.bounds)):
        raise AmhfError("This waveform's effects on the phase cancel. Choose another, such as that of optimal_drive.")
    # With the amplitude a, the band runs from Ω(1 − a·most) to Ω(1 − a·least), where Ω is in tune with the drive.
    if frequency is None:
        amplitude = (high - low) / (high * most - low * least)
        frequency = low / (1 - amplitude * most) * ratio[1] / ratio[0]
    else:
        in_tune = frequency * ratio[0] / ratio[1]
        amplitude = max((1 - low / in_tune) / most, (1 - high / in_tune) / least)
    if amplitude > cap:
        raise AmhfError(
            f"The band from {quoted_frequency(low, 8)} to {quoted_frequency(high, 8)} is out of reach of this drive at "
            f"the amplitude {cap:.6g}. Raise {term('amplitude')} to {1.1 * amplitude:.3g}, or narrow the band."
        )
    return replace(drive, amplitude=amplitude, frequency=frequency)


def _widest(z: PeriodicCurve) -> PPoly:
    """z(s + d) − z(s) has its greatest mean square where the autocorrelation of z is least."""
    curve, step = spline_of(z).polynomial, TAU / _CELLS
    spectrum = np.abs(np.fft.rfft(np.diff(spline_of(z).integral(np.arange(_CELLS + 1) * step)))) ** 2
    grid = np.fft.irfft(spectrum)[: _CELLS // 2 + 1]
    near = step * int(np.argmax(grid <= grid.min() + 1e-9 * np.ptp(grid)))
    orders = np.arange(len(spectrum))
    shift = minimize_scalar(lambda d: spectrum @ np.cos(orders * d), bounds=(near - step, near + step)).x
    return polynomials.fitted(lambda s: curve(s + shift) - curve(s), np.append(curve.x, curve.x - shift), len(curve.c))


def _combined(z: PeriodicCurve, weight: float) -> PPoly:
    """−z′ − weight·z."""
    curve = spline_of(z).polynomial
    return polynomials.fitted(lambda s: -curve(s, 1) - weight * curve(s), curve.x, len(curve.c))


def _fastest_switching(z: PeriodicCurve) -> Envelope:
    """Where the fastest drive under a peak is positive: on the upper half of −z′ − λz.

    The multiplier λ is such that the drive does not push an oscillator at the lead 0, so that one locks there.
    """

    def upper_half(angle: float) -> Envelope:
        return upper_share(PeriodicCurve(_combined(z, math.tan(angle))), 0.5)

    def push(angle: float) -> float:
        return float(np.diff(spline_of(z).integral(np.cumsum(upper_half(angle).pulses, axis=1))).sum())

    return upper_half(brentq(push, -math.pi / 2 + 1e-6, math.pi / 2 - 1e-6, xtol=1e-9))


def _switched(envelope: Envelope) -> PPoly:
    return polynomials.periodic(2 * profile_of(envelope).polynomial.c - 1, profile_of(envelope).polynomial.x)
