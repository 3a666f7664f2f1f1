"""The asymptotic phase of a state: that of the point on the cycle which it would join if it were left alone.

Close to the cycle the PRC gives it. Any other state is first integrated freely, a period at a time, until it is close.
The cycles of a population's many oscillators are interpolated from the reductions of a few of them.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._integrators.choice import choose_integrator
from .._integrators.problem import Pieces, Population
from .._support import polynomials
from .._support.checks import Array
from .._support.polynomials import TAU, wrapped
from .._support.progress import checkpoint, task
from ..errors import AmhfError
from ..models.model import TIME_SCALE, Model, dynamics_of
from ..waveforms.forcing import unforced
from .isochrons import POINT, CycleTable
from .limit_cycle import LimitCycle, cycle_of
from .phase_reduction import reduce, reduce_loop
from .search import nearby_cycle

_NEAR = 3e-3
"""Within this distance, in the units of `CycleTable.scale`, an isochron counts as flat."""
_FAR = 10.0
"""Beyond this distance a state is given no phase yet."""
USUAL_ACCURACY, PICTURE_ACCURACY = 1e-3, 2.5e-2
"""In radians. The second is a pixel or two on a clock face."""
_SHARE = 0.2
"""The tolerance of a run, as a share of the accuracy that is asked of the phase."""
_STATES_AT_ONCE = 4096
_SPARE_PERIODS = 100
_UNEVEN = 0.9137


def asymptotic_phases(
    model: Model, varied: Mapping[str, Array], states: Array, accuracy: float = USUAL_ACCURACY
) -> tuple[Array, Array]:
    """The phases of states shaped (times, oscillators, variables), and each oscillator's natural frequency.

    `varied` holds the parameters that differ from the model's. What does not exist is NaN.
    """
    times, count, _ = states.shape
    phases, frequencies, done = np.full((times, count), np.nan), np.full(count, np.nan), 0
    with task("Finding phases") as report:
        for table in cycle_tables(model, varied, count):
            frequencies[table.members] = table.frequencies
            own = {name: np.broadcast_to(varied[name], count)[table.members] for name in varied if name != TIME_SCALE}
            total = times * len(table.members)
            for first in range(0, total, _STATES_AT_ONCE):
                owners, rows = np.divmod(np.arange(first, min(first + _STATES_AT_ONCE, total)), times)
                columns = table.members[owners]
                phases[rows, columns] = _settled(table, own, owners, states[rows, columns], accuracy)
                report((done := done + len(rows)) / phases.size)
    return phases % TAU % TAU, frequencies * varied.get(TIME_SCALE, 1.0)


def natural_frequencies(model: Model, varied: Mapping[str, Array], count: int) -> Array:
    """That of each oscillator, or NaN if it has no cycle."""
    return asymptotic_phases(model, varied, np.empty((0, count, 0)))[1]


def phases_near(cycle: LimitCycle, states: Array, accuracy: float, wait: int = 0) -> Array:
    """The same for one oscillator, to this `accuracy` in radians, after it has been left alone for `wait` periods."""
    table = _own_table(cycle)
    if wait:
        states = _left_alone(table, {}, states, wait, cycle.period, accuracy * _SHARE / wait)
    return _settled(table, {}, np.zeros(len(states), dtype=int), states, accuracy)


def phases_after(
    cycle: LimitCycle, force: Pieces, phases: Array, periods: range, accuracy: float, speeds: ArrayLike = 1.0
) -> Array:
    """The asymptotic phase after each of these numbers of `periods` of a force, from each of these first `phases`.

    `speeds` are factors on the oscillator's rates. A state that does not return to the cycle has the phase NaN.
    """
    population = Population(dynamics_of(cycle.model), cycle.state_curve(phases), {TIME_SCALE: np.asarray(speeds)})
    states = np.empty((periods[-1], *population.states.shape))
    integrator = choose_integrator(population, force, cycle.error_scales, accuracy * _SHARE, "direct", shortcuts=True)
    integrator.advance(periods[-1], kept=states)
    return phases_near(cycle, np.concatenate(states[periods[0] - 1 :]), accuracy).reshape(len(periods), -1)


def order_parameter(phases: Array, harmonic: int) -> Array:
    """|⟨exp(i·harmonic·phase)⟩| along the last axis, over the phases that exist."""
    angles = harmonic * phases
    with np.errstate(invalid="ignore"):
        return np.hypot(np.nansum(np.cos(angles), -1), np.nansum(np.sin(angles), -1)) / np.isfinite(phases).sum(axis=-1)


@functools.lru_cache(maxsize=8)
def _own_table(cycle: LimitCycle) -> CycleTable:
    return replace(CycleTable.of(cycle), sensitive=True)


def _settled(table: CycleTable, own: Mapping[str, Array], owners: np.ndarray, states: Array, accuracy: float) -> Array:
    """Leave the states alone until they are near the cycle, or until their phases have stopped changing."""
    cycle, phases, waiting = table.typical, np.full(len(states), np.nan), np.arange(len(states))
    attraction = max(max(each.loop.attraction for each in table.cycles), 1e-9)
    elapsed, most, exact = 0.0, _SPARE_PERIODS + 20 / -math.log(attraction), accuracy < USUAL_ACCURACY
    near = _NEAR * max(1, accuracy / USUAL_ACCURACY) ** 0.5
    contraction, before = 1.0, np.full((3, len(states)), np.nan)
    while len(waiting) and elapsed < 2 * most:
        guesses, distances = table.project(states, owners[waiting], near if elapsed else 100 * _NEAR, exact)
        guesses -= table.frequencies[owners[waiting]] * (elapsed * cycle.period)
        # A slow variable, such as calcium, returns long after the phase is known. The error of a flat isochron is of
        # second order in the distance, so the last change in the phase tells how much is still to come.
        # Once could be chance, or the way to another cycle of the same period, so it must hold twice in a row.
        is_steady = np.abs(wrapped(guesses - before[0])) < accuracy * (1 - contraction**2)
        is_steady &= distances < np.minimum(before[1] * max(contraction, 0.25) ** 0.5, _FAR)
        done = (distances < near) | (is_steady & (before[2] == 1))
        phases[waiting[done]] = guesses[done]
        going = ~done & np.isfinite(states).all(axis=1)
        waiting, states, before = waiting[going], states[going], np.array([guesses, distances, is_steady])[:, going]
        if len(waiting):
            # The stretches are uneven, so that a state at rest does not pass for one that keeps its phase.
            periods, duration = 1 + int(elapsed / 2), cycle.period * _UNEVEN
            values = {name: column[owners[waiting]] for name, column in own.items()}
            # The errors of all these periods add up.
            later = _left_alone(table, values, states, periods, duration, max(accuracy * _SHARE / periods, 1e-11))
            is_resting = (np.abs(later - states) < 1e-9 * cycle.scale).all(axis=1, keepdims=True)
            states = np.where(is_resting, np.nan, later)
            elapsed, contraction = elapsed + periods * _UNEVEN, attraction ** (periods * _UNEVEN)
    return phases


def _left_alone(
    table: CycleTable, own: Mapping[str, Array], states: Array, periods: int, duration: float, tolerance: float
) -> Array:
    """The states after some periods. One that blows up stops them all, so it is sought out by halving, and made NaN."""
    cycle = table.typical
    population, pieces = Population(dynamics_of(cycle.model), states, own), unforced(duration)
    try:
        integrator = choose_integrator(population, pieces, cycle.error_scales, tolerance, "direct", shortcuts=True)
        integrator.advance(periods, on=False)
        return integrator.states
    except AmhfError:
        if len(states) == 1:
            return np.full_like(states, np.nan)
    halves = slice(len(states) // 2), slice(len(states) // 2, None)
    parts = [
        _left_alone(table, {k: v[part] for k, v in own.items()}, states[part], periods, duration, tolerance)
        for part in halves
    ]
    return np.concatenate(parts)


_NODES, _TO_POWERS = polynomials.lobatto(5)
_BLEND_ERROR = 2e-3
"""The last Chebyshev coefficient of a blend, in those units. It exceeds the blend's error some tenfold."""


