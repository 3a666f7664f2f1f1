"""The compiled loop that integrates Eq. (1), in the shifted variables y = x − AψΦ(ωt)u.

There the large force drops out exactly, and y′ = f(y + AψΦu). Time is counted in carrier cycles. Each stretch goes to
the quickest way that `choice` allows and that keeps the tolerance: `strides`, whole `cycles`, or `adaptive` steps.
"""

import math

from .._compiler.jit import helper, kernel, merged
from .._support.checks import Array
from .adaptive import adaptive
from .cycles import MOST_STEPS_PER_CYCLE, lay_mesh, whole_cycles
from .noise import Increments, add_due
from .problem import PEAK, Control, Mixing, Period, Problem
from .rows import MEAN_GAIN, Rows
from .strides import SHORTEST_STRIDE, holds, reach, toggle_stride

PAUSED, DONE, FAILED, OUT_OF_NOISE = range(4)


@merged
def _pulse(rows: Rows, p: Problem, period: Period, control: Control) -> float:
    """Go on with the original equation. Returns the position up to which adaptive steps should take it, if any."""
    position, shape, stop = control.position, period.shapes[control.segment], math.floor(control.position) + 1.0
    whole = stop == position + 1 and stop <= min(control.end, period.due[control.sample])
    if whole and position % 16 == 0:  # equal steps get another chance now and then
        control.steps_per_cycle = min(control.steps_per_cycle, MOST_STEPS_PER_CYCLE)
    if not (whole and p.smooth and control.steps_per_cycle <= MOST_STEPS_PER_CYCLE):
        return min(control.end, stop)
    if control.laid != control.steps_per_cycle:
        lay_mesh(p.mesh, p.corners, p.antiderivative, p.hints, p.cycle_time, control)
    room = len(p.rule) > 0 and control.wait <= 0 and reach(period.due, control) - position >= SHORTEST_STRIDE
    if room and holds(rows, p, control, shape, math.inf):
        toggle_stride(rows, p.rule, control, shape, p.cycle_time)
    elif control.noise_at < stop:
        return stop
    else:
        end = min(control.end, position + control.wait) if control.wait > 0 else control.end
        whole_cycles(rows, p, period, control, min(end, control.noise_at))
    return stop if control.steps_per_cycle > MOST_STEPS_PER_CYCLE else position


@merged
def _stride(rows: Rows, p: Problem, period: Period, control: Control) -> float:
    """The same within a stride. After a failed check it stops at the next whole cycle."""
    stop = float(math.ceil(control.position)) if control.wait > 0 else reach(period.due, control)
    if control.position == stop:
        toggle_stride(rows, p.rule, control, period.shapes[control.segment], p.cycle_time)
        control.credit = 0
    elif control.credit <= 0:
        control.credit = 1
        if control.wait <= 0 and not holds(rows, p, control, period.shapes[control.segment], control.step):
            return control.position
    return stop


@helper
def _mix(rows: Rows, sites: Mixing, segment: int) -> None:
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
    control.work = 0
    while True:
        while control.segment < len(period.ends):
            control.end = period.ends[control.segment]
            control.forced = period.shapes[control.segment, PEAK] != 0
            _mix(rows, sites, control.segment)
            while control.position < control.end or control.striding:
                if control.work >= control.budget:
                    return PAUSED
                if not add_due(rows, noise, control):
                    return OUT_OF_NOISE
                start, resolved = math.floor(control.position), False
                if control.striding:
                    stop = _stride(rows, p, period, control)
                elif control.forced and not p.averaged:
                    stop, resolved = _pulse(rows, p, period, control), True
                else:
                    stop, control.credit = control.end, 0
                if control.position < stop and not adaptive(rows, p, period, control, stop):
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
