"""The best drive for an ordinary PRC z.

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
from .._support.vocabulary import term
from ..errors import AmhfError
from ..locking.correlation import felt_levels
from ..locking.phase_equation import locking_interval
from ..waveforms.curve import PeriodicCurve, spline_of, units_for
from ..waveforms.drive import Drive, drive_of
from ..waveforms.envelope import Envelope, profile_of
from ..waveforms.forcing import Ratio, checked_ratio, folded_curve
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
    bounds: tuple[float, float] | None = None,
    mean: float | None = None,
    goal: Literal["band", "speed"] = "band",
    ratio: Ratio = (1, 1),
) -> Drive:
    """Design the drive that locks the widest band or locks fastest.

    Parameters
    ----------
    z
        The ordinary PRC, in time gained per unit kick, so that an advance is positive.
    frequency
        The drive's own angular frequency. At the ratio (m, n) it locks natural frequencies near m/n times this.
    power, amplitude, bounds
        The limit, of which you give one: the drive's mean square, its peak, or its least and its greatest level.
    mean
        The drive's average. By default it is 0, so that no charge builds up. Between `bounds` that do not lie on both
        sides of 0, as for light, it is by default the least mean that gives the widest band.
    goal
        ``"band"`` for the widest locking interval. ``"speed"`` for the greatest rate at which an oscillator that is in
        tune approaches its locked phase, from nearby.
    ratio
        How many oscillations keep step with how many periods of the drive.

    Returns
    -------
    Drive
        For the band, a multiple of z(s + d) − z(s) at the best shift d; for speed, one of −z′(s). Under a peak or
        between bounds, it switches between two levels. Those are the extremes, unless the drive enters through a
        parameter that does more at a lower level for longer.
        A correction by `verify_stimulus` keeps its frequency.

    Raises
    ------
    AmhfError
        If `z` is an effective PRC, nothing locks at this ratio, there is not exactly one limit, or the limit rules out
        the mean.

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
    if sum(limit is not None for limit in (power, amplitude, bounds)) != 1:
        raise AmhfError(
            "Give one limit: either power=, the drive's mean square; amplitude=, its peak; or bounds=, its two levels."
        )
    folded, mean = folded_curve(z, ratio), None if mean is None else check.number("mean", mean)
    pinned = ["frequency"]
    if power is not None:
        size = math.sqrt(check.number("power", power, 0, 1e100))
        shape = _smooth(folded, goal, _share(mean or 0.0, -size, size, "the root of the power, of either sign"))
    else:
        size = check.number("amplitude", amplitude, 0, 1e100) if bounds is None else 1.0
        low, high = (-size, size) if bounds is None else _checked_bounds(bounds)
        mean = 0.0 if mean is None and (bounds is None or low < 0 < high) else mean
        if mean is not None:
            _share(mean, low, high, "the drive's two levels")
        pinned += ["amplitude"] * (low < 0 < high != -low)  # scaling it up would pass the nearer bound unnoticed
        low, high = _best_levels(z, folded, low, high, mean)
        share = None if mean is None else (1 + _share(mean, low, high, "")) / 2
        size, shape = 1.0 if high > low else 0.0, switched(folded, goal, (low, high) if high > low else (-1, 1), share)
    drive = drive_of(polynomials.folded(shape, 1, ratio[0]), frequency, "optimal")
    drive = replace(drive, amplitude=size * drive.amplitude, pinned=pinned, **units_for(z))
    locking_interval(z, drive, ratio=ratio)  # issues the warnings
    return drive


def _checked_bounds(bounds: tuple[float, float]) -> tuple[float, float]:
    levels = check.array("bounds", bounds)
    if levels.shape != (2,) or not levels[0] < levels[1]:
        raise AmhfError(f"bounds must be the least level and a greater one, such as (0, 0.4), not {bounds!r}.")
    return float(levels[0]), float(levels[1])


def _share(mean: float, low: float, high: float, limits: str) -> float:
    """Where the mean lies between the limits, from −1 to 1."""
    if not (low < mean < high or low == mean == high):
        raise AmhfError(
            f"The mean, {mean:.6g}, must lie strictly between {limits}: {low:.6g} and {high:.6g}. Change the "
            f"{term('mean')}, or widen the limit."
        )
    return (2 * mean - low - high) / ((high - low) or 1)


def _best_levels(
    z: PeriodicCurve, folded: PeriodicCurve, low: float, high: float, mean: float | None
) -> tuple[float, float]:
    """The two levels to switch between. They are the bounds, unless a saturating parameter does better inside."""
    ends = np.geomspace(1e-4, 0.03, 24)
    levels = np.unique(np.interp([*np.linspace(0, 1, 33), *ends, *(1 - ends)], [0, 1], [low, high]))
    felt, lower, upper = felt_levels(z, levels), levels[:, None], levels
    gains = np.abs(felt - felt[:, None]) * (lower < upper)
    if mean is not None and high > low:
        gains *= shift_search(folded).rough_gains((mean - lower) / np.where(lower < upper, upper - lower, np.inf))
    first, second = np.unravel_index(gains.argmax(), gains.shape)
    return (levels[first], levels[second]) if gains[first, second] > 1.02 * gains[0, -1] else (low, high)


def _smooth(z: PeriodicCurve, goal: str, mean: float) -> PPoly:
    """The best drive of this mean whose mean square is 1."""
    shape = _widest(z) if goal == "band" else _combined(z, 0.0)
    shape.c[-1] -= shape.integrate(0, TAU) / TAU
    shape.c[:] *= math.sqrt((1 - mean**2) / polynomials.mean_square(shape))
    shape.c[-1] += mean
    return shape


def switched(z: PeriodicCurve, goal: str, levels: tuple[float, float], share: float | None) -> PPoly:
    """The best drive between two levels that is at the upper one for this share of the period, or the best share."""
    low, high = levels
    if goal == "speed" and share is None:
        raise AmhfError(f"The fastest drive between these bounds depends on its mean. Give a {term('mean')}.")
    if share is None:  # an envelope and its inverse lock the same band, so the one nearer to no drive is taken
        least = shift_search(z).best_power()
        share = least if abs(low) < abs(high) else 1 - least
    envelope = shift_search(z).best(share).envelope if goal == "band" else _fastest_switching(z, low, high, share)
    steps = profile_of(envelope).polynomial
    return polynomials.periodic(np.where(steps.c > 0.5, high, low).astype(float), steps.x)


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


def _fastest_switching(z: PeriodicCurve, low: float, high: float, share: float) -> Envelope:
    """Where the fastest drive between two levels is at the upper one: on the upper `share` of −z′ − λz.

    The multiplier λ is such that the drive does not push an oscillator at the lead 0, so that one locks there.
    """

    def upper(angle: float) -> Envelope:
        return upper_share(PeriodicCurve(_combined(z, math.tan(angle))), share)

    def push(angle: float) -> float:
        varying = float(np.diff(spline_of(z).integral(np.cumsum(upper(angle).pulses, axis=1))).sum()) / TAU
        return (high - low) * varying + z.mean * (low + share * (high - low))

    steepest = math.pi / 2 - 1e-6
    if push(-steepest) * push(steepest) >= 0:
        raise AmhfError(
            f"With this mean, no drive locks an oscillator that is in tune. Bring the {term('mean')} nearer to 0."
        )
    return upper(brentq(push, -steepest, steepest, xtol=1e-9))
