"""Two ways for a compiled loop to step a population: by adaptive steps, and through whole carrier cycles in equal ones.

`forced` explains the variables, and chooses between them.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compiler.jit import helper, inlined
from .._compiler.rows import (
    BETWEEN,
    CHANGE,
    COARSE,
    CYCLE_TIMES,
    CYCLE_WEIGHTS,
    IN_CYCLE,
    MEAN_GAIN,
    OF_CHANGE,
    OF_HALVING,
    OF_NOTHING,
    OF_PAIR,
    STATE,
    TIMES,
    Rows,
    assign,
    commit,
    measure,
    stage,
)
from .._compiler.splines import TAU, Curve, Hints, value_at
from .._support.checks import Array
from .segments import Period, ripple_at

STEPS_PER_CHECK = 4
"""A stride's error is checked after this many steps. They shorten where the motion quickens, and so do the gaps."""
_SHORTEST = 1e-12
"""The shortest step, as a share of a period."""


# Columns of a rule, whose rows are values of Φ.
NODE, MEAN, KICK = range(3)
MOST_STEPS_PER_CYCLE = 96
_CHECKS_PER_PERIOD = 24
_MOVEMENT_PER_CHECK = 0.5
_GROWTH_PER_CHECK = 1.15


class Control:
    """A record, with which a run resumes exactly where it paused. The first five fields say where it is."""

    period: int
    segment: int
    sample: int
    position: float
    striding: bool
    forced: bool
    end: float
    """Whether the segment has any force, and where it ends."""
    step: float
    steps_per_cycle: int
    laid: int
    mesh_steps: int
    """The `steps_per_cycle` for which the mesh was last laid, and the steps that it then came to."""
    credit: float
    patience: int
    """They run down to the next check of the error, and to the next try of fewer steps."""
    checked: float
    """The height of the ripple at which the mesh was last checked."""
    wait: int
    penalty: int
    """The cycles until a stride is tried again, and the last such wait."""
    defect: float
    """At the last check of a stride, as a share of what is allowed."""
    work: float
    budget: float
    """The evaluations of f so far, and how many make it time to pause."""
    added: int
    used: int
    noise_at: float
    """The increments of noise added in this period and used from their block, and the position of the next."""
    slopes: Annotated[Array, float, (2, 7)]
    """The means of a step's seven slopes, and of the kicks at the same stages."""


class Problem(NamedTuple):
    """What stays fixed during a run."""

    cycle_time: float
    cycles: int
    longest_step: float
    is_drive: bool
    knots: Array
    shapes: Array
    """The pieces of a carrier's Φ or a drive's φ, as (sites, powers, pieces). Only drives may differ between sites."""
    corners: Array
    rule: Array
    """The `gauss_rule` for the mean of f over the carrier, and for the kick. If it is empty there are no strides."""
    averaged: bool
    """Whether that mean is the equation to solve, or only a means to stride over cycles."""
    smooth: bool
    """Whether f is smooth enough for equal steps, whose error is checked only now and then."""
    step_weights: int
    """The address of an array with, for each variable, one over the error allowed in a step."""
    cycle_weights: int
    """The same for a carrier cycle."""
    resolving_weights: int
    """Whichever of those two is stricter. A resolved carrier makes many steps, and their errors add up."""
    stride_weights: int
    """The same for a cycle that is crossed in a stride."""
    range_weights: int
    """The same for one over each variable's range."""
    mesh: Array
    """Two meshes over a cycle, the second twice as fine. A row has a step's length, and Φ at its four stages."""
    hints: Hints


class Mixing(NamedTuple):
    """How strongly each oscillator feels the ripple of each segment. With one site, every array is empty."""

    weights: Array
    """(lanes, sites)."""
    shares: Array
    """(segments, sites). An oscillator's gain is the sum of their products with its weights."""
    gains: Array
    single_gains: NDArray[np.float32]
    """Where `passes.stage` reads the gains. Only the one in the population's precision is used."""


@inlined
def _store(means: Array, control: Control, mean: float) -> None:
    """Store the mean field for the sample that is due, and move on to the next."""
    means[control.period, control.sample] = mean
    control.sample += 1


@helper
def mix(rows: Rows, sites: Mixing, segment: int) -> None:
    """Set each oscillator's gain for a segment."""
    total = 0.0
    for lane in range(len(sites.weights)):
        gain = 0.0
        for site in range(sites.weights.shape[1]):
            gain += sites.weights[lane, site] * sites.shares[segment, site]
        if len(sites.gains):
            sites.gains[lane] = gain
        else:
            sites.single_gains[lane] = gain
        if lane < len(sites.weights) - rows.spare:
            total += gain
            rows.means[MEAN_GAIN] = total * rows.share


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
        _store(means, control, value)


@helper
def next_corner(corners: Array, position: float) -> float:
    """The first corner of the carrier after this position, and no later than the end of its cycle."""
    whole, low, high = math.floor(position), 0, len(corners)
    while low < high:  # a sampled drive has very many
        middle = (low + high) // 2
        if whole + corners[middle] / TAU > position + 1e-12:
            high = middle
        else:
            low = middle + 1
    return whole + corners[low] / TAU if low < len(corners) else np.inf


