"""Whole carrier cycles, in a few equal steps of the classical Runge–Kutta method.

Over a period of the forcing its errors largely cancel, which no estimate made step by step can see. So the number
of steps is checked by repeating a cycle with every step halved.
"""

import math

from .._compiler.jit import helper
from .._compiler.splines import TAU, Curve, Hints, value_at
from .._support.checks import Array
from .problem import Control, Period, Problem, record
from .rows import Rows, assign, commit, measure, stage
from .schemes import CHANGE, CLASSICAL, COARSE, OF_CHANGE, OF_HALVING, OF_NOTHING, STATE

MOST_STEPS_PER_CYCLE = 96
_CHECKS_PER_PERIOD = 24
_MOVEMENT_PER_CHECK = 0.5
_GROWTH_PER_CHECK = 1.15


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
                for point in range(1, 3):
                    row[point] = value_at(antiderivative, corners[piece] + size * (part + point / 2), hints, 0)[0]
        count += parts
    control.laid, control.mesh_steps = control.steps_per_cycle, count


@helper
def cycle(rows: Rows, mesh: Array, control: Control, level: int, ripple: float) -> None:
    """Add one carrier cycle to CHANGE, on the coarse mesh or the fine one."""
    start = 0.0
    for step in range(control.mesh_steps << level):
        h, middle, end = mesh[level, step, 0], ripple * mesh[level, step, 1], ripple * mesh[level, step, 2]
        stage(rows, CLASSICAL, h, start, False)
        stage(rows, CLASSICAL + 1, h, middle, False)
        stage(rows, CLASSICAL + 2, h, middle, False)
        stage(rows, CLASSICAL + 3, h / 6, end, False)
        start = end
    control.work += 4 * (control.mesh_steps << level)


@helper
def whole_cycles(rows: Rows, p: Problem, period: Period, control: Control, end: float) -> None:
    """Advance by whole cycles while they fit before `end` and the next sample, and the mesh stays as it is."""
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
            if wanted > 2 and control.patience < 0 and error * (wanted / (wanted - 1)) ** 4.0 < 0.5:
                control.steps_per_cycle = math.ceil(min(wanted - 1.0, max(2.0, wanted * (4 * error) ** 0.25)))
                control.credit = 0
        commit(rows, OF_CHANGE)
        control.position += 1
        if period.due[control.sample] == control.position:
            record(period.means, control, rows.means[STATE])
