"""The best on/off envelope in whole carrier cycles for a goal.

The cost is not convex in the shift between the two leads. So a coarse grid surveys every shift, and each
promising one is then refined on the real carrier cycles. Whatever is returned is priced by the exact
correlation, so the grids can cost a little power but never the promised band.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.progress import checkpoint
from ..locking.correlation import Correlation
from ..waveforms.curve import PeriodicCurve, spline_of
from ..waveforms.envelope import Envelope, profile_of, staircase
from .goals import Goal
from .pontryagin import optimal_envelope
from .ranking import MARGIN, select

_SURVEY = 240
_BASINS = 4
_CELLS = 1024
_FINEST_CELLS = 16_384
_ROUNDS = 6
# Moves of (both leads, in cells; the shift, in steps). Where the cycles fall on z matters when they are few.
_MOVES = np.array([(0, 0), (0, -1), (0, 1), (0.5, 0), (-0.25, -0.4), (0.25, 0.4), (0.25, -0.4), (-0.25, 0.4)])


@dataclass(frozen=True, eq=False)
class Candidate:
    """An envelope, the leads (χ⁻, χ⁺) at which its c is least and most, those two values, and its cost."""

    envelope: Envelope
    leads: tuple[float, float]
    least: float
    most: float
    cost: float


def candidate_for(z: PeriodicCurve, goal: Goal, envelope: Envelope) -> Candidate:
    """An envelope as a candidate, with its exact cost."""
    (trough, least), (peak, most) = Correlation(z, profile_of(envelope)).extremes
    cost = float(goal.cost(np.float64(envelope.power), most, least))
    return Candidate(envelope, (trough, peak), least, most, cost)


def best_envelope(z: PeriodicCurve, goal: Goal, ratio: int, seeds: Iterable[Envelope] = ()) -> Candidate:
    """The envelope of least cost, placed so that χ⁻ is within half a cycle of 0. It is no worse than any seed."""
    found = [candidate_for(z, goal, seed) for seed in seeds]
    found += [_near(z, goal, ratio, leads, TAU / _SURVEY / 2) for leads in _survey(z, goal, ratio)]
    found.sort(key=_cost)
    close = [item for item in found[:2] if item.cost <= 1.01 * found[0].cost]
    best = min((_refine(z, goal, ratio, item) for item in close), key=_cost)
    if ratio > _CELLS:
        best = _polish(z, goal, ratio, best)
    delay = round(best.leads[0] * ratio / TAU) * TAU / ratio
    placed = Envelope.from_pulses([(start + delay, width) for start, width in best.envelope.pulses])
    return Candidate(placed, (best.leads[0] - delay, best.leads[1] - delay), best.least, best.most, best.cost)


def _cost(candidate: Candidate) -> float:
    return candidate.cost


def _survey(z: PeriodicCurve, goal: Goal, ratio: int) -> list[tuple[float, float]]:
    """Leads near each minimum of the cost that may be the lowest."""
    cells = min(ratio, _SURVEY)
    offsets = round(_SURVEY / cells)
    size = cells * offsets
    grid = np.arange(size) * TAU / size
    means = _means(z, np.arange(cells + 1) * TAU / cells, grid)
    troughs, shifts = np.divmod(np.arange(offsets * size), size)
    selection = select(goal, np.full(cells, 1 / cells), means[(troughs + shifts) % size], means[troughs])
    bounds = selection.bounds.reshape(offsets, size)
    lowest = bounds.min(axis=0)
    dips = (lowest <= np.roll(lowest, 1)) & (lowest < np.roll(lowest, -1)) & (lowest < MARGIN * lowest.min())
    chosen = sorted(np.flatnonzero(dips), key=lambda shift: lowest[shift])[:_BASINS]
    rows = dict.fromkeys([selection.row, *(int(np.argmin(bounds[:, shift]) * size + shift) for shift in chosen)])
    # Short pulses on sharp peaks fall between the grid's shifts; theirs is the one from trough to peak.
    values = spline_of(z).polynomial(spline_of(z).grid)
    middles = spline_of(z).grid[[np.argmin(values), np.argmax(values)]] - math.pi / ratio
    return [(grid[troughs[row]], grid[troughs[row]] + grid[shifts[row]]) for row in rows] + [(middles[0], middles[1])]


def _refine(z: PeriodicCurve, goal: Goal, ratio: int, best: Candidate) -> Candidate:
    """Alternate between the best cycles for the leads and the true leads of those cycles."""
    if ratio > _SURVEY:
        best = _descend(z, goal, ratio, best)
    for turn in range(_ROUNDS):
        trial = _near(z, goal, ratio, best.leads, TAU / min(_SURVEY, 2 * ratio) / 2 ** (turn + 1))
        settled = not trial.cost < best.cost * (1 - 1e-5)
        best = min(best, trial, key=_cost)
        if settled and turn:
            break
    return best


def _descend(z: PeriodicCurve, goal: Goal, ratio: int, best: Candidate) -> Candidate:
    """Walk the shift downhill in long steps. The survey blurs sharp peaks, and can then land far up a gentle slope."""
    step, reversals = 2 * TAU / _SURVEY, 0
    trough, peak = best.leads
    for _ in range(16):
        trial = _near(z, goal, ratio, (trough, peak + step), 0, moves=_MOVES[:1])
        if trial.cost < best.cost:
            best, peak, step, reversals = trial, peak + step, 2 * step, 0
        elif abs(step) > 2.5 * TAU / _SURVEY:
            step /= 4
        elif reversals:
            break
        else:
            step, reversals = -step, 1
    return best


def _polish(z: PeriodicCurve, goal: Goal, ratio: int, best: Candidate) -> Candidate:
    """Repeat with smaller groups of cycles. For the band's width alone, the smooth problem knows the best shift."""
    lower, upper = goal.weights
    for _ in range(_ROUNDS):
        starts = [best.leads] + ([(0, optimal_envelope(z, best.envelope.power).shift)] if lower == upper else [])
        before = best.cost
        best = min(best, *(_near(z, goal, ratio, leads, 0, _FINEST_CELLS, _MOVES[:1]) for leads in starts), key=_cost)
        if not best.cost < before * (1 - 1e-4):
            break
    return best


def _near(
    z: PeriodicCurve,
    goal: Goal,
    ratio: int,
    leads: tuple[float, float],
    step: float,
    cells: int = _CELLS,
    moves: Array = _MOVES,
) -> Candidate:
    """The best envelope for leads at and around these."""
    checkpoint()
    cycles = np.arange(min(cells, ratio) + 1) * ratio // min(cells, ratio)
    if ratio > cells:
        # Cycles are taken in groups, which are small wherever z changes fast.
        knots = (spline_of(z).grid[:: len(spline_of(z).grid) // cells + 1, None] - np.array(leads)) % TAU
        cycles = np.union1d(cycles, np.rint(knots * ratio / TAU).astype(int))
    edges: Array = cycles.astype(float) * (TAU / ratio)
    troughs = leads[0] + moves[:, 0] * TAU / ratio
    peaks = troughs + (leads[1] - leads[0]) + moves[:, 1] * step
    selection = select(goal, np.diff(cycles) / ratio, _means(z, edges, peaks), _means(z, edges, troughs))
    return candidate_for(z, goal, staircase(edges, selection.on.astype(float)))


def _means(z: PeriodicCurve, edges: Array, leads: Array) -> Array:
    """The mean of z(lead + s) between neighbouring edges, one row a lead."""
    return z.mean + np.diff(spline_of(z).integral(leads[:, None] + edges)) / np.diff(edges)