def cycle_tables(model: Model, varied: Mapping[str, Array], count: int) -> Iterator[CycleTable]:
    """Tables that cover each of `count` oscillators once, but for those that have no cycle.

    A box of parameter values is interpolated through Chebyshev nodes if that is accurate, and otherwise halved. A box
    with few oscillators has each reduced by itself.
    """
    names = [name for name in varied if name in model.parameters]
    values = np.array([np.broadcast_to(varied[name], count) for name in names]).reshape(len(names), count).T

    def cycle_at(point: Sequence[float] | Array) -> LimitCycle | None:
        checkpoint()
        return _cycle(model, tuple(zip(names, map(float, point), strict=True)))

    pending = [np.arange(count)]
    while pending:
        members = pending.pop()
        low, spans = values[members].min(axis=0), np.ptp(values[members], axis=0)
        distinct, which = np.unique(values[members], axis=0, return_inverse=True)
        axes = np.flatnonzero(spans)
        if len(distinct) <= len(_NODES) ** len(axes):
            for index, point in enumerate(distinct):
                if cycle := cycle_at(point):
                    alike = members[which.ravel() == index]
                    yield CycleTable(alike, [cycle], np.ones((len(alike), 1)), sensitive=True)
            continue
        grid = itertools.product(*(a + span * _NODES if span else [a] for a, span in zip(low, spans, strict=True)))
        cycles = [*filter(None, itertools.takewhile(bool, map(cycle_at, grid)))]
        errors = spans[axes] / np.ptp(values, axis=0)[axes]
        if len(cycles) == len(_NODES) ** len(axes):
            table = CycleTable(
                members, cycles, _weights((values[members] - low)[:, axes] / spans[axes]), sensitive=True
            )
            if (errors := _errors(table, len(axes))).max() <= _BLEND_ERROR:
                yield table
                continue
        worst = axes[errors.argmax()]
        lower = values[members, worst] - low[worst] < spans[worst] / 2
        pending += [members[lower], members[~lower]]


