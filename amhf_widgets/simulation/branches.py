"""Following the locked states to their ends: by phase under mild forcing, and by the parameter under strong."""

from dataclasses import replace

import numpy as np

from ..errors import AmhfError
from ..theory.locking import frequency_scale
from ..waveforms.pieces import TAU
from .period_map import FixedPoints, PeriodMap

_PHASES = 32
_FAR = 0.1
"""A share of the cycle's size by which neighbours on one branch differ at most."""
_CLOSE = 5e-3
_WALKERS = 12


def locked_range(period_map: PeriodMap) -> tuple[list[float], list[str]]:
    """The least and the greatest value of the parameter with a stable 1:1 state, and any doubts."""
    stimulus = period_map.stimulus
    if stimulus.power == 0:
        return [period_map.centre] * 2, []
    if np.ptp(stimulus._levels) == 0:
        # An unmodulated carrier locks nothing but shifts the frequency; that shift sets the accuracy.
        period_map.width = frequency_scale(stimulus) * float(np.ptp(period_map.reduction.effective_prc.bounds))
        point = period_map.solve(period_map.from_theory(np.zeros(1)))
        if not point.found.all():
            raise _lost()
        return [float(point.values[0])] * 2, []
    if period_map.width < 1e-9 * stimulus.frequency:
        raise AmhfError(
            "The locking interval is too narrow to resolve by simulation: by theory it is under 1e-9 of the "
            "frequency. Raise the amplitude, or choose an envelope with a higher gain."
        )
    points, smooth = _scan(period_map)
    if smooth and _is_plain(period_map, points):
        return [float(points.values.min()), float(points.values.max())], []
    return _walk(period_map, points)


def _lost() -> AmhfError:
    return AmhfError("The 1:1 locked state is lost: no stable one was found at this forcing. Lower the amplitude.")


def _scan(period_map: PeriodMap) -> tuple[FixedPoints, bool]:
    """A fixed point at each phase, crowded at the extremes; and whether they join into one closed curve."""
    extremes = [lead for lead, _ in period_map.theory.extremes]
    phases = np.append(extremes, extremes[0] + np.arange(1, _PHASES) * TAU / _PHASES)
    points = period_map.solve(period_map.from_theory(np.unique(np.round(phases % TAU, 9))))
    for _ in range(8):
        if points.found.mean() < 0.75:
            break
        period_map.width = float(np.ptp(points.values[points.found])) * abs(period_map.slope) or period_map.width
        if not len(guesses := _between(points, period_map.accuracy)):
            return points, bool(points.found.all())
        points = points.joined(period_map.solve(guesses))
        # A failure between two close fixed points only means a poor guess, as there is inside a spike.
        found = points.phases[points.found]
        gaps = np.diff(found, append=found[0] + TAU)[np.searchsorted(found, points.phases) - 1]
        points = points[points.found | (gaps > 0.6 * TAU / _PHASES)]
    return points, False


