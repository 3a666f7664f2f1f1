"""The phases of a run, with their whole turns.

A run keeps its states once a period, which fixes each phase only up to whole turns. If nothing can move an oscillator
far within a period, it has made the number of turns that is nearest to what its own frequency gives. Otherwise each
period is run again and watched, and a turn is counted as a spike is: by one full swing of a variable.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .._integrators.choice import Method, choose_integrator
from .._integrators.problem import Integrator, Pieces, Population, Scales
from .._support.checks import Array
from .._support.polynomials import TAU, wrapped
from .._support.progress import task
from ..errors import AmhfError
from ..models.model import Model, dynamics_of
from ..reduction.asymptotic_phase import asymptotic_phases, cycle_tables
from ..reduction.isochrons import CycleTable
from ..reduction.limit_cycle import LimitCycle

_SMALL_PUSH = 0.6 * math.pi
_DOUBTFUL_STEP = 0.9 * math.pi
_LEVELS = np.array([0.4, 0.6])
"""A swing passes both of these shares of a variable's range on the cycle."""
_SAMPLES_IN_SPIKE = 4
_MOST_SAMPLES = 20_000
_ACCURACY = 2e-3


@dataclass(frozen=True, eq=False)
class Origin:
    """What a run was made from. It has `free` periods before the force starts.

    In a closed loop, `played` has the force of each period, in place of `pieces`.
    """

    model: Model
    population: Population
    pieces: Pieces
    free: int
    scales: Scales
    tolerance: float
    method: Method
    played: list[Pieces] = field(default_factory=list)

    def integrator(self, period: int = 0, states: Array | None = None) -> Integrator:
        """One that is at the start of the run, or at that of a later period with these `states`."""
        population = self.population if states is None else replace(self.population, states=states, elapsed=period)
        pieces = self.played[period] if self.played else self.pieces
        return choose_integrator(population, pieces, self.scales, self.tolerance, self.method, shortcuts=True)


def wrapped_phases(origin: Origin, states: Array) -> tuple[Array, Array, list[str]]:
    """The phases of states shaped (periods + 1, oscillators, variables), the natural frequencies, and any warnings."""
    phases, frequencies = asymptotic_phases(origin.model, origin.population.parameters, states)
    if (lost := np.isnan(phases)).all():
        raise AmhfError(
            "No state of this run settles on a limit cycle when it is left alone, so there are no phases. "
            "reduce(model) says why a model has no cycle. If it has one, start nearer to it, or stimulate more weakly."
        )
    warning = (
        f"{lost.any(axis=0).sum():,} of the {lost.shape[1]:,} oscillators have states that do not settle on a "
        "cycle when left alone, because they come to rest or go elsewhere. Their phases are NaN there, and the "
        "order parameter leaves them out."
    )
    return phases, frequencies, [warning] * bool(lost.any())


def with_turns(origin: Origin, states: Array, phases: Array, frequencies: Array) -> tuple[Array, list[str]]:
    """The `wrapped_phases` with their whole turns, and any warnings."""
    lost, count = np.isnan(phases), phases.shape[1]
    first = lost.argmin(axis=0)
    free = np.outer(np.arange(len(phases)), frequencies * origin.pieces.period)
    latest = np.maximum.accumulate(np.where(lost, first, np.arange(len(phases))[:, None]))
    gained = np.unwrap(np.take_along_axis(phases - free, latest, axis=0), axis=0)
    expected, unsure = gained + free, (np.abs(np.diff(gained, axis=0)) > _DOUBTFUL_STEP).any(axis=0)
    tables = list(cycle_tables(origin.model, origin.population.parameters, count))
    if unsure.any() or any(_greatest_push(origin, table.typical) > _SMALL_PUSH for table in tables):
        counted = _counted_phases(origin, states, tables, frequencies)
        unsure = np.isnan(counted[0]) & ~lost.all(axis=0)
        expected = np.where(unsure, expected, counted)
    phases = expected + wrapped(phases - expected)
    starts = phases[first, np.arange(count)]
    warning = (
        f"{unsure.sum():,} of the {count:,} oscillators may be pushed by half a cycle within one period, and have no "
        "variable whose swings could be counted, so their turns may be wrong. The order parameter is not affected."
    )
    return phases + (_placed(starts) - starts), [warning] * bool(unsure.any())