def _weights(places: Array) -> Array:
    """Lagrange's weights on the grid of nodes, at places in the unit box."""
    weights = np.ones((len(places), 1))
    for column in places.T:
        weights = (weights[:, :, None] * (np.vander(column, len(_NODES)) @ _TO_POWERS)[:, None]).reshape(
            len(places), -1
        )
    return weights


def _errors(table: CycleTable, axes: int) -> Array:
    """For each axis of the box, the last Chebyshev coefficient of the cycle, and of its phase after many periods."""
    turns = [100 * table.typical.period / cycle.period for cycle in table.cycles]
    points = table.table[:, POINT].reshape(-1, len(turns))
    values = np.vstack([points, turns]).reshape(-1, *[len(_NODES)] * axes)
    last = _TO_POWERS[0] / 2 ** (2 * len(_NODES) - 3)
    return np.array([np.abs(np.tensordot(values, last, (axis + 1, 0))).max() for axis in range(axes)])


@functools.lru_cache(maxsize=64)
def _cycle(model: Model, values: tuple[tuple[str, float], ...]) -> LimitCycle | None:
    """The cycle at these values that continues the model's own, or failing that the one that `reduce` finds."""
    changed = dict(values)
    try:
        known = cycle_of(reduce(model))
        if model.with_parameters(**changed) == model:
            return known
        member = known.model.with_parameters(**changed)
        return cycle_of(reduce_loop(member, nearby_cycle(member, known.loop)))
    except AmhfError:
        try:
            return cycle_of(reduce(model.with_parameters(**changed)))
        except AmhfError:
            return None
