"""From a column of phases in any unit to radians."""

import numpy as np

from ..._support.checks import SECONDS, Array
from ..._support.polynomials import TAU
from ..._support.vocabulary import offer, term
from ...errors import AmhfError
from ...waveforms.measured import LEAST_PHASES
from .titles import titled_phase_unit, titled_time_unit

_CYCLES = {"fraction": 1.0, "radians": TAU, "degrees": 360.0, "percent": 100.0, "pi": 2.0}
UNITS = (*_CYCLES, "time", "even")
_LONGEST_SPAN = 1.25
"""In cycles. A measured phase can pass the mean period, but much more means several cycles, or a wrong unit."""


def to_radians(
    phases: Array, values: Array, title: str, unit: str | None, period: float | None, time_unit: str
) -> tuple[Array, float | None]:
    """The phases in radians, and the period if it is known. A `time_unit` is that of the period."""
    if np.abs(phases).max() > 1e100 or len(distinct := np.unique(phases)) < 3:
        raise AmhfError(
            f"Its phases, from {phases.min():g} to {phases.max():g}, trace no cycle. Check {term('phase_column=')}."
        )
    unit = unit or titled_phase_unit(title, np.ptp(distinct))
    extent = f"Its phases run from {distinct[0]:.6g} to {distinct[-1]:.6g}"
    if unit == "even":
        return TAU * phases / (len(distinct) - _repeats_first_sample(phases, values)), period
    if unit == "time" and time_unit and (own := titled_time_unit(title)):
        phases = phases * (SECONDS[own] / SECONDS[time_unit])
    if unit is None:
        cycle = _evident_cycle(phases, values, period, extent)
    elif unit != "time":
        cycle = _CYCLES[unit]
    elif period is not None:
        cycle = period
    elif _repeats_first_sample(phases, values):
        cycle = period = float(np.ptp(phases))
        if (times := _repeats(phases, values)) > 1:
            raise AmhfError(
                f"{extent} and are times, over which the values repeat {times} times. Give the {term('period')} in "
                f"their unit: {period / times:.6g} if these are {times} cycles, or {period:.6g} if they are one."
            )
    else:
        steps = np.diff(distinct)
        guess = _is_even(steps) * (
            f": {term('period=')}{np.ptp(phases) + steps.mean():.6g} if they stop one step short of a whole cycle, or "
            f"{term('period=')}{np.ptp(phases):.6g} if the last is a whole cycle after the first"
        )
        raise AmhfError(
            f"{extent} and are times, which do not tell the period. Give the {term('period')} in their unit{guess}."
        )
    if (span := np.ptp(phases) / cycle) < 0.5 or (span > _LONGEST_SPAN and not _folds(phases, values, cycle)):
        taken = f"of a period of {cycle:g}" if unit == "time" else f"if their unit is {unit}"
        advice = f"Check the {term('period')}, and its unit." if unit == "time" else _unit_advice(distinct)
        raise AmhfError(
            f"{extent}, which is {span:.3g} cycles {taken}{', and those do not agree' * int(span > 1)}. {advice}"
        )
    return TAU * _unrounded(phases, values, cycle), period


def _folds(phases: Array, values: Array, cycle: float) -> bool:
    """Whether cycles of this length agree. Laid over each other, they are then no rougher than they are in a row."""
    in_a_row, folded = (
        np.nanmean(np.diff(values[np.argsort(x, kind="stable")]) ** 2) for x in (phases, phases % cycle)
    )
    return bool(folded <= 1.5 * in_a_row and len(np.unique((phases / cycle % 1).round(6) % 1)) >= LEAST_PHASES)


