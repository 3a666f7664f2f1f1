"""Continuation of the locked states to their ends: in the lead under mild forcing, and in the parameter under strong.

Under mild forcing the ends are folds of the one-period map, where a multiplier is 1. See Kuznetsov, Elements of Applied
Bifurcation Theory, chapters 4 and 10.
"""

from dataclasses import replace

import numpy as np

from ..._support.polynomials import TAU
from ...errors import AmhfError
from ...reduction.limit_cycle import cycle_of
from .folds import FAR, FOLD, folds
from .period_map import NARROWEST, FixedPoints, PeriodMap

_PHASES = 32
_CLOSE = 8e-4
_SLOW = 0.8
"""A cycle with a Floquet multiplier above this has a slow variable."""
_SEEDS = 12
_FEW_GAPS = 4


def locked_range(period_map: PeriodMap) -> tuple[list[float], list[str]]:
    """The least and the greatest value of the parameter with a stable locked state, and any warnings."""
    if np.isfinite(edges := folds(period_map, np.ones(1))[0][0]).all():
        return sorted(edges.tolist()), period_map.warnings
    forcing = period_map.forcing
    points, smooth = _scan(period_map)
    if points.found.all() and period_map.is_unresolved:
        if not forcing.unfolded.profile.is_constant:
            raise AmhfError(
                f"The locking interval is too narrow to resolve by simulation: it is under {NARROWEST:g} of the "
                "frequency. Raise the amplitude, or choose a waveform with a higher gain."
            )
        if not period_map.keeps_count(points[np.arange(1)]).all():
            raise _lost(period_map)
        return [
            float(points.values.mean())
        ] * 2, period_map.warnings  # an unmodulated carrier only shifts the frequency
    if smooth and _is_stable_throughout(period_map, points):
        return [float(points.values.min()), float(points.values.max())], period_map.warnings
    values, warnings = _continue_in_parameter(period_map, points)
    return values, warnings + period_map.warnings


def _lost(period_map: PeriodMap) -> AmhfError:
    return AmhfError(
        f"The {period_map.name} locked state is lost: no stable one was found at this forcing. Lower the amplitude."
    )


def _scan(period_map: PeriodMap) -> tuple[FixedPoints, bool]:
    """A fixed point at each lead, crowded at the extremes; and whether they join into one closed curve.

    Each lead is fixed by a Poincaré section across the free cycle. A section can miss that curve where it
    bends sharply, as in a spike. While oscillators keep their order the curve is there all the same, so such a gap does
    no harm unless an edge might lie in it.
    """
    span, slope = period_map.first_guess.span, abs(period_map.slope)
    points = period_map.solve(period_map.guesses(period_map.first_guess.chosen_leads()))
    if period_map.jumps and not period_map.first_guess.keeps_order:
        return points, False  # the curve folds over within each carrier cycle, so refining it would never end
    if period_map.first_guess.keeps_order and not _has_edges(period_map, points):
        period_map.delay_stimulus(points.leads[~points.found])
        points = period_map.solve(period_map.guesses(points.leads))
    while points.found.mean() >= 0.75 and period_map.narrowed(float(np.ptp(points.values[points.found])) * slope, 2):
        points = period_map.solve(replace(points, values=np.where(points.found, points.values, period_map.centre)))
    for _ in range(8):
        if points.found.mean() < 0.75:
            break
        period_map.narrowed(float(np.ptp(points.values[points.found])) * slope, 1)
        if period_map.is_unresolved:
            break
        whole = period_map.first_guess.keeps_order and _has_edges(period_map, points)
        if not len(guesses := _between(points, period_map, whole)):
            return points[points.found], whole or bool(points.found.all())
        points = points.joined(period_map.solve(guesses))
        # A failure between two close fixed points only means a poor guess.
        found = points.leads[points.found]
        gaps = np.diff(found, append=found[0] + span)[np.searchsorted(found, points.leads) - 1]
        points = points[points.found | (gaps > 0.6 * span / _PHASES)]
    return points, False


