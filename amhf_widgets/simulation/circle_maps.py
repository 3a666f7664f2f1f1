"""From states recorded once a period to a circle map of the phase, and from that map to its rotation number."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import PPoly
from scipy.spatial import KDTree

from .._support.checks import Array
from .._support.polynomials import TAU
from ..reduction.limit_cycle import cycle_of
from ..reduction.phase_reduction import Reduction

_TABLE = 512
_STENCIL = 4
_APART = 1e3
_FARTHEST = 0.5
"""How far from the cycle, as a share of its size, a state still has a phase."""


class Cycles:
    """Several limit cycles laid end to end, so that one call serves states near any of them.

    Each has its own origin of phase, on which no rotation depends.
    """

    def __init__(self, reductions: Sequence[Reduction]) -> None:
        starts = [
            cycle_of(each).state_curve.x[:-1] - cycle_of(each).state_curve.x[0] + TAU * k
            for k, each in enumerate(reductions)
        ]
        knots = np.append(np.concatenate(starts), TAU * len(reductions))
        self._cycle = PPoly(np.concatenate([cycle_of(each).state_curve.c for each in reductions], axis=1), knots)
        self._prc = PPoly(
            np.concatenate([cycle_of(each).prc_curve.c * each.frequency for each in reductions], axis=1), knots
        )
        self._scale = cycle_of(reductions[0]).scale
        self._marks = knots[:-1]
        owners = np.repeat(np.arange(len(starts)), [len(each) for each in starts])
        self._tree = KDTree(self._placed(owners, self._cycle(self._marks)))

    def states(self, which: np.ndarray, phases: Array) -> Array:
        """The state at each phase of the cycle numbered `which`."""
        return self._cycle(TAU * which + phases % TAU)

    def phases(self, which: np.ndarray, states: Array) -> Array:
        """The phase whose isochron, taken as flat, holds each state. NaN for a state too far off the cycle."""
        distance, nearest = self._tree.query(self._placed(which, states))
        phases = self._marks[nearest] % TAU
        step, active = np.zeros(phases.shape), np.ones(phases.shape, dtype=bool)
        for _ in range(30):
            at = (TAU * which + phases % TAU)[active]
            offset = states[active] - self._cycle(at)
            slope = 1 - np.sum(self._prc(at, 1) * offset, axis=-1)
            step[active] = np.sum(self._prc(at) * offset, axis=-1) / np.maximum(slope, 0.3)
            phases[active] += np.clip(step[active], -0.2, 0.2)
            if not (active := np.abs(step) > 1e-7).any():
                break
        return np.where(active | (distance > _FARTHEST), np.nan, phases % TAU)

    def _placed(self, which: np.ndarray, states: Array) -> Array:
        """Scaled, with one more coordinate that keeps the cycles apart."""
        apart = np.broadcast_to(_APART * which, states.shape[:-1])
        return np.concatenate([states / self._scale, apart[..., None]], axis=-1)


def interpolated(phases: Array, advances: Array, wanted: Array) -> Array:
    """Row by row, the periodic piecewise cubic through (phases, advances), at the phases `wanted`."""
    order = np.argsort(phases, axis=1)
    phases, advances = (np.take_along_axis(each, order, axis=1) for each in (phases, advances))
    count, rows = phases.shape[1], np.arange(len(phases))[:, None]
    after = np.searchsorted((phases + 2 * TAU * rows).ravel(), wanted + 2 * TAU * rows) - count * rows
    turns, index = np.divmod(after + np.arange(_STENCIL)[:, None, None] - _STENCIL // 2, count)
    nodes, values = phases[rows, index] + TAU * turns - wanted, advances[rows, index]
    for level in range(1, _STENCIL):  # Neville's scheme; oscillators that have merged give equal nodes
        gaps = np.maximum(nodes[level:] - nodes[:-level], 1e-12)
        values = values[:-1] - nodes[:-level] * np.diff(values, axis=0) / gaps
    return values[0]


def rotation(phases: Array, advances: Array, doublings: int) -> Array:
    """For each row's map θ → θ + advance(θ), the mean turns a step over 2^doublings steps.

    It is exactly 0 if not one turn is completed. Composing the tabulated map with itself doubles the
    steps, so a slip that takes a million periods costs no more than one that takes ten.
    """
    grid, first = np.arange(_TABLE), _TABLE * np.arange(len(phases))[:, None]
    table = interpolated(phases, advances, grid * TAU / _TABLE) * _TABLE / TAU
    for _ in range(doublings):
        whole = np.floor(table)
        index = first + (grid + whole.astype(int)) % _TABLE
        rises = np.roll(table, -1, axis=1) - table
        table = table + table.take(index) + (table - whole) * rises.take(index)
    turns = np.median(table, axis=1) / _TABLE
    return np.where(np.abs(turns) < 1, 0.0, turns / 2.0**doublings)
