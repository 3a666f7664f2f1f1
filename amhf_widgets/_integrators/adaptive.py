"""Adaptive steps for a population: between pulses, through parts of cycles, and on the averaged field.

The scheme is the embedded pair of Cash and Karp, ACM Trans. Math. Softw. 16, 201 (1990).
"""

import math

import numpy as np

from .._compiler.jit import helper
from .._compiler.splines import TAU, value_at
from .._support.checks import Array
from .problem import KICK, MEAN, NODE, Control, Period, Problem, record, ripple_at
from .rows import Rows, commit, measure, stage
from .schemes import BETWEEN, OF_PAIR, STATE, TIMES

STEPS_PER_CHECK = 4
"""A stride's error is checked after this many steps. They shorten where the motion quickens, and so do the gaps."""
_SHORTEST = 1e-12
"""The shortest step, as a share of a period."""


@helper
def averaged_stage(rows: Rows, rule: Array, kind: int, h: float, ripple: float, rise: float) -> tuple[float, float]:
    """A stage on the mean of f over a cycle. Returns the means of its slope, and of the kick in cycle times.

    The force holds each level for a whole cycle. So where a smooth `ripple` passes through the levels, the force lags
    behind it by the `rise` in a cycle times s − ½, and the mean of s − ½ at a node is the ratio of its two weights.
    """
    total = kick = 0.0
    for node in range(len(rule)):
        lag, before = rule[node, KICK] / rule[node, MEAN], total
        total = stage(rows, kind, h * rule[node, MEAN], (ripple - rise * lag) * rule[node, NODE], node > 0)
        kick += (total - before) * (lag / h)
    return total, kick


@helper
def _sample(due: Array, means: Array, control: Control, mean: float, start: float, end: float) -> None:
    """Record what fell due in the step from `start` to `end`, which began with this mean."""
    while due[control.sample] <= end:
        t, power, value = (due[control.sample] - start) / (end - start), 1.0, mean
        for i in range(len(BETWEEN)):
            for j in range(7):  # the kick is interpolated as the derivative of its integral
                kick = (i + 1) * control.slopes[1, j] if control.striding else 0.0
                value += power * BETWEEN[i, j] * (t * control.slopes[0, j] + kick)
            power *= t
        record(means, control, value)


@helper
def next_corner(corners: Array, position: float) -> float:
    """The first corner of the carrier after this position, and no later than the end of its cycle."""
    whole, low, high = math.floor(position), 0, len(corners)
    while low < high:  # a sampled drive has very many
        middle = (low + high) // 2
        if whole + corners[middle] / TAU > position + 1e-9:
            high = middle
        else:
            low = middle + 1
    return whole + corners[low] / TAU if low < len(corners) else np.inf


@helper
def adaptive(rows: Rows, p: Problem, period: Period, control: Control, end: float) -> bool:
    """Advance to `end`, to the next increment of noise, or until the budget or a stride's credit is spent.

    False if the steps shrink to nothing.
    """
    end, slopes, shape = min(end, control.noise_at), control.slopes, period.shapes[control.segment]
    averaged = control.forced and (p.averaged or control.striding)
    resolving = control.forced and not averaged
    start = position = control.position
    height = period.heights[int(position)] if resolving else 0.0
    mean = step = 0.0
    while True:
        over = position >= end or control.work >= control.budget or (control.striding and control.credit <= 0)
        owed, stop, parts = period.due[control.sample] <= position, end, 1
        if over and not owed:
            return True
        if not over:
            stop = min(end, next_corner(p.corners, position)) if resolving else end
            longest = min(control.step, min(p.longest_step, 0.25 if resolving else np.inf))
            parts = math.ceil(max(1.0, (stop - position) / longest - 1e-9))
            step = (stop - position) / parts
        for kind in range(1 if over else 6):
            at, h = position + TIMES[kind] * step, step * p.cycle_time
            if averaged:
                ripple, rise = ripple_at(shape, at)
                slope, kick = averaged_stage(rows, p.rule, kind, h, ripple, rise * control.striding)
            else:
                offset = height * value_at(p.antiderivative, TAU * (at % 1), p.hints, 0)[0] if height else 0.0
                slope, kick = stage(rows, kind, h, offset, False), 0.0
            if kind == 0 and not math.isfinite(slope):  # no shorter step can help
                return False
            if kind == 0 and owed:  # the last step's samples waited for this slope at its end
                slopes[0, 6], slopes[1, 6] = slope * ((position - start) / step), kick * p.cycle_time
                _sample(period.due, period.means, control, mean, start, position)
            slopes[0, kind], slopes[1, kind] = slope, kick * p.cycle_time
        if over:
            return True
        error = measure(rows, OF_PAIR, p.resolving_weights if resolving else p.step_weights)
        control.work += 6 * (len(p.rule) if averaged else 1)
        proposed = step * min(5.0, max(0.2, 0.9 * (error + 1e-10) ** -0.2))
        if not p.smooth and step < _SHORTEST * p.cycles and error < np.inf:  # across a step in f
            error, proposed = 0.0, 2 * step
        if error <= 1:
            mean, start, position = rows.means[STATE], position, stop if parts == 1 else position + step
            commit(rows, OF_PAIR)
            control.position = position
            control.credit -= control.striding / STEPS_PER_CHECK
            # A step cut short by the end says nothing against a longer one.
            control.step = max(proposed, control.step) if parts == 1 and proposed > step else proposed
        else:
            control.step = proposed
            if proposed < _SHORTEST / 10 * p.cycles:
                return False
