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
from ..waveforms.envelope import Envelope, profile_of, staircase, switched_at
from .goals import Cover, Goal
from .pontryagin import optimal_envelope

_SURVEY = 240
_BASINS = 4
_CELLS = 1024
_FINEST_CELLS = 16_384
_ROUNDS = 6
# A move changes both leads, in cells, and the shift, in steps. The leads matter when a pulse has few carrier cycles.
_MOVES = np.array([(0, 0), (0, -1), (0, 1), (0.5, 0), (-0.25, -0.4), (0.25, 0.4), (0.25, -0.4), (-0.25, 0.4)])
_BISECTIONS = 12
_MARGIN = 1.05
"""Leads whose cost is bound to exceed the best by this factor are dropped."""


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


def best_envelope(z: PeriodicCurve, goal: Goal, carrier_ratio: int, seeds: Iterable[Envelope] = ()) -> Candidate:
    """The envelope of least cost, placed so that χ⁻ is within half a cycle of 0. It is no worse than any seed."""
    found = [candidate_for(z, goal, seed) for seed in seeds]
    found += [_near(z, goal, carrier_ratio, leads, TAU / _SURVEY / 2) for leads in _survey(z, goal, carrier_ratio)]
    found.sort(key=_cost)
    close = [item for item in found[:2] if item.cost <= 1.01 * found[0].cost]
    best = min((_refine(z, goal, carrier_ratio, item) for item in close), key=_cost)
    if carrier_ratio > _CELLS:
        best = _polish(z, goal, carrier_ratio, best)
    delay = round(best.leads[0] * carrier_ratio / TAU) * TAU / carrier_ratio
    placed = Envelope.from_pulses([(start + delay, width) for start, width in best.envelope.pulses])
    return Candidate(placed, (best.leads[0] - delay, best.leads[1] - delay), best.least, best.most, best.cost)


def _cost(candidate: Candidate) -> float:
    return candidate.cost


def _survey(z: PeriodicCurve, goal: Goal, carrier_ratio: int) -> list[tuple[float, float]]:
    """Leads near each minimum of the cost that may be the lowest."""
    cells = min(carrier_ratio, _SURVEY)
    offsets = round(_SURVEY / cells)
    size = cells * offsets
    grid = np.arange(size) * TAU / size
    means = _means(z, np.arange(cells + 1) * TAU / cells, grid)
    troughs, shifts = np.divmod(np.arange(offsets * size), size)
    selection = _select(goal, np.full(cells, 1 / cells), means[(troughs + shifts) % size], means[troughs])
    bounds = selection.bounds.reshape(offsets, size)
    lowest = bounds.min(axis=0)
    dips = (lowest <= np.roll(lowest, 1)) & (lowest < np.roll(lowest, -1)) & (lowest < _MARGIN * lowest.min())
    chosen = sorted(np.flatnonzero(dips), key=lambda shift: lowest[shift])[:_BASINS]
    rows = dict.fromkeys([selection.row, *(int(np.argmin(bounds[:, shift]) * size + shift) for shift in chosen)])
    # The grid can miss the best shift for short pulses on a sharp curve, so the one from trough to peak is added.
    values = spline_of(z).polynomial(spline_of(z).grid)
    middles = spline_of(z).grid[[np.argmin(values), np.argmax(values)]] - math.pi / carrier_ratio
    return [(grid[troughs[row]], grid[troughs[row]] + grid[shifts[row]]) for row in rows] + [(middles[0], middles[1])]


def _refine(z: PeriodicCurve, goal: Goal, carrier_ratio: int, best: Candidate) -> Candidate:
    """Alternate between the best cycles for the leads and the true leads of those cycles."""
    if carrier_ratio > _SURVEY:
        best = _descend(z, goal, carrier_ratio, best)
    for turn in range(_ROUNDS):
        trial = _near(z, goal, carrier_ratio, best.leads, TAU / min(_SURVEY, 2 * carrier_ratio) / 2 ** (turn + 1))
        settled = not trial.cost < best.cost * (1 - 1e-5)
        best = min(best, trial, key=_cost)
        if settled and turn:
            break
    return best


