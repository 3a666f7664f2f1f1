"""The compiled loop that integrates Eq. (1), in the shifted variables y = x − AψΦ(ωt)u.

There the large force drops out exactly, and y′ = f(y + AψΦu). Time is counted in carrier cycles. Each stretch goes to
the quickest way that `choice` allows and that keeps the tolerance: `strides`, whole `cycles`, or `adaptive` steps.
"""

import math

from .._compiler.jit import kernel, merged
from .._support.checks import Array
from .adaptive import adaptive
from .cycles import MOST_STEPS_PER_CYCLE, whole_cycles
from .noise import Increments, add_due
from .problem import (
    ADDED,
    CREDIT,
    MEAN_GAIN,
    PERIOD,
    POSITION,
    SAMPLE,
    SEGMENT,
    STEPS_PER_CYCLE,
    STRIDING,
    WAIT,
    WORK,
    Mixing,
    Period,
    Problem,
    Rows,
    copy,
    next_due,
)
from .schemes import STATE
from .strides import begin_stride, stride

PAUSED, DONE, FAILED, OUT_OF_NOISE = range(4)


@merged
def _pulse(rows: Rows, p: Problem, period: Period, control: Array, end: float, ripple: float, budget: float) -> bool:
    """Take the original equation some way toward `end`. False if the steps shrink to nothing."""
    position = control[POSITION]
    whole = position == math.floor(position) and position + 1 <= min(end, next_due(period, control))
    if control[STRIDING] or (whole and begin_stride(rows, p, period, control, end, ripple)):
        return stride(rows, p, period, control, end, ripple, budget)
    if whole and position % 16 == 0:  # equal steps get another chance now and then
        control[STEPS_PER_CYCLE] = min(control[STEPS_PER_CYCLE], MOST_STEPS_PER_CYCLE)
    if whole and p.smooth and control[STEPS_PER_CYCLE] <= MOST_STEPS_PER_CYCLE:
        stop = min(end, position + control[WAIT]) if control[WAIT] > 0 else end
        whole_cycles(rows, p, period, control, stop, ripple, budget)
    if control[POSITION] == position and not adaptive(
        rows, p, period, control, min(end, math.floor(position) + 1), ripple, budget
    ):
        return False
    control[WAIT] -= math.floor(control[POSITION]) - math.floor(position)
    return True


@merged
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
    rows: Rows, p: Problem, period: Period, sites: Mixing, kept: Array, control: Array, budget: float, noise: Increments
) -> int:
    """Run a period for each row of `period.means`, or until about `budget` evaluations of the field are spent.

    As far as `kept` has rows, they get the STATE row at the end of each period.
    """
    control[WORK] = 0
    while True:
        while control[SEGMENT] < len(period.ends):
            end, ripple = period.ends[int(control[SEGMENT])], period.ripples[int(control[SEGMENT])]
            _mix(rows, sites, int(control[SEGMENT]))
            while control[POSITION] < end or control[STRIDING]:
                if control[WORK] >= budget:
                    return PAUSED
                if not add_due(rows, noise, control):
                    return OUT_OF_NOISE
                if ripple != 0 and not p.averaged:
                    sound = _pulse(rows, p, period, control, end, ripple, budget)
                else:
                    control[CREDIT] = 0
                    sound = adaptive(rows, p, period, control, end, ripple, budget)
                if not sound:
                    return FAILED
            control[SEGMENT] += 1
        if control[PERIOD] < len(kept):
            copy(kept[int(control[PERIOD])], rows.work[STATE])
        if control[PERIOD] + 1 == len(period.means):
            return DONE
        control[PERIOD] += 1
        control[SEGMENT] = control[SAMPLE] = control[POSITION] = control[ADDED] = 0
