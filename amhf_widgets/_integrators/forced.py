"""The compiled loop that integrates Eq. (1), in the shifted variables y = x − AψΦ(ωt)u.

There the large force drops out exactly, and y′ = f(y + AψΦu). Time is counted in carrier cycles. Each stretch goes to
the quickest way that keeps the tolerance: a stride, whole cycles in equal steps, or adaptive steps. A drive needs no
such shift, and always takes adaptive steps.

A *stride* crosses many carrier cycles in a few long steps on the averaged field, by stroboscopic averaging (Calvo,
Chartier, Murua and Sanz-Serna, Appl. Numer. Math. 61, 1077, 2011). At whole cycles the true state is a small *kick* K
away from a state Y that follows that field. So a stride undoes the kick, takes its long steps, and kicks again. Its
error is the sum over its cycles of the *defect*, which is how far one resolved cycle from K(Y) ends from the kick of
Y's averaged motion. The defect is measured every few steps, and where it is too large the cycles are resolved instead.
"""

import math
from typing import NamedTuple

import numpy as np

from .._compiler.jit import borrowed, helper, kernel, merged
from .._compiler.rows import (
    CHANGE,
    CYCLE_TIMES,
    CYCLE_WEIGHTS,
    IN_CYCLE,
    MIDPOINT,
    OF_CHANGE,
    OF_NOTHING,
    Rows,
    add,
    assign,
    commit,
    measure,
    stage,
)
from .._support.checks import Array
from .segments import PEAK, RISE, SHORTEST_STRIDE, Period, ripple_at
from .steps import (
    KICK,
    MOST_STEPS_PER_CYCLE,
    NODE,
    STEPS_PER_CHECK,
    Control,
    Mixing,
    Problem,
    adaptive,
    averaged_stage,
    cycle,
    lay_mesh,
    mix,
    whole_cycles,
)

_CLEAR_PASS, _WIDE_PASS = 0.5, 0.125
"""Defects, as shares of what is allowed. After a wide pass the next check may wait twice as long."""
_STEADY = 0.05
"""So it may after a defect within this share of the last, as in a population that is spread over all phases."""
_LONGEST_WAIT = 4
"""The most periods between two tries of a stride."""
PAUSED, DONE, FAILED, OUT_OF_NOISE = range(4)
_GAUSS = 1 / math.sqrt(3)
_FEWEST_CYCLES_APART = 3
"""Increments of noise this far apart can move to the nearest whole cycle and keep nearly all their variance."""


@helper
def _add_kick(rows: Rows, rule: Array, control: Control, ripple: float, time: float) -> None:
    """Add the kick to CHANGE, or with a negative cycle `time` undo it, to fourth order in its small size."""
    for part in range(2):
        for node in range(len(rule)):
            weight = time * (part + 1) / 2 * rule[node, KICK]
            stage(rows, MIDPOINT + part, weight, ripple * rule[node, NODE], node > 0)
    control.work += 2 * len(rule)


@helper
def _toggle_stride(rows: Rows, rule: Array, control: Control, shape: Array, time: float) -> None:
    """Begin a stride or end it, at a whole cycle. A cycle lasts this `time`."""
    assign(rows, CHANGE, OF_NOTHING)
    _add_kick(rows, rule, control, ripple_at(shape, control.position)[0], time if control.striding else -time)
    commit(rows, OF_CHANGE)
    control.striding = not control.striding


