"""Which cells of the period to switch on, once the leads at which c is least and most are given.

With the leads fixed the problem is a linear program. Its solution ranks the cells by t·ahead − (1 − t)·here
and takes the first few, so one sort prices every power. Where both edges of a band bind, t is found by
bisection for each pair of leads separately: one t for all of them would leave a duality gap.
"""

from dataclasses import dataclass

import numpy as np

from .._support.checks import Array
from .goals import Goal

_BISECTIONS = 12
MARGIN = 1.05
"""Leads whose cost is bound to exceed the best by this factor are dropped."""


@dataclass(frozen=True, eq=False)
class Selection:
    """For each row, a cost that no choice of cells beats; and the best choice in any row."""

    bounds: Array
    cost: float
    row: int
    on: np.ndarray


def select(goal: Goal, widths: Array, ahead: Array, here: Array) -> Selection:
    """Choose among cells that take these shares of the period.

    Each row of `ahead` and `here` holds the mean of z over each cell at one pair of leads.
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
        active = active[bounds[active] < MARGIN * cost]
        if not len(active):
            break
    if balancing:
        at = np.argmin(bounds)
        sides = _order(np.array([[lower[at]], [upper[at]]]), ahead[at], here[at], grain)
        for count in range(max(1, counts[at] - 1), min(cells, counts[at] + 3) + 1):
            mixed_cost, mixed = _mix(goal, widths * np.array([np.ones(cells), ahead[at], here[at]]), *sides[:, :count])
            if mixed_cost < cost:
                cost, row, chosen = mixed_cost, int(at), mixed
    return Selection(bounds, cost, row, np.isin(np.arange(cells), chosen))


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
