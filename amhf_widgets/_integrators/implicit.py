"""The integrator of stiff oscillators that do not interact. It drives the compiled loop in `forced_radau`."""

from collections.abc import Callable

import numpy as np

from .._compiler.records import record
from .._support.checks import Array
from .._support.progress import checkpoint, parallel_map
from . import radau
from .base import Integrator, Population, breakdown
from .forced_radau import Course, Equation, Room, follow
from .orbit import elimination_order
from .pieces import Pieces
from .problem import Period
from .scales import Scales
from .segments import Segments

_GROUPS = 8
"""The oscillators go to the cores in this many groups, whatever the machine, so that their sums never differ."""
_STALLED_STEPS = 200_000


class Implicit(Integrator):
    """Each oscillator takes its own steps, since one that is in a fast jump would otherwise hold up all the others.

    `rule` is empty for the direct method, and `tolerance` is that of a step.
    """

    def __init__(
        self, population: Population, pieces: Pieces, segments: Segments, rule: Array, scales: Scales, tolerance: float
    ) -> None:
        dynamics, ripple, cycle_time = population.dynamics, pieces.ripple, pieces.period / pieces.cycles
        self._pieces, self._segments, self._values, self.warnings = pieces, segments, population.values, []
        self._states, self._periods = np.array(population.states, dtype=float, order="C"), 0
        self._steps = np.full(len(self._states), 1 / (scales.decay_rate * cycle_time))
        self._order = elimination_order(dynamics, self._states[0])
        self._equation = Equation(
            field=dynamics.code.address("field"),
            jacobian=dynamics.code.address("jacobian"),
            stimulated=dynamics.stimulated,
            cycle_time=cycle_time,
            force=(ripple.force.x, ripple.force.c),
            corners=ripple.corners,
            rule=rule,
            bounds=np.array([np.zeros_like(scales.ranges), scales.ranges]),
            tolerance=tolerance,
            longest_step=float(scales.longest_step / cycle_time),
            hints=np.zeros(1, dtype=np.int64),
        )

    @property
    def states(self) -> Array:
        return self._states.copy()

    def advance(
        self,
        periods: int = 1,
        *,
        on: bool = True,
        samples: Array | None = None,
        kept: Array | None = None,
        report: Callable[[float], None] | None = None,
    ) -> Array:
        due = self._pieces.evenly(1) if samples is None else samples
        means = np.empty((periods, len(due)))
        for period in range(periods):
            means[period] = self._run(0.0, due, on)
            self._periods += 1
            if kept is not None:
                kept[period] = self._states
            if report is not None:
                report(self._periods)
        return means

    def trace(self, stops: Array, *, on: bool = True, start: Array | None = None) -> Array:
        if start is not None:
            self._states[:] = start
        path = np.empty((len(stops), *self._states.shape))
        for index, position in enumerate([0.0, *stops[:-1]]):
            self._run(position, stops[index : index + 1], on)
            path[index] = self._states
        if on and not len(self._equation.rule):
            path[..., self._equation.stimulated] -= self._pieces.displacement(stops)[:, None]
        return path

    def _run(self, start: float, due: Array, on: bool) -> Array:
        """Take every oscillator from `start` to the last of the positions `due`, and return the mean field at those."""
        period = Period(*self._segments.until(float(due[-1]), on), self._pieces.heights, np.append(due, np.inf), due)
        count = len(self._states)
        groups = np.array_split(np.arange(count), min(count, _GROUPS))

        def run(group: np.ndarray) -> Array:
            return self._follow(group, period._replace(means=np.zeros((1, len(due)))), start)

        return np.sum([run(groups[0])] if count == 1 else parallel_map("Simulating", run, groups), axis=0) / count

    def _follow(self, group: np.ndarray, period: Period, start: float) -> Array:
        size, pieces = self._states.shape[1], self._pieces
        shapes = (4, max(size, radau.STAGES + 1)), (size, size), (3, radau.STAGES, size), (radau.STAGES + 1, size)
        room = Room(*radau.systems(self._order), *map(np.zeros, shapes), np.empty(size * size))  # type: ignore[call-arg]
        equation = self._equation._replace(hints=np.zeros(1, dtype=np.int64))
        most, shares = max(4, min(20_000, 20_000_000 // size**3)), pieces.shares_at(period.ends)  # tens of milliseconds
        for index in group:
            gains = np.ones(len(period.ends)) if pieces.weights is None else shares @ pieces.weights[index]
            at = record(Course, segment=period.ends.searchsorted(start), position=start, step=self._steps[index])
            status, mark, spent = radau.FULL, start, 0
            while status != radau.FINISHED:
                checkpoint()
                status = follow(equation, period, gains, self._values[index], self._states[index], at, room, most)
                mark, spent = (at.position, 0) if at.position > mark + 1e-4 * pieces.cycles else (mark, spent + most)
                if status == radau.STUCK or spent > _STALLED_STEPS:
                    raise breakdown(self._periods + at.position / pieces.cycles)
            self._steps[index] = at.step
        return period.means[0]
