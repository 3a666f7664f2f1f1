"""The geometry around a limit cycle: nullclines, fixed points, isochrons, finite kicks, and where the cycle ends."""

import contextlib
import functools
import math
from dataclasses import dataclass
from typing import Any

import contourpy
import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.optimize import root

from .._integrators.orbit import integrate
from .._integrators.radau import FINISHED
from .._support import polynomials
from .._support.checks import Array
from .._support.polynomials import TAU, wrapped
from .._support.progress import checkpoint, parallel_map
from ..errors import AmhfError
from ..models.model import dynamics_of
from .asymptotic_phase import phases_near
from .detuning import Detuning
from .limit_cycle import LimitCycle, cycle_of
from .phase_reduction import Reduction

_ACCURACY = 1e-3
"""In radians, which is finer than a picture shows."""
_MARGINS = np.array([0.3, 0.22])
_FIELD_POINTS, _PHASE_POINTS, _SLICE_POINTS = 200, 100, 60
"""Along a side of the grid. A slice through more than two variables is coarser, since it moves with the kick."""
_RESOLVED = 0.15
"""A PRC is sampled more finely wherever it steps by more radians than this."""
_STEEPEST = 0.8
"""Two neighbouring states whose phases differ by more radians than this may have whole turns between them."""


@dataclass(frozen=True)
class PhasePlane:
    """The plane of two variables, whose indices are the `pair`. Any others have their values at the phase `through`."""

    cycle: LimitCycle
    pair: tuple[int, int]
    through: float = 0.0

    @functools.cached_property
    def limits(self) -> Array:
        """A row (low, high) for each of the two. A variable that is always positive is not shown below zero."""
        values = self.cycle.states[:, self.pair]
        room = _MARGINS * np.maximum(np.ptp(values, axis=0), 1e-3 * self.cycle.scale[[*self.pair]])
        lows = values.min(axis=0) - room
        return np.column_stack([np.where(values.min(axis=0) > 0, np.maximum(lows, 0), lows), values.max(axis=0) + room])

    def nullclines(self, ripple: Array) -> list[Array]:
        """For each of the two, where its rate is zero on average over these displacements of the stimulated one."""
        dynamics, states = dynamics_of(self.cycle.model), self._grid(_FIELD_POINTS)
        unit = np.eye(states.shape[-1])[dynamics.stimulated]
        rates = sum(dynamics.field(states + shift * unit) for shift in ripple)
        return [self._zeros(np.asarray(rates)[..., index]) for index in self.pair]

    def isochron(self, phase: float) -> Array:
        """The states of this asymptotic phase. It has gaps where isochrons crowd too closely to be told apart."""
        ahead = wrapped(self._phases - phase)
        return self._zeros(np.where(np.abs(ahead) < _STEEPEST, ahead, np.nan))

    @functools.cached_property
    def fixed_points(self) -> list[tuple[Array, str]]:
        """Those of the whole model that lie in view, each with a name for its stability."""
        dynamics, scale, found = dynamics_of(self.cycle.model), self.cycle.scale, dict[bytes, tuple[Array, str]]()
        for guess in [self.cycle.weights @ self.cycle.states, *self._grid(5).reshape(-1, len(scale))]:
            result = root(
                lambda x: dynamics.field(x * scale) / scale,
                guess / scale,
                jac=lambda x: dynamics.jacobian(x * scale) * scale / scale[:, None],
            )
            state = result.x * scale
            is_seen = np.all((self.limits[:, 0] <= state[[*self.pair]]) & (state[[*self.pair]] <= self.limits[:, 1]))
            if is_seen and np.abs(result.fun).max() * self.cycle.period < 1e-6:
                beside = np.nan_to_num(dynamics.jacobian(state + 1e-12 * scale))  # a radius has no slope at the origin
                rates = np.linalg.eigvals(beside).real * self.cycle.period
                kind = ("stable", "saddle", "unstable")[min(2, int(np.sum(rates > 0)))]
                if np.abs(rates).min() > 1e-9:  # a conserved total would make whole lines of them
                    found[(result.x.round(3) + 0).tobytes()] = state, kind
        return [*found.values()]

    @functools.cached_property
    def _phases(self) -> Array:
        states = self._grid(_PHASE_POINTS if len(self.cycle.scale) == 2 else _SLICE_POINTS)
        parts = np.array_split(np.concatenate(states), 8)
        found = parallel_map("Finding isochrons", lambda part: phases_near(self.cycle, part, _ACCURACY), parts)
        return np.concatenate(found).reshape(states.shape[:2])

    def _axes(self, count: int) -> Array:
        return np.linspace(self.limits[:, 0], self.limits[:, 1], count).T

    def _grid(self, count: int) -> Array:
        states = np.full((count, count, len(self.cycle.scale)), self.cycle.state_curve(self.through))
        states[..., self.pair] = np.stack(np.meshgrid(*self._axes(count)), axis=-1)
        return states

    def _zeros(self, values: Array) -> Array:
        """The x and the y of the curves on which a function on the grid is zero, with NaN between two curves."""
        x, y = self._axes(len(values))
        lines: Any = contourpy.contour_generator(x, y, np.ma.masked_invalid(values)).lines(0)
        # A scrap of a few points is only what is left of a curve that is too crowded for the grid.
        return np.vstack([[np.nan] * 2, *(np.vstack([line, [np.nan] * 2]) for line in lines if len(line) > 7)])[1:].T