def _descend(z: PeriodicCurve, goal: Goal, carrier_ratio: int, best: Candidate) -> Candidate:
    """Walk the shift downhill in long steps. The survey blurs sharp peaks, and can then land far up a gentle slope."""
    step, reversals = 2 * TAU / _SURVEY, 0
    trough, peak = best.leads
    for _ in range(16):
        trial = _near(z, goal, carrier_ratio, (trough, peak + step), 0, moves=_MOVES[:1])
        if trial.cost < best.cost:
            best, peak, step, reversals = trial, peak + step, 2 * step, 0
        elif abs(step) > 2.5 * TAU / _SURVEY:
            step /= 4
        elif reversals:
            break
        else:
            step, reversals = -step, 1
    return best


def _polish(z: PeriodicCurve, goal: Goal, carrier_ratio: int, best: Candidate) -> Candidate:
    """Repeat with smaller groups of cycles. For the band's width alone, the smooth problem knows the best shift."""
    lower, upper = goal.weights
    for _ in range(_ROUNDS):
        starts = [best.leads] + ([(0, optimal_envelope(z, best.envelope.power).shift)] if lower == upper else [])
        before = best.cost
        best = min(
            best, *(_near(z, goal, carrier_ratio, leads, 0, _FINEST_CELLS, _MOVES[:1]) for leads in starts), key=_cost
        )
        if not best.cost < before * (1 - 1e-4):
            break
    return best


