"""Projecting states onto a limit cycle along its isochrons, which are taken as flat.

The flat isochron of phase θ holds the states x with z(θ)·(x − ξ(θ)) = 0. Newton's method solves that for θ, on a table
of the cycle ξ and the PRC z that is interpolated by cubic Hermite polynomials.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._compiler.jit import borrowed, inlined, kernel
from .._support import polynomials
from .._support.checks import Array
from .._support.polynomials import TAU
from .limit_cycle import LimitCycle

POINT, GRADIENT = 0, 2
"""The parts of a table that hold the state and the gradient of the phase. The slope of each is in the next part."""
_TABLE_ERROR = 2e-4
"""How far the cycle may bend between two rows of a table, in the units of `CycleTable.scale`."""
_LONGEST_HOP = 0.2
_FARTHEST = 0.5
"""How far from the cycle, as a share of its size, a state still has a phase."""


@dataclass(frozen=True, eq=False)
class CycleTable:
    """Some oscillators whose cycles are blends of the same few `cycles`.

    Attributes
    ----------
    members
        Their indices in the population.
    weights
        (members, cycles): the share of each cycle in that of each member.
    sensitive
        Whether distances are measured by their effect on the phase, or else against the size of the cycle.
    """

    members: np.ndarray
    cycles: Sequence[LimitCycle]
    weights: Array
    sensitive: bool = False

    @staticmethod
    def of(cycle: LimitCycle) -> "CycleTable":
        """The table of one oscillator."""
        return CycleTable(np.arange(1), [cycle], np.ones((1, 1)))

    @property
    def typical(self) -> LimitCycle:
        """The cycle in the middle."""
        return self.cycles[len(self.cycles) // 2]

    @functools.cached_property
    def frequencies(self) -> Array:
        """Each member's natural frequency, before any time scale of its own."""
        return self.weights @ [TAU / cycle.period for cycle in self.cycles]

    @functools.cached_property
    def scale(self) -> Array:
        """The unit of distance in each variable. It is infinite for one that neither moves nor affects the phase."""
        cycle = self.typical
        is_still = np.ptp(cycle.states, axis=0) <= 1e-9 * cycle.scale
        is_inert = np.abs(cycle.prc).max(axis=0) * cycle.scale < 1e-9 * cycle.period
        return np.where(is_still & is_inert, np.inf, cycle.error_scales.sensitive if self.sensitive else cycle.scale)

    @functools.cached_property
    def phases(self) -> Array:
        """The phases of the rows, and that of the first again, a turn later."""
        knots = self.typical.knots
        bends = np.abs(self.typical.state_curve((knots[1:] + knots[:-1]) / 2, 2) / self.scale).max(axis=1)
        parts = np.ceil(np.diff(knots) * np.sqrt((1 + bends) / (2 * _TABLE_ERROR)))
        return polynomials.subdivide(knots, np.clip(parts, 1, 100))

    @functools.cached_property
    def table(self) -> Array:
        """The scaled cycles, of shape (phases, parts, variables, cycles)."""
        unit = np.where(self.scale < np.inf, self.scale, 0) * TAU
        parts = [
            [cycle.state_curve(self.phases, order) / self.scale for order in (0, 1)]
            + [cycle.prc_curve(self.phases, order) * unit / cycle.period for order in (0, 1)]
            for cycle in self.cycles
        ]
        return np.ascontiguousarray(np.transpose(parts, (2, 1, 3, 0)))

    def project(self, states: Array, owners: np.ndarray, enough: float = 0.0, exact: bool = False) -> Array:
        """Two rows: each state's phase, and its distance from the cycle of its owner among `members`.

        Unless the phase must be `exact`, Newton's method stops at a step shorter than a row. If it does not converge,
        the distance is infinite.
        """
        out, scaled = np.empty((2, len(states))), np.ascontiguousarray(states / self.scale)
        _project(self.table, self.phases, *self._arcs, self.weights, owners, scaled, enough, exact, out)
        return out

    def phases_of(self, states: Array) -> Array:
        """For one oscillator, the phase of each of the `states`. It is NaN for one that is far from the cycle."""
        flat = states.reshape(-1, states.shape[-1])
        phases, distances = self.project(flat, np.zeros(len(flat), dtype=int), exact=True)
        return np.where(distances < _FARTHEST, phases % TAU, np.nan).reshape(states.shape[:-1])

    @functools.cached_property
    def _arcs(self) -> tuple[Array, np.ndarray]:
        """A bound on the length of any blend up to each row, and the rows at evenly spaced lengths."""
        arcs = np.append(0, np.cumsum(np.linalg.norm(np.diff(self.table[:, POINT], axis=0), axis=1).max(axis=1)))
        return arcs, np.searchsorted(arcs, np.linspace(0, arcs[-1], 4 * len(arcs)), side="right") - 1


