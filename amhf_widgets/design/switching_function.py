"""The search for the shift χ⁺ and the threshold C of Eq. (18).

For a shift d, the envelope of power p that maximises ⟨ψ²(s)·[a·z(s + d) − b·z(s)]⟩ is on where the bracket, the
switching function, is among its largest share p. This is the bathtub principle (Lieb and Loss, Analysis, Theorem 1.14).
So only d is left to search. One sort for each d on a grid gives the value at every p, and the grid's extremes are then
refined on the smooth curve.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.progress import checkpoint
from ..waveforms.curve import PeriodicCurve
from ..waveforms.envelope import Envelope, switched_at
from .level_sets import best_set

_GRID = 720
_STEP = TAU / _GRID
_FINEST_GRID = 32_768
_TIE = 1e-9


@dataclass(frozen=True, eq=False)
class Stationary:
    """The best on/off envelope for one shift."""

    shift: float
    threshold: float
    value: float
    """a·c(shift) − b·c(0)."""
    envelope: Envelope


class ShiftSearch:
    """Stationary shifts of a·c(d) − b·c(0) for one curve. The paper's problem has a = b = 1."""

    def __init__(self, z: PeriodicCurve, a: float = 1.0, b: float = 1.0) -> None:
        self._z, self._a, self._b = z, a, b
        self._curve = z.spline.polynomial.x, z.spline.polynomial.c
        values = z.spline.polynomial(z.spline.grid)
        self._peak_to_trough = float(z.spline.grid[np.argmax(a * values)] - z.spline.grid[np.argmin(b * values)]) % TAU
        self.span = (abs(a) + abs(b)) * float(np.ptp(values))

    @functools.cached_property
    def _cells(self) -> Array:
        """Means over the grid's cells, so that a feature narrower than one still counts with its true area."""
        return np.diff(self._z.spline.integral(np.arange(_GRID + 1) * _STEP)) / _STEP

    @functools.cached_property
    def _spectrum(self) -> np.ndarray:
        return np.fft.rfft(self._cells)

    @functools.cached_property
    def _table(self) -> Array:
        """The value for each shift on the grid (rows) and each whole number of cells switched on."""
        cells = self._cells
        ahead = np.lib.stride_tricks.sliding_window_view(np.tile(self._a * cells, 2), _GRID)[:_GRID]
        losses = self._b * cells - ahead
        losses.sort(axis=1)
        table = np.zeros((_GRID, _GRID + 1))
        np.cumsum(losses, axis=1, out=table[:, 1:])
        return table / -_GRID

    def best(self, power: float) -> Stationary:
        """The global maximum. Of equal ones, that with the smallest shift."""
        values = self._grid_values(power)
        peaks = self._extremes(values)
        peaks = peaks[values[peaks] >= values.max() - 0.05 * np.ptp(values)]
        starts = [self._vertex(values, i) for i in peaks[np.argsort(-values[peaks], kind="stable")[:12]]]
        if self._fine_grid:
            starts += self._fine_starts(power)
        if min(power, 1 - power) < 4 / _GRID:  # pulses this short fall between the cells
            starts.append(self._peak_to_trough if power < 0.5 else TAU - self._peak_to_trough)
        found = [self._settle(start, power, 1) for start in starts]
        enough = max(item.value for item in found) - _TIE * self.span * min(power, 1 - power)
        return min((item for item in found if item.value >= enough), key=lambda item: item.shift)

    def best_power(self) -> float:
        """The power on the grid that allows the greatest value."""
        return float(np.argmax(self._table.max(axis=0)) / _GRID)

    def stationary(self, power: float, known: float) -> list[Stationary]:
        """The local maxima and minima that the grid shows and that may be solutions, but for that at `known`."""
        values, found = self._grid_values(power), []
        for sign in (1, -1):
            for index in self._extremes(sign * values):
                start = self._vertex(values, index)
                # At d = 0 the paper's switching function vanishes, which is a minimum but no solution.
                if index and abs(math.remainder(start - known, TAU)) > _STEP and self._plausible(index, power):
                    found.append(self._settle(start, power, sign))
        return found

    def at(self, shift: float, power: float) -> Stationary:
        """The best envelope for a given shift."""
        return self._result(shift, power, self._scratch())

    def _grid_values(self, power: float) -> Array:
        whole = min(int(power * _GRID), _GRID - 1)
        part = power * _GRID - whole
        return (1 - part) * self._table[:, whole] + part * self._table[:, whole + 1]

    @functools.cached_property
    def _fine_grid(self) -> int:
        """The size of a grid that resolves a curve too rough for the usual one; 0 if it is not."""
        values = self._z.spline.polynomial(self._z.spline.grid)
        slopes = np.diff(values)
        turns = int(np.count_nonzero(slopes[1:] * slopes[:-1] < 0))
        hidden = (
            values
            - self._z.mean
            - np.interp(self._z.spline.grid, (np.arange(_GRID) + 0.5) * _STEP, self._cells, period=TAU)
        )
        return min(8 * turns, _FINEST_GRID) if 8 * turns > _GRID and hidden.var() > 1e-5 * values.var() else 0

    def _fine_starts(self, power: float) -> list[float]:
        """The best shifts on the fine grid, where a table for every power would not fit."""
        size = self._fine_grid
        samples, on = (
            self._z.spline.polynomial(np.arange(size) * TAU / size),
            min(size - 1, max(1, round(power * size))),
        )
        ahead = np.lib.stride_tricks.sliding_window_view(np.tile(self._a * samples, 2), size)[:size]
        values = np.empty(size)
        for first in range(0, size, 64):
            checkpoint()
            losses = self._b * samples - ahead[first : first + 64]
            losses.partition(on, axis=1)
            values[first : first + 64] = -losses[:, :on].sum(axis=1)
        peaks = np.flatnonzero((values >= np.roll(values, 1)) & (values >= np.roll(values, -1)))
        return list(peaks[np.argsort(-values[peaks], kind="stable")[:24]] * TAU / size)

    def _plausible(self, index: int, power: float) -> bool:
        """Whether, on the grid, c comes near to having its global extremes at this shift and at 0."""
        cells = self._cells
        switching = self._a * np.concatenate([cells[index:], cells[:index]]) - self._b * cells
        on = np.zeros(_GRID)
        on[np.argsort(switching)[-max(1, round(power * _GRID)) :]] = 1
        c = np.fft.irfft(self._spectrum * np.fft.rfft(on).conj())
        return bool(c[index] - c[0] >= 0.97 * (c.max() - c.min()) - np.abs(cells).max())

    @staticmethod
    def _vertex(values: Array, index: int) -> float:
        """The shift at the vertex of the parabola through a grid extreme and its neighbours."""
        before, at, after = values[index - 1], values[index], values[(index + 1) % _GRID]
        bend = 2 * (before - 2 * at + after)
        return float(index + ((before - after) / bend if abs(before - after) < abs(bend) else 0)) * _STEP

    @staticmethod
    def _extremes(values: Array) -> np.ndarray:
        """The local maxima, one for each plateau."""
        steps = np.concatenate([values[1:], values[:1]]) - values
        moving = np.flatnonzero(np.abs(steps) > _TIE * (values.max() - values.min()))
        following = np.concatenate([moving[1:], moving[:1]])
        turns = (steps[moving] > 0) & (steps[following] < 0)
        first, last = moving[turns] + 1, following[turns]
        return (first + (last - first) % _GRID // 2) % _GRID if len(first) else np.array([_GRID // 2])

    def _scratch(self) -> tuple[np.ndarray, Array]:
        return np.zeros(2, dtype=np.int64), np.empty((5, 4 * len(self._z.spline.grid) + 8))

    def _solve(self, shift: float, power: float, scratch: tuple[np.ndarray, Array]) -> tuple:
        return best_set(self._curve, self._z.spline.grid, np.array([self._a, self._b, shift]), power, *scratch)

    def _settle(self, start: float, power: float, sign: int) -> Stationary:
        """Walk uphill (or downhill) until the slope turns, then find its zero."""
        scratch = self._scratch()
        slopes: dict[float, float] = {}

        def slope(shift: float) -> float:
            if shift not in slopes:
                slopes[shift] = sign * self._solve(shift, power, scratch)[2]
            return slopes[shift]

        flat = 1e-13 * self.span * min(power, 1 - power)
        here, step = start, math.copysign(_STEP * min(0.05, _GRID * min(power, 1 - power)), slope(start))
        while abs(slope(here)) > flat and abs(step) < TAU / 4:
            if slope(here) * slope(here + step) <= 0:
                here = brentq(slope, here, here + step, xtol=1e-3 * abs(step) + 1e-14)
                break
            here, step = here + step, 2 * step
        return self._result(float(here % TAU), power, scratch)

    def _result(self, shift: float, power: float, scratch: tuple[np.ndarray, Array]) -> Stationary:
        count, threshold, _ = self._solve(shift, power, scratch)
        edges = scratch[1][3:, :count]
        areas = self._z.spline.integral(np.array([edges + shift, edges]))
        ahead, here = (areas[:, 1] - areas[:, 0]).sum(axis=1) / TAU + self._z.mean * power
        value = float(self._a * ahead - self._b * here)
        return Stationary(shift, threshold, value, switched_at(edges.T.ravel()))