def _near(
    z: PeriodicCurve,
    goal: Goal,
    carrier_ratio: int,
    leads: tuple[float, float],
    step: float,
    cells: int = _CELLS,
    moves: Array = _MOVES,
) -> Candidate:
    """The best envelope for leads at and around these."""
    checkpoint()
    cycles = np.arange(min(cells, carrier_ratio) + 1) * carrier_ratio // min(cells, carrier_ratio)
    if carrier_ratio > cells:
        # Cycles are taken in groups, which are small wherever z changes fast.
        knots = (spline_of(z).grid[:: len(spline_of(z).grid) // cells + 1, None] - np.array(leads)) % TAU
        cycles = np.union1d(cycles, np.rint(knots * carrier_ratio / TAU).astype(int))
    edges: Array = cycles.astype(float) * (TAU / carrier_ratio)
    troughs = leads[0] + moves[:, 0] * TAU / carrier_ratio
    peaks = troughs + (leads[1] - leads[0]) + moves[:, 1] * step
    selection = _select(goal, np.diff(cycles) / carrier_ratio, _means(z, edges, peaks), _means(z, edges, troughs))
    return candidate_for(z, goal, staircase(edges, selection.on.astype(float)))


def _means(z: PeriodicCurve, edges: Array, leads: Array) -> Array:
    """The mean of z(lead + s) between neighbouring edges, one row a lead."""
    return z.mean + np.diff(spline_of(z).integral(leads[:, None] + edges)) / np.diff(edges)


def best_pulse(z: PeriodicCurve, goal: Cover) -> Candidate:
    """The single pulse, in whole cycles, of least cost."""
    tried: dict[int, Candidate] = {}

    def cost(count: int) -> float:
        if count not in tried:
            tried[count] = candidate_for(
                z, goal, switched_at(np.array([0, min(TAU, count * TAU / goal.carrier_ratio)]))
            )
        return tried[count].cost

    def spread(*ranges: np.ndarray) -> list[int]:
        return sorted({round(count) for counts in ranges for count in counts})

    counts = spread(np.geomspace(1, goal.carrier_ratio, 12), np.linspace(1, goal.carrier_ratio, 49))
    costs = [math.inf, *map(cost, counts), math.inf]
    dips = [at for at in range(len(counts)) if costs[at] > costs[at + 1] <= costs[at + 2]]
    # Both the shortest and the cheapest minima are refined, since the cap may be met only in a narrow range near one.
    for at in sorted({*dips[:4], *sorted(dips, key=lambda at: costs[at + 1])[:2]}):
        near = counts
        while (last := near[min(at + 1, len(near) - 1)]) - (first := near[max(at - 1, 0)]) > 2:
            near = spread(np.linspace(first, last, 7))
            at = min(range(len(near)), key=[cost(count) for count in near].__getitem__)
    return tried[min(tried, key=cost)]


@dataclass(frozen=True, eq=False)
class _Selection:
    """For each row, a cost that no choice of cells beats; and the best choice in any row."""

    bounds: Array
    cost: float
    row: int
    on: np.ndarray


def _select(goal: Goal, widths: Array, ahead: Array, here: Array) -> _Selection:
    """Choose among cells that take these shares of the period.

    Each row of `ahead` and `here` holds the mean of z over each cell at one pair of leads. With the leads fixed, the
    problem is a linear program. Its solution ranks the cells by t·ahead − (1 − t)·here and takes the first few, so one
    sort prices every power. Where both edges of a band bind, t is found by bisection for each pair of leads separately,
    since one t for all of them would leave a duality gap.
    """
    rows, cells = ahead.shape
    lower, upper = (np.full(rows, end) for end in goal.weights)
    balancing = lower[0] < upper[0]
    grain = 1e-7 * np.ptp(ahead) + 1e-9 * np.abs(here).max() or 1.0
    bounds, counts, active = np.zeros(rows), np.zeros(rows, dtype=int), np.arange(rows)
    cost, row, chosen = np.inf, 0, np.arange(1)
    for _ in range(_BISECTIONS if balancing else 1):
        weight, index = (lower + upper)[active, None] / 2, np.arange(len(active))
        order = _order(weight, ahead[active], here[active], grain)
        shares, flat = widths[order], order + cells * active[:, None]
        power, most, least = (np.cumsum(shares * x, axis=1) for x in (1, ahead.take(flat), here.take(flat)))
        costs = goal.cost(power, most, least)
        at, last = np.unravel_index(np.argmin(costs), costs.shape)
        if costs[at, last] < cost:
            cost, row, chosen = float(costs[at, last]), int(active[at]), order[at, : last + 1]
        relaxed = goal.bound(power, most, least, weight) if balancing else costs
        ends = np.argmin(relaxed, axis=1)
        bounds[active], counts[active] = np.maximum(bounds[active], relaxed[index, ends]), ends + 1
        rise = goal.wants_most(most[index, ends], least[index, ends])
        if balancing:
            lower[active[rise]], upper[active[~rise]] = weight[rise, 0], weight[~rise, 0]
        active = active[bounds[active] < _MARGIN * cost]
        if not len(active):
            break
    if balancing:
        at = np.argmin(bounds)
        sides = _order(np.array([[lower[at]], [upper[at]]]), ahead[at], here[at], grain)
        for count in range(max(1, counts[at] - 1), min(cells, counts[at] + 3) + 1):
            mixed_cost, mixed = _mix(goal, widths * np.array([np.ones(cells), ahead[at], here[at]]), *sides[:, :count])
            if mixed_cost < cost:
                cost, row, chosen = mixed_cost, int(at), mixed
    return _Selection(bounds, cost, row, np.isin(np.arange(cells), chosen))


def _order(weight: Array, ahead: Array, here: Array, grain: float) -> np.ndarray:
    # Cells that tie but for rounding stay in order of phase, so a flat stretch gives one pulse and no comb.
    return np.argsort(np.rint((1 - weight) / grain * here - weight / grain * ahead), axis=1, kind="stable")


def _mix(goal: Goal, sums: Array, first: np.ndarray, second: np.ndarray) -> tuple[float, np.ndarray]:
    """The best stop on the way from one set of cells to another, swapping a cell at a time.

    Where z has flat or straight stretches, many cells tie at the best t and the optimum lies between.
    """
    leaving, joining = np.setdiff1d(first, second), np.setdiff1d(second, first)
    steps = np.column_stack([sums[:, first].sum(axis=1), sums[:, joining] - sums[:, leaving]])
    costs = goal.cost(*np.cumsum(steps, axis=1))
    swaps = int(np.argmin(costs))
    return float(costs[swaps]), np.append(np.setdiff1d(first, leaving[:swaps]), joining[:swaps])
