"""Adaptive steps for a population: between pulses, through parts of cycles, and on the averaged field.

The scheme is the embedded pair of Cash and Karp, ACM Trans. Math. Softw. 16, 201 (1990).
"""

import math

import numpy as np

from .._compiler.jit import helper, inlined
from .._compiler.splines import TAU, value_at
from .._support.checks import Array
from .problem import (
    CREDIT,
    KICK,
    MEAN,
    NODE,
    NOISE_AT,
    POSITION,
    STEP,
    STRIDING,
    WORK,
    Period,
    Problem,
    Rows,
    commit,
    measure,
    next_due,
    record,
    stage,
)
from .schemes import BETWEEN, OF_PAIR, STATE, TIMES

STEPS_PER_CHECK = 4
"""A stride's error is checked after this many steps. They shorten where the motion quickens, and so do the gaps."""
_SHORTEST = 1e-12
"""The shortest step, as a share of a period."""


@inlined
def _slope(
    rows: Rows, p: Problem, kind: int, position: float, h: float, ripple: float, averaged: bool
) -> tuple[float, float]:
    """One stage of the step. Returns the means of its slope and of the kick there."""
    if not averaged:
        offset = ripple * value_at(p.antiderivative, TAU * (position % 1), p.hints, 0)[0] if ripple else 0.0
        return stage(rows, kind, h, offset), 0.0
    total = kick = 0.0
    for node in range(len(p.rule)):
        weight, before = h * p.rule[node, MEAN], total
        total = stage(rows, kind, weight, ripple * p.rule[node, NODE], node > 0)
        kick += (total - before) * (p.rule[node, KICK] * p.cycle_time / weight)
    return total, kick


@inlined
def _coefficient(row: int, slopes: Array) -> float:
    total = 0.0
    for j in range(7):
        total += BETWEEN[row, j] * slopes[j]
    return total


@inlined
def _sample(p: Problem, period: Period, control: Array, mean: float, start: float, end: float) -> None:
    """Record what fell due in the step from `start` to `end`, which began with this mean."""
    while next_due(period, control) <= end:
        t, power, value = (next_due(period, control) - start) / (end - start), 1.0, mean
        for i in range(len(BETWEEN)):
            value += power * t * _coefficient(i, p.slopes[0])
            if control[STRIDING]:  # the kick is interpolated as the derivative of its integral
                value += power * (i + 1) * _coefficient(i, p.slopes[1])
            power *= t
        record(period, control, value)


@inlined
def _next_corner(p: Problem, position: float) -> float:
    whole, low, high = math.floor(position), 0, len(p.corners)
    while low < high:  # a sampled drive has very many
        middle = (low + high) // 2
        if whole + p.corners[middle] / TAU > position + 1e-9:
            high = middle
        else:
            low = middle + 1
    return whole + p.corners[low] / TAU if low < len(p.corners) else np.inf


@helper
def adaptive(rows: Rows, p: Problem, period: Period, control: Array, end: float, ripple: float, budget: float) -> bool:
    """Advance to `end`, to the next increment of noise, or until the budget or a stride's credit is spent.

    False if the steps shrink to nothing.
    """
    end = min(end, control[NOISE_AT])
    averaged = ripple != 0 and (p.averaged or control[STRIDING] != 0)
    resolving = ripple != 0 and not averaged
    # A resolved carrier makes many more steps than the slow motion does, and their errors add up.
    weights = p.cycle_weights if resolving and p.cycle_weights[0] > p.step_weights[0] else p.step_weights
    start = position = control[POSITION]
    mean = step = 0.0
    while True:
        over = position >= end or control[WORK] >= budget or (control[STRIDING] != 0 and control[CREDIT] <= 0)
        owed, stop, parts = next_due(period, control) <= position, end, 1
        if over and not owed:
            return True
        if not over:
            stop = min(end, _next_corner(p, position)) if resolving else end
            longest = min(control[STEP], p.longest_step, 0.25 if resolving else np.inf)
            parts = max(1, math.ceil((stop - position) / longest - 1e-9))
            step = (stop - position) / parts
        for kind in range(1 if over else 6):
            at = position + TIMES[kind] * step
            slope, kick = _slope(rows, p, kind, at, step * p.cycle_time, ripple, averaged)
            if kind == 0 and not math.isfinite(slope):  # no shorter step can help
                return False
            if kind == 0 and owed:  # the last step's samples waited for this slope at its end
                p.slopes[0, 6], p.slopes[1, 6] = slope * ((position - start) / step), kick
                _sample(p, period, control, mean, start, position)
            p.slopes[0, kind], p.slopes[1, kind] = slope, kick
        if over:
            return True
        error = measure(rows, OF_PAIR, weights)
        control[WORK] += 6 * (len(p.rule) if averaged else 1)
        proposed = step * min(5.0, max(0.2, 0.9 * (error + 1e-10) ** -0.2))
        if not p.smooth and step < _SHORTEST * p.cycles and error < np.inf:  # across a step in f
            error, proposed = 0.0, 2 * step
        if error <= 1:
            mean, start, position = rows.means[STATE], position, stop if parts == 1 else position + step
            commit(rows, OF_PAIR)
            control[POSITION] = position
            control[CREDIT] -= control[STRIDING] / STEPS_PER_CHECK
            # A step cut short by the end says nothing against a longer one.
            control[STEP] = max(proposed, control[STEP]) if parts == 1 and proposed > step else proposed
        else:
            control[STEP] = proposed
            if proposed < _SHORTEST / 10 * p.cycles:
                return False
