"""The compiled loop that projects states onto limit cycles along their isochrons, taken as flat."""

import math

import numpy as np
from numpy.typing import NDArray

from .._support.checks import Array
from .jit import inlined, kernel

POINT, TANGENT, GRADIENT = range(3)
"""What a table holds at each of its phases: the state, its slope in the phase, and the gradient of the phase."""
_LONGEST_HOP = 0.1


@inlined
def _blended(table: Array, weights: Array, row: int, part: int, variable: int) -> float:
    total = 0.0
    for k in range(len(weights)):
        total += weights[k] * table[part, row, variable, k]
    return total


@inlined
def _nearest(table: Array, arcs: Array, rows_by_arc: NDArray[np.int64], own: Array, state: Array) -> int:
    """A row that is at most twice as far as the nearest. The arc lengths let most rows be passed over."""
    row, nearest, least, per_arc = 0, 0, np.inf, (len(rows_by_arc) - 1) / arcs[-1]
    while row < len(arcs) - 1:
        square = 0.0
        for i in range(len(state)):
            square += (state[i] - _blended(table, own, row, POINT, i)) ** 2
        distance = math.sqrt(square)
        if distance < least:
            nearest, least = row, distance
        arc = arcs[row] + max(distance - least, distance / 2)
        if not arc < arcs[-1]:
            break
        row += 1
        if row < rows_by_arc[int(arc * per_arc)]:
            row = rows_by_arc[int(arc * per_arc)]
    return nearest


@inlined
def _foot(table: Array, phases: Array, own: Array, state: Array, row: int) -> tuple[int, float, float]:
    """By Newton's method from a row: the row of the state's isochron, the phase past that row, and the distance."""
    rows, ahead, square = len(phases) - 1, 0.0, 0.0
    for hops_left in range(4, -1, -1):
        ahead, start = 0.0, row
        for i in range(len(state)):
            ahead += _blended(table, own, row, GRADIENT, i) * (state[i] - _blended(table, own, row, POINT, i))
        ahead = min(max(ahead, -_LONGEST_HOP), _LONGEST_HOP)
        while hops_left and ahead > phases[row + 1] - phases[row]:
            ahead, row = ahead - (phases[row + 1] - phases[row]), row + 1 if row + 1 < rows else 0
        while hops_left and -ahead > phases[row or rows] - phases[(row or rows) - 1]:
            ahead, row = ahead + (phases[row or rows] - phases[(row or rows) - 1]), (row or rows) - 1
        if row == start:
            break
    along = speed = 0.0
    for i in range(len(state)):
        offset, tangent = state[i] - _blended(table, own, row, POINT, i), _blended(table, own, row, TANGENT, i)
        square, along, speed = square + offset**2, along + offset * tangent, speed + tangent**2
    reach = phases[row + 1] - phases[row] + phases[row or rows] - phases[(row or rows) - 1]
    beside = max(abs(ahead), abs(along) / speed) <= reach
    return row, ahead, math.sqrt(max(square - along**2 / speed, 0.0)) if beside else np.inf


@kernel
def project(
    table: Array,
    phases: Array,
    arcs: Array,
    rows_by_arc: NDArray[np.int64],
    weights: Array,
    owners: NDArray[np.int64],
    states: Array,
    enough: float,
    out: Array,
) -> None:
    """Fill the two rows of `out` with the phase of each state, and its distance from the cycle.

    `table` has the shape (3, phases, variables, cycles), and `phases` has one more entry, a turn after its first. A
    state's own cycle is the blend of those in the table by the row of `weights` that `owners` names. `arcs` bound its
    length up to each phase, and `rows_by_arc` give the row at evenly spaced lengths. The whole cycle is searched only
    if the place of the state before does not lead near `enough`.
    """
    row = 0
    for s in range(len(states)):
        own, state = weights[owners[s]], states[s]
        row, ahead, distance = _foot(table, phases, own, state, row)
        if not distance < enough:
            nearest = _nearest(table, arcs, rows_by_arc, own, state)
            row, ahead, distance = _foot(table, phases, own, state, nearest)
        out[0, s], out[1, s] = phases[row] + ahead, distance
