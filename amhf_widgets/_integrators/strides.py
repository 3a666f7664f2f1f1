"""Stroboscopic averaging (Calvo, Chartier, Murua and Sanz-Serna, Appl. Numer. Math. 61, 1077, 2011).

A *stride* is a stretch of many carrier cycles that is crossed in a few long steps on the averaged field. At whole
cycles the true state is a small *kick* K away from a state Y that follows that field. So a stride undoes the kick,
takes its long steps, and kicks again. Its error is the sum over its cycles of the defect, which is how far one resolved
cycle from K(Y) ends from the kick of Y's averaged motion. The defect is measured every few steps, and where it is too
large the cycles are resolved instead.
"""

import math

from .._compiler.jit import helper, inlined, merged
from .._support.checks import Array
from .adaptive import STEPS_PER_CHECK, adaptive
from .cycles import MOST_STEPS_PER_CYCLE, cycle, lay_mesh
from .problem import (
    CREDIT,
    KICK,
    MEAN,
    NODE,
    NOISE_AT,
    PENALTY,
    POSITION,
    SAMPLE,
    STEP,
    STEPS_PER_CYCLE,
    STRIDING,
    WAIT,
    WORK,
    Period,
    Problem,
    Rows,
    clear,
    commit,
    measure,
    stage,
)
from .schemes import CHANGE, CLASSICAL, MIDPOINT, OF_CHANGE

SHORTEST_STRIDE = 16
"""The fewest cycles in a stride. A shorter one would not repay its check and its kicks."""
_CLEAR_PASS, _WIDE_PASS = 0.5, 0.125
"""Defects, as shares of what is allowed. After a wide pass the next check may wait twice as long."""
_LONGEST_WAIT = 4
"""The most periods between two tries of a stride."""


@helper
def _over_nodes(rows: Rows, rule: Array, column: int, kind: int, h: float, ripple: float) -> None:
    for node in range(len(rule)):
        stage(rows, kind, h * rule[node, column], ripple * rule[node, NODE], node > 0)


@helper
def _add_kick(rows: Rows, p: Problem, ripple: float, sign: float) -> None:
    """Add the kick to CHANGE, or undo it. As a midpoint step it is undone to fourth order in its small size."""
    for part in range(2):
        _over_nodes(rows, p.rule, KICK, MIDPOINT + part, sign * p.cycle_time * (part + 1) / 2, ripple)


@helper
def _kick(rows: Rows, p: Problem, control: Array, ripple: float, entering: bool) -> None:
    clear(rows, CHANGE)
    _add_kick(rows, p, ripple, -1.0 if entering else 1.0)
    commit(rows, OF_CHANGE)
    control[STRIDING] = entering
    control[WORK] += 2 * len(p.rule)


@merged
def _defect(rows: Rows, p: Problem, mesh: Array, steps: int, ripple: float) -> float:
    """As a share of what a cycle is allowed: kick, resolve a cycle, undo the kick, and average back."""
    clear(rows, CHANGE)
    _add_kick(rows, p, ripple, 1.0)
    cycle(rows, mesh, steps, ripple)
    _add_kick(rows, p, ripple, -1.0)
    for part in range(4):
        _over_nodes(rows, p.rule, MEAN, CLASSICAL + part, -p.cycle_time / (6 if part == 3 else 1), ripple)
    return measure(rows, OF_CHANGE, p.stride_weights)


@helper
def _holds(rows: Rows, p: Problem, control: Array, ripple: float, step: float) -> bool:
    """Whether striding by `step` is quicker and within the tolerance. If not, the next try waits ever longer."""
    steps, nodes = lay_mesh(p, int(control[STEPS_PER_CYCLE])), len(p.rule)
    if 6 * nodes + 8 * (steps + nodes) / STEPS_PER_CHECK < 4 * steps * min(step, p.longest_step):
        # The mesh's own error is in the result, so only a clear pass on the coarse one counts.
        for halved in range(2):
            control[WORK] += 4 * (steps << halved) + 8 * nodes
            defect = _defect(rows, p, p.mesh[halved], steps << halved, ripple)
            if defect <= (1 if halved else _CLEAR_PASS):
                control[CREDIT], control[PENALTY] = 2 if defect <= _WIDE_PASS else 1, control[PENALTY] // 2
                return True
    shortest = max(SHORTEST_STRIDE, p.cycles // 50)
    control[WAIT] = control[PENALTY] = min(max(2 * control[PENALTY], shortest), _LONGEST_WAIT * p.cycles)
    return False


@inlined
def _reach(period: Period, control: Array, end: float) -> float:
    """The last whole cycle before `end`, and before any sample that falls within a cycle."""
    sample = int(control[SAMPLE])
    while period.due[sample] < end and period.due[sample] == math.floor(period.due[sample]):
        sample += 1
    return float(math.floor(min(end, period.due[sample])))


@merged
def begin_stride(rows: Rows, p: Problem, period: Period, control: Array, end: float, ripple: float) -> bool:
    """At a whole cycle, start a stride if one would be both quicker and accurate enough."""
    if not len(p.rule) or control[WAIT] > 0 or control[STEPS_PER_CYCLE] > MOST_STEPS_PER_CYCLE:
        return False
    if _reach(period, control, end) - control[POSITION] < SHORTEST_STRIDE:
        return False
    if not _holds(rows, p, control, ripple, math.inf):
        return False
    _kick(rows, p, control, ripple, True)
    return True


@merged
def stride(rows: Rows, p: Problem, period: Period, control: Array, end: float, ripple: float, budget: float) -> bool:
    """Go on with a stride until it ends, noise is due or the budget is spent. False if the steps shrink to nothing."""
    while control[WORK] < budget and control[POSITION] < control[NOISE_AT]:
        # After a failed check it stops at the next whole cycle.
        stop = float(math.ceil(control[POSITION])) if control[WAIT] > 0 else _reach(period, control, end)
        if control[POSITION] == stop:
            _kick(rows, p, control, ripple, False)
            control[CREDIT] = 0
            break
        if control[CREDIT] <= 0:
            control[CREDIT] = 1
            if control[WAIT] <= 0:
                _holds(rows, p, control, ripple, control[STEP])
        elif not adaptive(rows, p, period, control, stop, ripple, budget):
            return False
    return True
