"""The search for the shift χ⁺ and the threshold C of Eq. (18).

For a shift d, the envelope of power p that maximises ⟨ψ²(s)·[z(s + d) − z(s)]⟩ is on where the bracket, the switching
function, is among its largest share p. This is the bathtub principle (Lieb and Loss, Analysis, Theorem 1.14). So only d
is left to search. One sort for each d on a grid gives the value at every p, and the grid's extremes are then refined on
the smooth curve. Each stage takes many powers at once, since the arrays of one are too small to repay a call of NumPy.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.optimize import brentq

from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.progress import checkpoint
from ..waveforms.curve import PeriodicCurve, spline_of
from ..waveforms.envelope import Envelope, switched_at
from .level_sets import best_set

T = TypeVar("T")
U = TypeVar("U")

_GRID = 720
_STEP = TAU / _GRID
_FINEST_GRID = 32_768
_TIE = 1e-9
_BATCH = 32
"""Rows of the grid that are worked on at once. This many fit in the processor's cache."""


@dataclass(frozen=True, eq=False)
class Stationary:
    """The best on/off envelope for one shift."""

    shift: float
    threshold: float
    value: float
    """c(shift) − c(0)."""
    edges: Array

    @property
    def envelope(self) -> Envelope:
        return switched_at(self.edges)


class _Start(NamedTuple):
    """A guess at a shift where the value is greatest (`sign` 1) or least (−1), and what the grid says of it."""

    power: float
    shift: float
    sign: int = 1
    curvature: float = 0.0
    cell: int = 0
    height: float = 0.0
    """The value, from 0 at the least of all shifts to 1 at the greatest."""