@inlined
def _blended(table: Array, weights: Array, row: int, part: int, variable: int) -> float:
    total = 0.0
    for k in range(len(weights)):
        total += weights[k] * table[row, part, variable, k]
    return total


@inlined
def _hermite(table: Array, weights: Array, row: int, part: int, i: int, t: float, h: float) -> tuple[float, float]:
    """The value and the slope of a part, at the share `t` of the distance `h` to the next row."""
    value, slope = _blended(table, weights, row, part, i), _blended(table, weights, row, part + 1, i)
    if t == 0:
        return value, slope
    chord = (_blended(table, weights, row + 1, part, i) - value) / h
    cubic = slope + _blended(table, weights, row + 1, part + 1, i) - 2 * chord
    square = chord - slope - cubic
    return value + h * t * (slope + t * (square + t * cubic)), slope + t * (2 * square + 3 * t * cubic)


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
        row = max(row + 1, rows_by_arc[int(arc * per_arc)])
    return nearest


@inlined
def _foot(
    table: Array, phases: Array, own: Array, state: Array, row: int, exact: bool, steps: int
) -> tuple[int, float, float]:
    """By Newton's method from a row: the row of the state's isochron, the phase past that row, and the distance."""
    rows, ahead = len(phases) - 1, 0.0
    for _ in range(steps):
        h = phases[row + 1] - phases[row]
        miss = slope = square = along = speed = 0.0
        for i in range(len(state)):
            point, tangent = _hermite(table, own, row, POINT, i, ahead / h, h)
            gradient, bend = _hermite(table, own, row, GRADIENT, i, ahead / h, h)
            offset = state[i] - point
            miss, slope = miss + gradient * offset, slope + gradient * tangent - bend * offset
            square, along, speed = square + offset**2, along + offset * tangent, speed + tangent**2
        step = miss / max(slope, 0.3)
        if abs(step) < (1e-7 if exact else h):
            # The tangent stands in for the cycle only close to this row.
            across = square - along**2 / speed if abs(along) < 2 * h * speed else square
            return row, ahead + step, math.sqrt(max(across, 0.0))
        ahead += min(max(step, -_LONGEST_HOP), _LONGEST_HOP)
        while ahead > phases[row + 1] - phases[row]:
            ahead, row = ahead - (phases[row + 1] - phases[row]), row + 1 if row + 1 < rows else 0
        while ahead < 0:
            row = (row or rows) - 1
            ahead += phases[row + 1] - phases[row]
    return row, ahead, np.inf


@kernel
def _project(
    table: Array,
    phases: Array,
    arcs: Array,
    rows_by_arc: NDArray[np.int64],
    weights: Array,
    owners: NDArray[np.int64],
    states: Array,
    enough: float,
    exact: bool,
    out: Array,
) -> None:
    """The whole cycle is searched only if the place of the state before does not lead near `enough`."""
    table, phases, arcs, rows_by_arc, weights, states = borrowed((table, phases, arcs, rows_by_arc, weights, states))
    row = 0
    for s in range(len(states)):
        own, state = weights[owners[s]], states[s]
        row, ahead, distance = _foot(table, phases, own, state, row, exact, 3 if enough else 0)
        if not distance < enough:
            nearest = _nearest(table, arcs, rows_by_arc, own, state)
            row, ahead, distance = _foot(table, phases, own, state, nearest, exact, 30)
        out[0, s], out[1, s] = phases[row] + ahead, distance