def _repeats(phases: Array, values: Array) -> int:
    """The most times that the values can be said to repeat between the first phase and the last."""
    order = np.argsort(phases, kind="stable")
    order = order[np.isfinite(values[order])]
    even = np.interp(np.linspace(phases.min(), phases.max(), 1024, endpoint=False), phases[order], values[order])
    power = np.abs(np.fft.rfft(even - even.mean())) ** 2
    return max(k for k in range(1, max(2, min(100, len(phases) // 4 + 1))) if power[::k].sum() >= 0.9 * power.sum())


def _evident_cycle(phases: Array, values: Array, period: float | None, extent: str) -> float:
    """The length of a cycle in the only unit in which the phases fill one, but for a gap of about their spacing.

    Failing that it is the period, if they are times that cover several cycles.
    """
    distinct = np.unique(phases)
    steps, span = np.diff(distinct), distinct[-1] - distinct[0]
    slack = 2.05 * np.median(steps) if _is_even(steps) else min(3 * steps.max(), max(0.15 * span, 2 * steps.mean()))
    # Percent is left out: 0 to 99 is as likely to number the rows.
    cycles = [_CYCLES[name] for name in ("fraction", "radians", "degrees")] + ([period] if period else [])
    fits = [
        cycle
        for cycle in cycles
        if -1e-3 * cycle <= cycle - span <= slack and distinct[0] >= -0.51 * cycle and distinct[-1] <= 1.01 * cycle
    ]
    if period and span > _LONGEST_SPAN * period and _folds(phases, values, period):
        fits.append(period)
    counts_rows = len(distinct) < 10 and np.all(steps == 1)  # 0 to 6 only looks like radians
    if not fits or max(fits) > 1.0001 * min(fits) or (counts_rows and not period):
        raise AmhfError(f"{extent}, which does not tell their unit. {_unit_advice(distinct)}")
    return fits[-1]


def _unit_advice(distinct: Array) -> str:
    """Advice on `phase_unit`. It offers only units in which the phases make about one cycle."""
    units = [name for name, cycle in _CYCLES.items() if 0.5 <= np.ptp(distinct) / cycle <= _LONGEST_SPAN]
    offers = [f"If they are in {name}, {offer('phase_unit', name)}. " for name in units if name != "pi"]
    if units == ["pi"]:  # where fractions fit too, multiples of π would leave too wide a gap
        offers = [
            f"If they are multiples of π, {offer('phase_unit', 'pi')}. ",
            f"If they count cycles, {offer('phase_unit', 'fraction')}. ",
        ]
    return (
        f"If they are times, {offer('phase_unit', 'time')}, and give the {term('period')} in the same unit. "
        f"{''.join(offers)}If that column is not the phase, use {term('phase_column=')}."
    )


def _is_even(steps: Array) -> bool:
    return bool(np.ptp(steps) <= 0.25 * np.median(steps))


def _repeats_first_sample(phases: Array, values: Array) -> bool:
    """Whether the last sample repeats the first.

    A flat or symmetric stretch can repeat a value by chance. So the slopes at the two ends must have the same sign,
    or the ends must meet at a peak or a trough, where a parabola is four times as far off after two steps as after one.
    """
    ordered = values[np.argsort(phases, kind="stable")]
    rise, arrival = ordered[1] - ordered[0], ordered[-1] - ordered[-2]
    near, far = ordered[[1, -2]] - ordered[0], ordered[[2, -3]] - ordered[0]
    smooth = np.sign(rise) * np.sign(arrival) > 0 or (near.all() and 3 < far.sum() / (near.sum() or np.inf) < 5)
    return bool(smooth and abs(ordered[-1] - ordered[0]) <= 1e-3 * min(abs(rise), abs(arrival)))


def _unrounded(phases: Array, values: Array, cycle: float) -> Array:
    """The phases in cycles. If they are an even grid to their last printed digit, they are put back on that grid."""
    distinct = np.unique(phases)
    count = max(1, round(cycle * (len(distinct) - 1) / np.ptp(phases)))
    large = distinct[np.abs(distinct) >= np.median(np.abs(distinct))]  # they may have the fewest decimals
    digits = next((n for n in range(12) if np.allclose(large, large.round(n), rtol=1e-14, atol=0)), 12)
    steps = np.diff(distinct)
    # Rounding leaves uneven steps. Equal ones, such as 2 h in a period of 23.6 h, are meant as they stand.
    rounding = 0.5001 * 10.0**-digits if np.ptp(steps) > 1e-9 * cycle else 1e-9 * cycle
    grid = np.round(phases / cycle * count) / count
    if np.abs(grid * cycle - phases).max() <= min(rounding, 0.2 * cycle / count):
        return grid
    # A rounded end point, such as 6.283, would otherwise sit just beside the start and flatten the curve there.
    apart = np.abs(phases - distinct[0] - cycle)
    same = (apart <= 2 * rounding) | (np.abs(values - values[np.argmin(phases)]) <= 1e-9 * np.ptp(values))
    return np.where(same & (apart < 0.3 * np.median(steps)), distinct[0], phases) / cycle