class ShiftSearch:
    """Stationary shifts of c(d) − c(0) for one curve."""

    def __init__(self, z: PeriodicCurve) -> None:
        self._z, self._sets = z, _LevelSets(z)
        phases, values = self._sets.scan[:2, :-1]
        self._peak_to_trough = float(phases[np.argmax(values)] - phases[np.argmin(values)]) % TAU
        self._span = 2 * float(np.ptp(values))

    def best(self, power: float) -> Stationary:
        """The global maximum. Of equal ones, that with the smallest shift."""
        return self._best({power: self._extremes([power])[0]})[power]

    def best_power(self) -> float:
        """The power on the grid, up to 1/2, that allows the greatest value."""
        on = int(np.argmax(self._table.max(axis=0)))
        return min(on, _GRID - on) / _GRID

    def rough_gains(self, powers: Array) -> Array:
        """The greatest value on the grid at each of these powers."""
        best = self._table.max(axis=0)
        return np.interp(powers, np.linspace(0, 1, _GRID + 1), np.maximum(best, best[::-1]))

    def stationary(self, powers: Sequence[float]) -> dict[float, list[Stationary]]:
        """At each power the `best`, and then the grid's other maxima and minima that may be solutions."""
        extremes = dict(zip(powers, _batched(self._extremes, powers), strict=True))
        found = {power: [best] for power, best in self._best(extremes).items()}
        # At d = 0 the switching function vanishes, which is a minimum but no solution.
        others = [
            start
            for start in itertools.chain(*extremes.values())
            if start.cell and abs(math.remainder(start.shift - found[start.power][0].shift, TAU)) > _STEP
        ]
        for power, items in self._settled(list(itertools.compress(others, _batched(self._plausible, others)))).items():
            found[power] += items
        return found

    @functools.cached_property
    def _cells(self) -> Array:
        """Means over the grid's cells, so that a feature narrower than one still counts with its true area."""
        return np.diff(spline_of(self._z).integral(np.arange(_GRID + 1) * _STEP)) / _STEP

    @functools.cached_property
    def _ahead(self) -> Array:
        """The cells, moved by each shift on the grid (rows)."""
        return np.lib.stride_tricks.sliding_window_view(np.tile(self._cells, 2), _GRID)

    @functools.cached_property
    def _table(self) -> Array:
        """The value for each shift on the grid up to π (rows) and each whole number of cells switched on.

        The other shifts follow by Eq. (12): the value at −d and p is that at d and 1 − p.
        """
        table = np.zeros((_GRID // 2 + 1, _GRID + 1))
        losses = np.subtract(self._cells, self._ahead[: len(table)], out=table[:, 1:])
        losses.sort(axis=1)
        np.cumsum(losses, axis=1, out=losses)
        table /= -_GRID
        table[:, -1] = 0  # it is 0 but for rounding, which would swamp the value at a very small power
        return table

    def _extremes(self, powers: Sequence[float]) -> list[list[_Start]]:
        """The grid's local maxima and minima at each power, one for each plateau."""
        on = np.multiply(powers, _GRID)
        whole = np.minimum(on.astype(int), _GRID - 1)
        part, near, far = (on - whole)[:, None], self._table.T, self._table[-2::-1, ::-1].T
        values = np.hstack([(1 - part) * half[whole] + part * half[whole + 1] for half in (near, far)])
        steps, least = values[:, 1:] - values[:, :-1], values.min(axis=1)
        spans = values.max(axis=1) - least
        moving, rising = np.abs(steps) > _TIE * spans[:, None], steps > 0
        found = []
        for k, power in enumerate(powers):
            starts = []
            for cell, sign in _turns(moving[k].nonzero()[0], rising[k]):
                # The shift is at the vertex of the parabola through this cell and its neighbours.
                before, after = steps.item(k, cell - 1), steps.item(k, cell)
                bend = after - before if moving[k, cell - 1] or moving[k, cell] else 0.0
                offset = -(before + after) / (2 * bend) if abs(before + after) < 2 * abs(bend) else 0
                height = (values.item(k, cell) - least.item(k)) / spans.item(k) if spans.item(k) else 1.0
                starts.append(_Start(power, (cell + offset) * _STEP, sign, bend / _STEP**2, cell, height))
            found.append(starts)
        return found

    def _best(self, extremes: dict[float, list[_Start]]) -> dict[float, Stationary]:
        starts = []
        for power, own in extremes.items():
            peaks = [start for start in own if start.sign > 0 and start.height >= 0.95]
            starts += sorted(peaks, key=lambda start: -start.height)[:12]
            if self._fine_grid:
                starts += [_Start(power, shift) for shift in self._fine_starts(power)]
            if min(power, 1 - power) < 4 / _GRID:  # pulses this short fall between the cells
                starts.append(_Start(power, self._peak_to_trough if power < 0.5 else TAU - self._peak_to_trough))
        best = {}
        for power, found in self._settled(starts).items():
            enough = max(item.value for item in found) - _TIE * self._span * min(power, 1 - power)
            best[power] = min((item for item in found if item.value >= enough), key=lambda item: item.shift)
        return best

    @functools.cached_property
    def _fine_grid(self) -> int:
        """The size of a grid that resolves a curve too rough for the usual one; 0 if it is not."""
        values = self._sets.scan[1, :-1]
        slopes = np.diff(values)
        turns = int(np.count_nonzero(slopes[1:] * slopes[:-1] < 0))
        hidden = (
            values
            - self._z.mean
            - np.interp(spline_of(self._z).grid, (np.arange(_GRID) + 0.5) * _STEP, self._cells, period=TAU)
        )
        return min(8 * turns, _FINEST_GRID) if 8 * turns > _GRID and hidden.var() > 1e-5 * values.var() else 0

    def _fine_starts(self, power: float) -> list[float]:
        """The best shifts on the fine grid, where a table for every power would not fit."""
        size = self._fine_grid
        samples, on = (
            spline_of(self._z).polynomial(np.arange(size) * TAU / size),
            min(size - 1, max(1, round(power * size))),
        )
        ahead = np.lib.stride_tricks.sliding_window_view(np.tile(samples, 2), size)[:size]
        values = np.empty(size)
        for first in range(0, size, 64):
            checkpoint()
            losses = samples - ahead[first : first + 64]
            losses.partition(on, axis=1)
            values[first : first + 64] = -losses[:, :on].sum(axis=1)
        peaks = np.flatnonzero((values >= np.roll(values, 1)) & (values >= np.roll(values, -1)))
        return (peaks[np.argsort(-values[peaks], kind="stable")[:24]] * TAU / size).tolist()

    def _plausible(self, starts: Sequence[_Start]) -> list[bool]:
        """Whether, on the grid, c comes near to having its global extremes at each of these shifts and at 0."""
        rows, cells = np.arange(len(starts)), [start.cell for start in starts]
        switching, on = self._ahead[cells] - self._cells, np.zeros((len(starts), _GRID))
        for row, start in enumerate(starts):
            off = _GRID - max(1, round(start.power * _GRID))
            on[row, switching[row].argpartition(off)[off:]] = 1
        c = np.fft.irfft(np.fft.rfft(self._cells) * np.fft.rfft(on).conj())
        return (c[rows, cells] - c[:, 0] >= 0.97 * np.ptp(c, axis=1) - np.abs(self._cells).max()).tolist()

    def _settled(self, starts: Sequence[_Start]) -> dict[float, list[Stationary]]:
        """The extreme of the smooth curve that is next to each start, by power."""
        found: dict[float, list[Stationary]] = {}
        if starts:
            shifts, thresholds, edges = zip(*map(self._settle, starts), strict=True)
            counts, flat = np.array([len(own) for own in edges]), np.concatenate(edges)
            ahead, here = spline_of(self._z).integral(np.array([flat + np.repeat(shifts, counts), flat]))
            areas = (ahead[1::2] - ahead[::2]) - (here[1::2] - here[::2])
            values = np.bincount(np.repeat(np.arange(len(starts)), counts // 2), areas, len(starts)) / TAU
            for start, *facts in zip(starts, shifts, thresholds, values.tolist(), edges, strict=True):
                found.setdefault(start.power, []).append(Stationary(*facts))
        return found

    def _settle(self, start: _Start) -> tuple[float, float, Array]:
        """The shift, the threshold and the edges of that extreme."""
        checkpoint()
        solve, sign = self._sets.solver(start.power), start.sign
        share = min(start.power, 1 - start.power)
        step, flat = _STEP * min(0.05, _GRID * share), 1e-13 * self._span * share

        def slope(shift: float) -> float:
            return sign * solve(shift)[2]

        shift = None
        if sign * start.curvature < 0 and abs(slope(start.shift)) > flat and not self._fine_grid:
            shift = _secant(slope, start.shift, sign * start.curvature, 5e-4 * step)
        shift = (_walk(slope, start.shift, step, flat) if shift is None else shift) % TAU
        edges, threshold, _ = solve(shift)
        return shift, threshold, edges


def upper_share(z: PeriodicCurve, power: float) -> Envelope:
    """The envelope of this power that is on where z itself is largest."""
    return switched_at(_LevelSets(z).solver(power, 0.0)(0.0)[0])


class _LevelSets:
    """One curve, as `best_set` takes it."""

    def __init__(self, z: PeriodicCurve) -> None:
        pieces, phases = spline_of(z).polynomial, np.append(spline_of(z).grid, TAU)
        self._curve, self.scan = (pieces.x, pieces.c), np.array([phases, pieces(phases), pieces(phases, 1)])

    def solver(self, power: float, b: float = 1.0) -> Callable[[float], tuple[Array, float, float]]:
        """A function from d to the best edges for z(s + d) − b·z(s), their threshold, and the value's slope in d."""
        hints, runs = np.zeros(2, dtype=np.int64), np.empty((5, 4 * self.scan.shape[1] + 4))
        solved: dict[float, tuple[Array, float, float]] = {}

        def solve(shift: float) -> tuple[Array, float, float]:
            if shift not in solved:
                count, threshold, slope = best_set(self._curve, self.scan, (shift, b), power, hints, runs)
                solved[shift] = runs[3:, :count].flatten("F"), threshold, slope
            return solved[shift]

        return solve


def _batched(function: Callable[[Sequence[T]], list[U]], items: Sequence[T]) -> list[U]:
    found = []
    for first in range(0, len(items), _BATCH):
        checkpoint()
        found += function(items[first : first + _BATCH])
    return found


def _turns(moving: np.ndarray, rising: np.ndarray) -> list[tuple[int, int]]:
    """The cell and the sign of each extreme, given the steps that are `moving`, and whether each step is `rising`."""
    up, found = rising[moving], []
    for turn in (up != np.concatenate([up[1:], up[:1]])).nonzero()[0].tolist():
        first, last = moving.item(turn) + 1, moving.item((turn + 1) % len(moving))
        found.append(((first + (last - first) % _GRID // 2) % _GRID, 1 if up[turn] else -1))
    return found or [(_GRID // 2, 1)]


def _secant(slope: Callable[[float], float], start: float, curvature: float, tolerance: float) -> float | None:
    """The slope's zero in three or four tries, if that is within a cell and the slope is nearly straight."""
    here = start
    for tries in range(6):
        step = -slope(here) / curvature
        if tries and abs(step) < tolerance:
            return here
        if not step or abs(here + step - start) > _STEP:
            break
        found = (slope(here + step) - slope(here)) / step
        if not 0.5 < found / curvature < 2:
            break
        here, curvature = here + step, found
    return None


def _walk(slope: Callable[[float], float], here: float, step: float, flat: float) -> float:
    """Walk uphill until the slope turns, then find its zero."""
    step = math.copysign(step, slope(here))
    while abs(slope(here)) > flat and abs(step) < TAU / 4:
        if slope(here) * slope(here + step) <= 0:
            return float(brentq(slope, here, here + step, xtol=1e-3 * abs(step) + 1e-14))
        here, step = here + step, 2 * step
    return float(here)
