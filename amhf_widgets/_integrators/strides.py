"""Stroboscopic averaging (Calvo, Chartier, Murua and Sanz-Serna, Appl. Numer. Math. 61, 1077, 2011).

A *stride* is a stretch of many carrier cycles that is crossed in a few long steps on the averaged field. At whole
cycles the true state is a small *kick* K away from a state Y that follows that field. So a stride undoes the kick,
takes its long steps, and kicks again. Its error is the sum over its cycles of the defect, which is how far one resolved
cycle from K(Y) ends from the kick of Y's averaged motion. The defect is measured every few steps, and where it is too
large the cycles are resolved instead.
"""

import math

from .._compiler.jit import helper
from .._support.checks import Array
from .adaptive import STEPS_PER_CHECK, averaged_stage
from .cycles import cycle
from .problem import KICK, NODE, PEAK, RISE, Control, Problem, ripple_at
from .rows import Rows, assign, commit, measure, stage
from .schemes import CHANGE, CLASSICAL, MIDPOINT, OF_CHANGE, OF_NOTHING

SHORTEST_STRIDE = 16
"""The fewest cycles in a stride. A shorter one would not repay its check and its kicks."""
_CLEAR_PASS, _WIDE_PASS = 0.5, 0.125
"""Defects, as shares of what is allowed. After a wide pass the next check may wait twice as long."""
_STEADY = 0.05
"""So it may after a defect within this share of the last, as in a population that is spread over all phases."""
_LONGEST_WAIT = 4
"""The most periods between two tries of a stride."""


@helper
def _add_kick(rows: Rows, rule: Array, control: Control, ripple: float, time: float) -> None:
    """Add the kick to CHANGE, or with a negative cycle `time` undo it, to fourth order in its small size."""
    for part in range(2):
        for node in range(len(rule)):
            weight = time * (part + 1) / 2 * rule[node, KICK]
            stage(rows, MIDPOINT + part, weight, ripple * rule[node, NODE], node > 0)
    control.work += 2 * len(rule)


@helper
def toggle_stride(rows: Rows, rule: Array, control: Control, shape: Array, time: float) -> None:
    """Begin a stride or end it, at a whole cycle. A cycle lasts this `time`."""
    assign(rows, CHANGE, OF_NOTHING)
    _add_kick(rows, rule, control, ripple_at(shape, control.position)[0], time if control.striding else -time)
    commit(rows, OF_CHANGE)
    control.striding = not control.striding


@helper
def holds(rows: Rows, p: Problem, control: Control, shape: Array, step: float) -> bool:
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
                ripple = peak + rise * (1 - (part + 1) // 2) / 2
                averaged_stage(rows, rule, CLASSICAL + part, -time / (6 if part == 3 else 1), ripple, rise)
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
def reach(due: Array, control: Control) -> float:
    """The last whole cycle before the segment's end, and before any sample that falls within a cycle."""
    sample = control.sample
    while due[sample] < control.end and due[sample] == math.floor(due[sample]):
        sample += 1
    return float(math.floor(min(control.end, due[sample])))