def _has_edges(period_map: PeriodMap, points: FixedPoints) -> bool:
    """Whether no failure lies where the first guess puts an edge, or beside the least or the greatest value."""
    if not points.found.any() or period_map.first_guess.is_extreme(points.leads[~points.found]).any():
        return False
    ends = np.array([np.nanargmin(points.values), np.nanargmax(points.values)])
    return bool(points.found[(ends[:, None] + [-1, 1]) % len(points)].all())


def _between(points: FixedPoints, period_map: PeriodMap, whole: bool) -> FixedPoints:
    """Guesses in each gap that may hide an extreme; and, unless the curve is known to be `whole`, a break in it."""
    span, accuracy, forcing = period_map.first_guess.span, period_map.accuracy, period_map.forcing
    # For an oscillator that jumps, the curve has as much detail within one carrier cycle as others have in a period.
    scale = TAU * forcing.turns / forcing.pieces.cycles if period_map.jumps else span
    ahead, values = np.roll(np.arange(len(points)), -1), points.values
    gaps, rise = (points.leads[ahead] - points.leads) % span, values[ahead] - values
    low, high, change = np.nanmin(values), np.nanmax(values), np.abs(rise)
    fold = (rise * np.roll(rise, 1) <= 0) & (np.abs(2 * values - low - high) > 0.7 * (high - low))
    # At a fold the values on the two sides can agree while the extreme between them is far off.
    bend = np.fmax(change, np.fmax(change[ahead], np.roll(change, 1)) / 8)
    # Inside a spike the state may leap along its own branch, which is harmless while the value hardly does.
    leap = np.abs(points.offsets[ahead] - points.offsets).max(axis=1) > FAR
    jump = change > np.where(leap, 0.1, 0.25) * (high - low)
    # Points solved in different runs differ by the integrator's error, and no cutting removes that step.
    chosen = (fold | fold[ahead]) & (bend > np.where(gaps < _CLOSE * scale, 10, 1) * accuracy)
    if whole:
        chosen |= jump & (gaps > _CLOSE * scale)
    else:
        chosen |= jump | (points.found != points.found[ahead])
    cut = np.flatnonzero(chosen & (gaps < scale / 2 if period_map.jumps else True))
    parts = 8 if len(cut) <= _FEW_GAPS and not period_map.is_stiff else 4  # more points cost less than a new run
    left = np.repeat(cut, parts - 1)
    right, share = ahead[left], np.tile(np.arange(1, parts) / parts, len(cut))
    first, last = points[np.where(points.found[left], left, right)], points[np.where(points.found[right], right, left)]
    return FixedPoints(
        (points.leads[left] + share * gaps[left]) % span,
        first.offsets + share[:, None] * (last.offsets - first.offsets),
        first.values + share * (last.values - first.values),
        first.multipliers,
    )


def _is_stable_throughout(period_map: PeriodMap, points: FixedPoints) -> bool:
    """Whether every value on this closed curve has a stable locked state.

    While the only instability is along the phase, stable and unstable stretches meet at folds, so each value
    has one of either. That spares placing the phase's multiplier, which under weak forcing is nearer to 1 than
    differences can tell.
    """
    outside = np.abs(points.multipliers) > 1
    along_phase = (points.multipliers.imag == 0) & (points.multipliers.real > 0)
    if outside.sum(axis=1).max() > 1 or not along_phase[outside].all():
        return False
    # A true edge is a fold, where a multiplier passes 1, at the extreme itself or at a point beside it. Any other
    # extreme is an artefact of the Poincaré sections.
    ends, unstable = np.array([points.values.argmin(), points.values.argmax()]), outside.any(axis=1)
    passes = np.roll(unstable, 2)[ends] != np.roll(unstable, -2)[ends]
    if not (passes | (np.abs(points.multipliers[ends] - 1).min(axis=1) <= FOLD)).all():
        return False
    return bool(np.abs(points.offsets).max() < FAR or period_map.keeps_count(points).all())