def _placed(starts: Array) -> Array:
    """The same angles in [0, 2π); but a group that straddles 0 stays together, with negative phases before it."""
    usual, signed = (starts + _ACCURACY) % TAU - _ACCURACY, wrapped(starts)
    known = np.isfinite(starts)
    return signed if np.ptp(signed[known]) < math.pi < np.ptp(usual[known]) else usual


def _greatest_push(origin: Origin, cycle: LimitCycle) -> float:
    """The most radians by which the force, the coupling and the noise are likely to move a phase in one period."""
    pieces, population, index = origin.pieces, origin.population, dynamics_of(cycle.model).stimulated
    kicked, per_time = np.abs(cycle.prc[:, index]), TAU / cycle.period
    if pieces.is_drive and dynamics_of(cycle.model).input is not None:
        return math.inf  # a parameter need not act in proportion
    if pieces.is_drive or pieces.cycles == 1:
        speed = pieces.strength * pieces.frequency * pieces.cycles * kicked
    else:
        speed = pieces.strength**2 * pieces.ripple.mean_square / 2 * np.abs(cycle.response.effective[:, 2])
    speed = speed + abs(population.coupling) * np.ptp(cycle.states[:, index]) * kicked
    # An oscillator that is held back can spend the whole period where the push is greatest.
    mean = speed.max() if speed.max() > 0.5 else speed @ cycle.weights / (1 - speed.max())
    wander = 5 * population.noise * math.sqrt(kicked**2 @ cycle.weights * pieces.period)
    return float(per_time * (mean * pieces.period + wander))


def _counted_phases(origin: Origin, states: Array, tables: list[CycleTable], frequencies: Array) -> Array:
    """Phases that are right to within half a turn, from the swings in each period. NaN where no variable serves."""
    pieces, count = origin.pieces, states.shape[1]
    variable, levels, crossings = np.zeros(count, dtype=int), np.full((2, count), np.nan), np.full((2, count), np.nan)
    for table in tables:
        if swing := _swing(table):
            variable[table.members], levels[:, table.members], crossings[:, table.members] = swing
    rise, fall = crossings
    if np.isnan(rise).all():
        return np.full(states.shape[:2], np.nan)
    briefest = np.nanmin(np.minimum(fall - rise, rise + TAU - fall) / frequencies)
    samples = min(math.ceil(_SAMPLES_IN_SPIKE * pieces.period / briefest), _MOST_SAMPLES)
    stops, everyone = pieces.evenly(samples), np.arange(count)
    up = states[0, everyone, variable] > levels.mean(axis=0)
    flips, integrator = np.zeros(states.shape[:2], dtype=int), origin.integrator()
    flips[0] = ~up
    with task("Counting turns") as report:
        for period, start in enumerate(states[:-1]):
            report(period / len(states))
            on, integrator = period >= origin.free, origin.integrator(period, start) if origin.played else integrator
            values = integrator.trace(stops, on=on, start=start)[:, everyone, variable]  # with no carrier's ripple
            for value in values:
                flipped = np.where(up, value < levels[0], value > levels[1])
                up, flips[period + 1] = up ^ flipped, flips[period + 1] + flipped
    # After each flip an oscillator is taken to be midway to the next.
    return (rise + fall) / 2 + math.pi * np.cumsum(flips, axis=0)


def _swing(table: CycleTable) -> tuple[int, Array, Array] | None:
    """The first variable that swings once a cycle, its two levels for each member, and the phases of its flips."""
    cycle = table.typical
    stimulated = dynamics_of(cycle.model).stimulated
    for index in [stimulated, *range(len(cycle.scale))]:
        lowest = int(cycle.states[:, index].argmin())
        values, phases = np.roll(cycle.states[:, index], -lowest), np.roll(cycle.knots[:-1], -lowest)
        shares = (values - values[0]) / max(np.ptp(values), 1e-6 * cycle.scale[index])
        beyond = np.append(np.flatnonzero((shares < _LEVELS[0]) | (shares > _LEVELS[1])), 0)
        if len(flips := beyond[1:][np.diff(shares[beyond] > 0.5)]) == 2:
            rise, fall = phases[flips]
            ends = table.weights @ [
                [each.states[:, index].min(), np.ptp(each.states[:, index])] for each in table.cycles
            ]
            return index, ends[:, 0] + np.outer(_LEVELS, ends[:, 1]), np.array([[rise], [rise + (fall - rise) % TAU]])
    return None