@dataclass(frozen=True, eq=False)
class FiniteResponse:
    """The radians gained from a kick, at each of some `phases`. They are NaN where it leaves the cycle for good.

    Its `winding` is how often the new phase goes round as the old one does: Winfree's type. It is None if in doubt.
    """

    phases: Array
    shifts: Array
    winding: int | None


def widest_partner(cycle: LimitCycle, index: int) -> int:
    """The variable in whose plane with this one the cycle encloses most, for the size of its values."""
    states = cycle.states / (np.abs(cycle.states).max(axis=0) + 1e-300)
    areas = np.abs((np.roll(states[:, index], -1) - np.roll(states[:, index], 1)) @ states)
    return int(np.where((np.arange(len(areas)) != index) & cycle.loop.unconserved, areas, -1).argmax())


def shifts_by(cycle: LimitCycle, kick: Array, phases: Array) -> Array:
    """The lasting change of phase from adding `kick` to the state, at each of these phases."""
    return wrapped(phases_near(cycle, cycle.state_curve(phases) + kick, _ACCURACY) - phases)


def finite_response(cycle: LimitCycle, kick: Array) -> FiniteResponse:
    """The PRC of this kick, with more phases wherever it is steep."""
    shifts = shifts_by(cycle, kick, phases := np.linspace(0, TAU, 193))
    for _ in range(7):
        if not 0 < len(steep := np.flatnonzero(np.abs(wrapped(np.diff(shifts))) > _RESOLVED)) < 100:
            break
        more = np.linspace(phases[steep], phases[steep + 1], 13)[1:-1].ravel()
        order = np.argsort(phases := np.append(phases, more))
        phases, shifts = phases[order], np.append(shifts, shifts_by(cycle, kick, more))[order]
    return FiniteResponse(phases, shifts, _winding(cycle, kick, wrapped(np.diff(shifts))))


def _winding(cycle: LimitCycle, kick: Array, steps: Array) -> int | None:
    """A whole turn can hide between two samples of a PRC. So in a plane, the type is read from the geometry instead.

    There the new phase goes round if the kicked cycle still encloses the fixed points that the cycle does.
    """
    if not np.isfinite(steps).all():
        return None
    if len(kick) == 2:
        loop = cycle.state_curve(polynomials.subdivide(cycle.knots, np.full(len(cycle.knots) - 1, 4))) @ [1, 1j]
        kinds = {_turns(loop + kick @ [1, 1j] - centre) for centre in _centres(cycle) if _turns(loop - centre)}
    else:
        kinds = {1 + round(steps.sum() / TAU)} if np.abs(steps).max() <= _RESOLVED else set()
    return kinds.pop() if kinds in ({0}, {1}) else None


@functools.lru_cache(maxsize=4)
def _centres(cycle: LimitCycle) -> list[complex]:
    return [complex(*state) for state, _ in PhasePlane(cycle, (0, 1)).fixed_points]


def _turns(loop: np.ndarray) -> int:
    """How often a closed curve in the complex plane goes round zero."""
    return abs(round(wrapped(np.diff(np.angle(loop))).sum() / TAU))


def paths_after(cycle: LimitCycle, kick: Array, phase: float) -> list[BSpline]:
    """The state against time of an unkicked and a kicked oscillator, until the kick has died away.

    Each is straight between times that crowd where it moves fast.
    """
    periods = np.clip(math.ceil(math.log(0.02) / math.log(max(cycle.loop.attraction, 1e-9))), 2, 4)
    paths = []
    for start in cycle.state_curve(phase) + np.outer([0, 1], kick):
        bounds, capacity = cycle.loop.orbit.bounds, 20 * len(cycle.knots) + 1000
        orbit = integrate(
            dynamics_of(cycle.model), start, bounds.copy(), 1e-6, duration=periods * cycle.period, capacity=capacity
        )
        if orbit.status != FINISHED:
            raise AmhfError("After this kick the solution blows up, or is undefined. Make the kick smaller.")
        orbit = orbit.split(np.full(len(orbit.widths), max(2, 400 // len(orbit.widths))))
        times, kept = np.unique(orbit.times, return_index=True)
        paths.append(make_interp_spline(times, orbit.states[kept], k=1))
    return paths


def period_curve(reduction: Reduction, name: str, low: float, high: float) -> tuple[Array, Array, list[float]]:
    """Values of a parameter from `low` to `high` while the cycle lasts, its periods, and the values where it ends."""
    detuning, periods, ends = Detuning(reduction.model, name, reduction), {}, []
    periods[detuning.centre] = cycle_of(reduction).period
    for side, last in ((-1, low), (1, high)):
        value, step = detuning.centre, (high - low) / 24
        while side * (last - value) > 0 and step > (high - low) / 1000:
            checkpoint()
            trial, before = min(max(value + side * step, low), high), len(periods)
            with contextlib.suppress(AmhfError):
                periods[trial], value = TAU / detuning.frequency(trial), trial
            step /= 1 if len(periods) > before else 3
        ends += [value] * (side * (last - value) > 0)
    return np.array(sorted(periods)), np.array([periods[value] for value in sorted(periods)]), ends