def _between(points: FixedPoints, accuracy: float) -> FixedPoints:
    """Guesses in each gap that may hide an extreme, a jump or a failure."""
    ahead, values = np.roll(np.arange(len(points)), -1), points.values
    gaps, rise = (points.phases[ahead] - points.phases) % TAU, values[ahead] - values
    low, high, change = np.nanmin(values), np.nanmax(values), np.abs(rise)
    fold = (rise * np.roll(rise, 1) <= 0) & (np.abs(2 * values - low - high) > 0.7 * (high - low))
    # At a fold the values on the two sides can agree while the extreme between them is far off.
    bend = np.fmax(change, np.fmax(change[ahead], np.roll(change, 1)) / 8)
    # Inside a spike the state may leap along its own branch, which is harmless while the value hardly does.
    leap = np.abs(points.offsets[ahead] - points.offsets).max(axis=1) > _FAR
    jump = change > np.where(leap, 0.1, 0.25) * (high - low)
    # Points solved in different runs differ by the integrator's error, and no cutting removes that step.
    chosen = ((fold | fold[ahead]) & (bend > np.where(gaps < _CLOSE, 10, 1) * accuracy)) | (jump & np.isfinite(change))
    left = np.repeat(np.flatnonzero(chosen | (points.found != points.found[ahead])), 3)
    right, share = ahead[left], np.tile([0.25, 0.5, 0.75], len(left) // 3)
    first, last = points[np.where(points.found[left], left, right)], points[np.where(points.found[right], right, left)]
    return FixedPoints(
        (points.phases[left] + share * gaps[left]) % TAU,
        first.offsets + share[:, None] * (last.offsets - first.offsets),
        first.values + share * (last.values - first.values),
        first.multipliers,
    )


def _is_plain(period_map: PeriodMap, points: FixedPoints) -> bool:
    """Whether every value on this closed curve has a stable 1:1 state.

    While the only instability is along the phase, stable and unstable stretches meet at folds, so each value
    has one of either. That spares placing the phase's multiplier, which under weak forcing is nearer to 1 than
    differences can tell.
    """
    outside = np.abs(points.multipliers) > 1
    along_phase = (points.multipliers.imag == 0) & (points.multipliers.real > 0)
    if outside.sum(axis=1).max() > 1 or not along_phase[outside].all():
        return False
    return bool(np.abs(points.offsets).max() < _FAR or period_map.goes_round(points).all())


def _walk(period_map: PeriodMap, scanned: FixedPoints) -> tuple[list[float], list[str]]:
    """From stable states, step the parameter each way for as long as the state stays stable and 1:1."""
    seeds = _seeds(period_map, scanned)
    count, span = len(seeds), period_map.width / abs(period_map.slope)
    walkers, steps = seeds[np.tile(np.arange(count), 2)], np.repeat([-1.0, 1.0], count) * span / 32
    for _ in range(200):
        if not len(active := np.flatnonzero(np.abs(steps) > period_map.accuracy / 2)):
            break
        before = walkers[active]
        after = period_map.solve(replace(before, values=before.values + steps[active]), hold_value=True, iterations=6)
        good = after.stable & (np.abs(after.offsets - before.offsets).max(axis=1) < 2 * _FAR)
        good[good] = period_map.goes_round(after[good]) if good.any() else []
        for name in ("offsets", "values", "multipliers"):
            getattr(walkers, name)[active[good]] = getattr(after, name)[good]
        steps[active] = np.clip(steps[active] * np.where(good, 1.3, 0.35), -span / 8, span / 8)
    else:
        raise AmhfError("The forcing is so strong that the 1:1 state has no edge in reach. Lower the amplitude.")
    values = walkers.values
    ends: list[list[int]] = []
    for low in np.argsort(values[:count]):
        if ends and values[low] <= values[ends[-1][1]] + 2 * period_map.accuracy:
            ends[-1][1] = max(ends[-1][1], low + count, key=lambda index: values[index])
        else:
            ends.append([low, low + count])
    widest = max(ends, key=lambda pair: values[pair[1]] - values[pair[0]])
    folds = np.abs(walkers.multipliers[widest] - 1).min(axis=1) < 0.3
    doubt = (
        "The forcing is so strong that the 1:1 state is lost, by period doubling, silencing or a like instability, "
        "over part of its range. The band covers the widest stable part; lower the amplitude to regain the rest."
    )
    return [float(values[index]) for index in widest], [] if folds.all() and len(ends) == 1 else [doubt]


def _seeds(period_map: PeriodMap, scanned: FixedPoints) -> FixedPoints:
    """Stable 1:1 states over the whole range: those of the scan, and those that plain runs settle on."""
    starts = period_map.from_theory(np.arange(2 * _PHASES) * TAU / (2 * _PHASES))
    seeds = scanned.joined(period_map.solve(period_map.settled(starts, 20), hold_value=True, iterations=6))
    seeds = seeds[seeds.stable]
    if not len(seeds) or not len(seeds := seeds[period_map.goes_round(seeds)]):
        raise _lost()
    # Spread evenly in the parameter, and over the phases, which tell branches apart.
    marks = np.linspace(seeds.values.min(), seeds.values.max(), _WALKERS)
    by_value = np.abs(seeds.values - marks[:, None]).argmin(axis=1)
    return seeds[np.union1d(by_value, np.linspace(0, len(seeds) - 1, _WALKERS // 2).astype(int))]