def _continue_in_parameter(period_map: PeriodMap, scanned: FixedPoints) -> tuple[list[float], list[str]]:
    """From stable states, step the parameter each way for as long as the state stays stable and keeps count."""
    seeds = _seeds(period_map, scanned)
    count, span = len(seeds), period_map.width / abs(period_map.slope)
    tips, steps = seeds[np.tile(np.arange(count), 2)], np.repeat([-1.0, 1.0], count) * span / 32
    for _ in range(200):
        if not len(active := np.flatnonzero(np.abs(steps) > period_map.accuracy / 2)):
            break
        before = tips[active]
        after = period_map.solve(replace(before, values=before.values + steps[active]), hold_value=True, iterations=6)
        good = after.stable & (np.abs(after.offsets - before.offsets).max(axis=1) < 2 * FAR)
        good[good] = period_map.keeps_count(after[good]) if good.any() else []
        for name in ("offsets", "values", "multipliers"):
            getattr(tips, name)[active[good]] = getattr(after, name)[good]
        steps[active] = np.clip(steps[active] * np.where(good, 1.3, 0.35), -span / 8, span / 8)
    else:
        raise AmhfError(
            f"The forcing is so strong that the {period_map.name} state has no edge in reach. Lower the amplitude."
        )
    values = tips.values
    if period_map.jumps:  # each carrier cycle has a short branch of its own, and a few seeds cannot cover them all
        return [float(values.min()), float(values.max())], [
            f"The forcing is so strong that the {period_map.name} state breaks into many short branches. The band "
            "spans the stable states that were found, so it may have gaps, and may fall short. Lower the amplitude."
        ]
    ends: list[list[int]] = []
    for low in np.argsort(values[:count]):
        if ends and values[low] <= values[ends[-1][1]] + 2 * period_map.accuracy:
            ends[-1][1] = max(ends[-1][1], low + count, key=lambda index: values[index])
        else:
            ends.append([low, low + count])
    widest = max(ends, key=lambda pair: values[pair[1]] - values[pair[0]])
    leading = np.array([max(own, key=abs) for own in tips.multipliers[widest]])
    is_edge = (leading.imag == 0) & (np.abs(leading - 1) < 0.3)
    # A strong drive's tongue also ends where a complex pair leaves the unit circle. But a slow variable makes such
    # pairs inside the tongue too.
    if not period_map.forcing.has_carrier and cycle_of(period_map.reduction).loop.attraction < _SLOW:
        is_edge |= (leading.imag != 0) & (leading.real > 0)
    warning = (
        f"The forcing is so strong that the {period_map.name} state is lost, by period doubling, silencing or a like "
        "instability, over part of its range. The band covers the widest stable part, and even there an oscillator "
        "may settle on another rhythm. Lower the amplitude to regain the rest."
    )
    return [float(values[index]) for index in widest], [] if is_edge.all() and len(ends) == 1 else [warning]


def _seeds(period_map: PeriodMap, scanned: FixedPoints) -> FixedPoints:
    """Stable locked states over the whole range: those of the scan, and those that plain runs settle on."""
    starts = period_map.guesses(np.linspace(0, period_map.first_guess.span, 2 * _PHASES, endpoint=False))
    seeds = scanned.joined(period_map.solve(period_map.settled(starts, 20), hold_value=True, iterations=6))
    seeds = seeds[seeds.stable]
    if not len(seeds) or not len(seeds := seeds[period_map.keeps_count(seeds)]):
        raise _lost(period_map)
    # Spread evenly in the parameter, and over the phases, which tell branches apart.
    marks = np.linspace(seeds.values.min(), seeds.values.max(), _SEEDS)
    by_value = np.abs(seeds.values - marks[:, None]).argmin(axis=1)
    return seeds[np.union1d(by_value, np.linspace(0, len(seeds) - 1, _SEEDS // 2).astype(int))]
