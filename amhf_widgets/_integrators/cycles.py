"""Whole carrier cycles, in a few equal steps of the classical Runge–Kutta method.

Over a period of the forcing its errors largely cancel, which no estimate made step by step can see. So the number
of steps is checked by repeating a cycle with every step halved.
"""

import math

from .._compiler.jit import helper, merged
from .._compiler.splines import TAU, value_at
from .._support.checks import Array
from .problem import (
    CREDIT,
    NOISE_AT,
    PATIENCE,
    POSITION,
    STEPS_PER_CYCLE,
    WORK,
    Period,
    Problem,
    Rows,
    clear,
    commit,
    copy,
    measure,
    next_due,
    record,
    stage,
)
from .schemes import CHANGE, CLASSICAL, COARSE, OF_CHANGE, OF_HALVING, STATE

MOST_STEPS_PER_CYCLE = 96
_CHECKS_PER_PERIOD = 24
_MOVEMENT_PER_CHECK = 0.5


@helper
def lay_mesh(p: Problem, steps: int) -> int:
    """About `steps` steps over a carrier cycle, ending on its corners. Returns how many there are."""
    count = 0
    for piece in range(len(p.corners) - 1):
        length = p.corners[piece + 1] - p.corners[piece]
        parts = max(1, math.ceil(steps * length / TAU - 1e-9))
        for part in range(parts):
            start, width = p.corners[piece] + part * length / parts, length / parts
            for half in range(3):
                level, row = (0, count) if half == 2 else (1, 2 * count + half)
                begin, size = (start, width) if half == 2 else (start + half * width / 2, width / 2)
                p.mesh[level, row, 0] = size / TAU * p.cycle_time
                for point in range(1, 3):
                    p.mesh[level, row, point] = value_at(p.antiderivative, begin + size * point / 2, p.hints, 0)[0]
            count += 1
    return count


@helper
def cycle(rows: Rows, mesh: Array, steps: int, ripple: float) -> None:
    """Add one carrier cycle to CHANGE."""
    start = 0.0
    for step in range(steps):
        h, middle, end = mesh[step, 0], ripple * mesh[step, 1], ripple * mesh[step, 2]
        stage(rows, CLASSICAL, h, start)
        stage(rows, CLASSICAL + 1, h, middle)
        stage(rows, CLASSICAL + 2, h, middle)
        stage(rows, CLASSICAL + 3, h / 6, end)
        start = end


@merged
def whole_cycles(
    rows: Rows, p: Problem, period: Period, control: Array, end: float, ripple: float, budget: float
) -> None:
    """Advance by whole cycles while they fit before `end`, the next sample and noise, and equal steps will do."""
    laid, steps, end = 0, 0, min(end, control[NOISE_AT])
    while control[POSITION] + 1 <= min(end, next_due(period, control)) and control[WORK] < budget:
        wanted = int(control[STEPS_PER_CYCLE])
        if wanted > MOST_STEPS_PER_CYCLE:
            return
        if wanted != laid:
            laid, steps = wanted, lay_mesh(p, wanted)
        clear(rows, CHANGE)
        cycle(rows, p.mesh[0], steps, ripple)
        control[WORK] += 4 * steps
        # The next check is due after enough time or enough movement; instability shows as movement.
        moved = measure(rows, OF_CHANGE, p.range_weights)
        control[CREDIT] -= max(_CHECKS_PER_PERIOD / p.cycles, moved / _MOVEMENT_PER_CHECK)
        if control[CREDIT] <= 0:
            copy(rows.work[COARSE], rows.work[CHANGE])
            clear(rows, CHANGE)
            cycle(rows, p.mesh[1], 2 * steps, ripple)
            control[WORK] += 8 * steps
            error = measure(rows, OF_HALVING, p.cycle_weights)
            if error > 1:
                control[STEPS_PER_CYCLE] = max(wanted + 1, math.floor(wanted * min(2.0, error**0.25)))
                control[PATIENCE], control[CREDIT] = 8, 0
                continue
            control[CREDIT], control[PATIENCE] = 1, control[PATIENCE] - 1
            if wanted > 2 and control[PATIENCE] < 0 and error * (wanted / (wanted - 1)) ** 4 < 0.5:
                control[STEPS_PER_CYCLE] = min(wanted - 1, max(2, math.ceil(wanted * (4 * error) ** 0.25)))
                control[CREDIT] = 0
        commit(rows, OF_CHANGE)
        control[POSITION] += 1
        if next_due(period, control) == control[POSITION]:
            record(period, control, rows.means[STATE])