@helper
def _holds(rows: Rows, p: Problem, control: Control, shape: Array, step: float) -> bool:
    """Whether striding by `step` is quicker and within the tolerance. If not, the next try waits ever longer."""
    steps, rule, time = control.mesh_steps, p.rule, p.cycle_time
    peak, rise = shape[PEAK], shape[RISE]  # a graded segment can come to its worst before the next check
    if 6 * len(rule) + 8 * (steps + len(rule)) / STEPS_PER_CHECK < 4 * steps * min(step, p.longest_step):
        # The mesh's own error is in the result, so only a clear pass on the coarse one counts.
        before = control.defect
        for level in range(int(before > _CLEAR_PASS), 2):
            assign(rows, CHANGE, OF_NOTHING)
            _add_kick(rows, rule, control, peak - rise / 2, time)
            cycle(rows, p.mesh, control, level, peak)
            _add_kick(rows, rule, control, peak + rise / 2, -time)
            for part in range(4):
                ripple = peak + rise * (0.5 - CYCLE_TIMES[part])
                averaged_stage(rows, rule, IN_CYCLE + part, -time * CYCLE_WEIGHTS[part], ripple, rise)
            control.work += 4 * len(rule)
            control.defect = defect = measure(rows, OF_CHANGE, p.stride_weights)
            if defect <= (1.0 if level else _CLEAR_PASS):
                steady = abs(defect - before) < _STEADY * defect
                control.credit, control.penalty = 2 if steady or defect <= _WIDE_PASS else 1, control.penalty // 2
                return True
    shortest = max(SHORTEST_STRIDE, p.cycles // 50)
    control.wait = control.penalty = min(max(2 * control.penalty, shortest), _LONGEST_WAIT * p.cycles)
    return False


@helper
def _reach(due: Array, control: Control) -> float:
    """The last whole cycle before the segment's end, and before any sample that falls within a cycle."""
    sample = control.sample
    while due[sample] < control.end and due[sample] == math.floor(due[sample]):
        sample += 1
    return float(math.floor(min(control.end, due[sample])))


class Increments(NamedTuple):
    """The noise as the compiled loop takes it."""

    block: int
    rows: int
    stride: int
    """The address of the next increments: a row for each step, `stride` bytes apart, and a column for each lane."""
    step: float
    """The mean distance between two increments, in cycles. It is infinite with no noise."""


@helper
def _add_noise(rows: Rows, noise: Increments, control: Control, resolving: bool) -> bool:
    """Add the increment that falls here, if one does, and note where the next falls. False if the block is used up."""
    while True:
        second = control.added % 2
        control.noise_at = noise.step * (control.added + 1 - second + (2 * second - 1) * _GAUSS)
        if resolving and noise.step >= _FEWEST_CYCLES_APART:  # a cycle that is cut takes far more steps
            control.noise_at = np.rint(control.noise_at)
        if control.position < control.noise_at:
            return True
        if control.used == noise.rows:
            return False
        add(rows, noise.block + control.used * noise.stride)
        control.added += 1
        control.used += 1


@merged
def _pulse(rows: Rows, p: Problem, period: Period, control: Control) -> float:
    """Go on with the original equation. Returns the position up to which adaptive steps should take it, if any."""
    position, shape, stop = control.position, period.shapes[control.segment], math.floor(control.position) + 1.0
    whole = stop == position + 1 and stop <= min(control.end, period.due[control.sample])
    if whole and position % 16 == 0:  # equal steps get another chance now and then
        control.steps_per_cycle = min(control.steps_per_cycle, MOST_STEPS_PER_CYCLE)
    if not (whole and p.smooth and not p.is_drive and control.steps_per_cycle <= MOST_STEPS_PER_CYCLE):
        return min(control.end, stop)
    if control.laid != control.steps_per_cycle:
        lay_mesh(p.mesh, p.corners, (p.knots, p.shapes[0]), p.hints, p.cycle_time, control)
    room = len(p.rule) > 0 and control.wait <= 0 and _reach(period.due, control) - position >= SHORTEST_STRIDE
    if room and _holds(rows, p, control, shape, math.inf):
        _toggle_stride(rows, p.rule, control, shape, p.cycle_time)
    elif control.noise_at < stop:
        return stop
    else:
        end = min(control.end, position + control.wait) if control.wait > 0 else control.end
        whole_cycles(rows, p, period, control, min(end, control.noise_at))
    return stop if control.steps_per_cycle > MOST_STEPS_PER_CYCLE else position


@merged
def _stride(rows: Rows, p: Problem, period: Period, control: Control) -> float:
    """The same within a stride. After a failed check it stops at the next whole cycle."""
    stop = float(math.ceil(control.position)) if control.wait > 0 else _reach(period.due, control)
    if control.position == stop:
        _toggle_stride(rows, p.rule, control, period.shapes[control.segment], p.cycle_time)
        control.credit = 0
    elif control.credit <= 0:
        control.credit = 1
        if control.wait <= 0 and not _holds(rows, p, control, period.shapes[control.segment], control.step):
            return control.position
    return stop


@kernel
def advance(
    rows: Rows,
    p: Problem,
    period: Period,
    sites: Mixing,
    state: Array,
    kept: Array,
    control: Control,
    noise: Increments,
) -> int:
    """Run a period for each row of `period.means`, or until about `control.budget` evaluations of f are spent.

    As far as `kept` has rows, they get the `state`, which is the first of the `rows`, at the end of each period.
    """
    p, period, sites = borrowed((p, period, sites))
    control.work = 0
    while True:
        while control.segment < len(period.ends):
            control.end = period.ends[control.segment]
            control.forced = period.shapes[control.segment, PEAK] != 0
            mix(rows, sites, control.segment)
            while control.position < control.end or control.striding:
                if control.work >= control.budget:
                    return PAUSED
                if not _add_noise(rows, noise, control, control.forced and not (p.averaged or control.striding)):
                    return OUT_OF_NOISE
                start, resolved = math.floor(control.position), False
                if control.striding:
                    stop = _stride(rows, p, period, control)
                elif control.forced and not p.averaged:
                    stop, resolved = _pulse(rows, p, period, control), True
                else:
                    stop, control.credit = control.end, 0
                if control.position < stop and not adaptive(rows, p, period, sites, control, stop):
                    return FAILED
                control.wait -= resolved * (math.floor(control.position) - start)
            control.segment += 1
        if control.period < len(kept):
            for i in range(len(state)):
                kept[control.period, i] = state[i]
        if control.period + 1 == len(period.means):
            return DONE
        control.period += 1
        control.segment = control.sample = control.added = 0
        control.position = 0