@helper
def adaptive(rows: Rows, p: Problem, period: Period, sites: Mixing, control: Control, end: float) -> bool:
    """Advance to `end`, to the next increment of noise, or until the budget or a stride's credit is spent.

    The scheme is the embedded pair of Cash and Karp, ACM Trans. Math. Softw. 16, 201 (1990). It returns False if the
    steps shrink to nothing.
    """
    end, slopes, shape = min(end, control.noise_at), control.slopes, period.shapes[control.segment]
    averaged = control.forced and (p.averaged or control.striding)
    resolving = control.forced and not averaged
    start = position = control.position
    height = period.heights[int(position)] if resolving else 0.0
    mean = step = 0.0
    inside = 1e-14 * (end + 1)
    while True:
        over = position >= end or control.work >= control.budget or (control.striding and control.credit <= 0)
        owed, stop, parts = period.due[control.sample] <= position, end, 1
        if over and not owed:
            return True
        over |= owed and resolving and p.is_drive  # the samples need the slope before any jump, and the step that after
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
                offset = height
                if height and p.is_drive:  # it may jump at either end of the step, so it is read just inside
                    at += inside * (-1 if over or TIMES[kind] == 1 else 1)
                    offset *= TAU / p.cycle_time
                if height and len(p.shapes) > 1:  # each site has its own shape, so the gains change at every stage
                    for site in range(len(p.shapes)):
                        sites.shares[0, site] = value_at((p.knots, p.shapes[site]), TAU * (at % 1), p.hints, 0)[0]
                    mix(rows, sites, 0)
                elif height:
                    offset *= value_at((p.knots, p.shapes[0]), TAU * (at % 1), p.hints, 0)[0]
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


@helper
def lay_mesh(mesh: Array, corners: Array, antiderivative: Curve, hints: Hints, time: float, control: Control) -> None:
    """About `control.steps_per_cycle` steps over a carrier cycle that lasts this `time`, ending on its corners."""
    count = 0
    for piece in range(len(corners) - 1):
        length = corners[piece + 1] - corners[piece]
        parts = math.ceil(max(1.0, control.steps_per_cycle * length / TAU - 1e-9))
        for level in range(2):
            size = length / (parts << level)
            for part in range(parts << level):
                row = mesh[level, (count << level) + part]
                row[0] = size / TAU * time
                for k in range(4):
                    row[1 + k] = value_at(antiderivative, corners[piece] + size * (part + CYCLE_TIMES[k]), hints, 0)[0]
        count += parts
    control.laid, control.mesh_steps = control.steps_per_cycle, count


@helper
def cycle(rows: Rows, mesh: Array, control: Control, level: int, ripple: float) -> None:
    """Add one carrier cycle to CHANGE, in equal steps on the coarse mesh or the fine one."""
    for step in range(control.mesh_steps << level):
        for k in range(4):
            stage(rows, IN_CYCLE + k, mesh[level, step, 0] * CYCLE_WEIGHTS[k], ripple * mesh[level, step, 1 + k], False)
    control.work += 4 * (control.mesh_steps << level)


@helper
def whole_cycles(rows: Rows, p: Problem, period: Period, control: Control, end: float) -> None:
    """Advance by whole cycles while they fit before `end` and the next sample, and the mesh stays as it is.

    Over a period the errors of equal steps largely cancel, which no estimate made step by step can see. So the number
    of steps is checked by repeating a cycle with every step halved.
    """
    while control.position + 1 <= min(end, period.due[control.sample]) and control.work < control.budget:
        wanted, ripple = control.steps_per_cycle, period.heights[int(control.position)]
        if wanted != control.laid:
            return
        assign(rows, CHANGE, OF_NOTHING)
        cycle(rows, p.mesh, control, 0, ripple)
        # The next check is due after enough time, movement or growth of the ripple. Instability shows as movement.
        moved = measure(rows, OF_CHANGE, p.range_weights)
        control.credit -= max(_CHECKS_PER_PERIOD / p.cycles, moved / _MOVEMENT_PER_CHECK)
        if control.credit <= 0 or abs(ripple) > _GROWTH_PER_CHECK * control.checked:
            assign(rows, COARSE, OF_CHANGE)
            assign(rows, CHANGE, OF_NOTHING)
            cycle(rows, p.mesh, control, 1, ripple)
            error = measure(rows, OF_HALVING, p.cycle_weights)
            if error > 1:
                control.steps_per_cycle = math.floor(max(wanted + 1.0, wanted * min(2.0, error**0.25)))
                control.patience, control.credit = 8, 0
                return
            control.credit, control.patience, control.checked = 1, control.patience - 1, abs(ripple)
            if wanted > 3 and control.patience < 0 and error * (wanted / (wanted - 1)) ** 4.0 < 0.5:
                control.steps_per_cycle = math.ceil(min(wanted - 1.0, max(3.0, wanted * (4 * error) ** 0.25)))
                control.credit = 0
        commit(rows, OF_CHANGE)
        control.position += 1
        if period.due[control.sample] == control.position:
            _store(period.means, control, rows.means[STATE])
