"""The asymptotic phase of a state: that of the point on the cycle which it would join if it were left alone.

Close to the cycle the PRC gives it. Any other state is first integrated freely, a period at a time, until it is close.
"""

import math
from collections.abc import Mapping

import numpy as np

from .._integrators.choice import choose_integrator
from .._integrators.noise import USUAL_TOLERANCE
from .._integrators.problem import Population
from .._support.checks import Array
from .._support.polynomials import TAU
from .._support.progress import task
from ..errors import AmhfError
from ..models.model import TIME_SCALE, Model, dynamics_of
from ..waveforms.forcing import unforced
from .cycle_family import CycleTable, cycle_tables

_NEAR = 3e-3
"""Within this distance, in the units of `CycleTable.scale`, an isochron counts as flat."""
_STATES_AT_ONCE = 4096
_SPARE_PERIODS = 100
_UNEVEN = 0.9137


def asymptotic_phases(model: Model, varied: Mapping[str, Array], states: Array) -> tuple[Array, Array]:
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
                phases[rows, columns] = _settled(table, own, owners, states[rows, columns])
                report((done := done + len(rows)) / phases.size)
    return phases % TAU % TAU, frequencies * varied.get(TIME_SCALE, 1.0)


def order_parameter(phases: Array, harmonic: int) -> Array:
    """|⟨exp(i·harmonic·phase)⟩| along the last axis, over the phases that exist."""
    angles = harmonic * phases
    with np.errstate(invalid="ignore"):
        return np.hypot(np.nansum(np.cos(angles), -1), np.nansum(np.sin(angles), -1)) / np.isfinite(phases).sum(axis=-1)


def _settled(table: CycleTable, own: Mapping[str, Array], owners: np.ndarray, states: Array) -> Array:
    cycle, phases, waiting = table.typical, np.full(len(states), np.nan), np.arange(len(states))
    attraction = max(max(each.loop.attraction for each in table.cycles), 1e-9)
    elapsed, most = 0.0, _SPARE_PERIODS + 20 / -math.log(attraction)
    while len(waiting) and elapsed < 2 * most:
        guesses, distances = table.project(owners[waiting], states, _NEAR if elapsed else 100 * _NEAR)
        near = distances < _NEAR
        phases[waiting[near]] = guesses[near] - table.frequencies[owners[waiting[near]]] * (elapsed * cycle.period)
        waiting, states = (each[~near & np.isfinite(states).all(axis=1)] for each in (waiting, states))
        if len(waiting):
            # Later stretches are uneven, so that a state does not return to a phase where it was hard to place.
            periods, duration = 1 + int(elapsed / 2), cycle.period * (_UNEVEN if elapsed else 1)
            values = {name: column[owners[waiting]] for name, column in own.items()}
            # The errors of all these periods add up.
            tolerance = max(USUAL_TOLERANCE * (1 - attraction) / periods, 1e-11)
            states = _left_alone(table, values, states, periods, duration, tolerance)
            elapsed += periods * duration / cycle.period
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
