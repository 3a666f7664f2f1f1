"""The integrator of stiff oscillators that do not interact, which takes each through Eq. (1) by the steps of `radau`.

It works in the original variables. A stiff variable hardly follows the force, so shifting it would only add a ripple.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._compiler.jit import borrowed, call, helper, kernel, record
from .._compiler.splines import TAU, Curve, Hints, value_at
from .._support.checks import Array
from .._support.progress import checkpoint, parallel_map
from . import radau
from .orbit import elimination_order
from .problem import Integrator, Pieces, Population, Scales, breakdown
from .radau import FINISHED, FULL, NODES, STAGES, STUCK, Complex, Indices
from .segments import PEAK, Period, Segments, ripple_at
from .steps import MEAN, NODE, next_corner

_GROUPS = 8
"""The oscillators go to the cores in this many groups, whatever the machine, so that their sums never differ."""
_STALLED_STEPS = 200_000


class Course:
    """A record of where an oscillator is in its period, with the lengths of its last step and its next, in cycles."""

    segment: int
    sample: int
    position: float
    last: float
    step: float


class Equation(NamedTuple):
    """The addresses of a model's functions, the force, and the allowed errors."""

    field: int
    jacobian: int
    stimulated: int
    input: int
    """The index of the parameter to which the force is added, or −1 if it acts on the stimulated variable."""
    cycle_time: float
    force: Curve
    corners: Array
    rule: Array
    """The `gauss_rule` of the averaged equation. For the original one it is empty."""
    bounds: Array
    tolerance: float
    longest_step: float
    hints: Hints


class Room(NamedTuple):
    """Memory for the loop: that of `radau.systems`, and then for a step and for `_evaluate`."""

    order: Indices
    lu: Complex
    links: Indices
    b: Complex
    vectors: Array
    matrix: Array
    stages: Array
    polynomial: Array
    spare: Array


@helper
def _evaluate(function: int, e: Equation, x: Array, parameters: Array, ripple: float, spare: Array, out: Array) -> None:
    """The function at x, or its mean over a ripple. For a stimulated parameter, the `ripple` is added to that."""
    if e.input >= 0:
        own = parameters[e.input]
        parameters[e.input] = own + ripple
        call(function, (1, x, parameters, out))
        parameters[e.input] = own
        return
    if not ripple:
        call(function, (1, x, parameters, out))
        return
    own, flat = x[e.stimulated], out.flat
    for node in range(len(e.rule)):
        x[e.stimulated] = own + ripple * e.rule[node, NODE]
        call(function, (1, x, parameters, spare))
        for i in range(out.size):
            flat[i] = e.rule[node, MEAN] * spare[i] + (flat[i] if node else 0.0)
    x[e.stimulated] = own


@kernel
def _follow(
    e: Equation, period: Period, gains: Array, parameters: Array, x: Array, at: Course, room: Room, most: int
) -> int:
    """Advance x by the period, or by the `most` steps. `gains` multiply the force in each segment.

    The stimulated variable's samples are added to the first row of `period.means`.
    """
    e, period, parameters, x, room = borrowed((e, period, parameters, x, room))
    order, lu, links, b, vectors, matrix, stages, polynomial, spare = room
    rate, weights, pushes, ripples = vectors[0], vectors[1], vectors[2], vectors[3]
    for _ in range(most):
        if at.position >= period.ends[-1]:
            return FINISHED
        at.segment += at.position >= period.ends[at.segment]
        start, stop, shape = at.position, period.ends[at.segment], period.shapes[at.segment]
        gain = gains[at.segment] if shape[PEAK] else 0.0
        height = 0.0 if len(e.rule) else gain * period.heights[int(start)]
        if height:
            stop = min(stop, next_corner(e.corners, start))
        for attempt in range(200):
            parts = math.ceil(max(1.0, (stop - start) / min(at.step, e.longest_step) - 1e-9))
            end = stop if parts == 1 else start + (stop - start) / parts
            step, inside = end - start, 1e-15 * (stop + 1)  # at a corner, the force is that of this side
            h = step * e.cycle_time
            if not step > 0:
                return STUCK
            for s in range(STAGES + 1):
                when = min(start + step * NODES[s], stop - inside) if s < STAGES else start + inside
                ripples[s] = gain * ripple_at(shape, when)[0] if len(e.rule) else 0.0
                force = value_at(e.force, TAU * (when - int(start)), e.hints, 0)[0] if height else 0.0
                pushes[s] = force * height * TAU / e.cycle_time
                if e.input >= 0:
                    ripples[s], pushes[s] = pushes[s], 0.0
            if attempt == 0:
                _evaluate(e.field, e, x, parameters, ripples[STAGES], spare, rate)
                _evaluate(e.jacobian, e, x, parameters, ripples[STAGES], spare, matrix)
                rate[e.stimulated] += pushes[STAGES]
            radau.set_weights(x, rate, matrix, h, e.bounds, e.tolerance, weights)
            radau.extrapolate(polynomial, step / at.last if attempt < 2 and step < 5 * at.last else 0.0, x, stages)
            radau.factor_systems(lu, links, order, matrix, h)
            size = np.inf
            for _ in range(radau.MOST_ITERATIONS):
                if (len(e.rule) or e.input >= 0) and gain:
                    for s in range(STAGES):
                        _evaluate(e.field, e, stages[1, s], parameters, ripples[s], spare, stages[2, s])
                else:
                    call(e.field, (STAGES, stages[1], parameters, stages[2]))
                for s in range(STAGES):
                    stages[2, s, e.stimulated] += pushes[s]
                radau.newton_step(h, order, lu, links, b, stages)
                previous, size = size, radau.correct(x, weights, stages)
                if not radau.CONVERGED <= size < previous:
                    break
            if not size < radau.SOLVED:
                at.step = 0.4 * step
                continue
            radau.set_polynomial(x, stages, polynomial)
            at.last = 0  # until this step is accepted, its polynomial is no guide
            error = radau.step_error(rate, polynomial, h, weights, order, lu, links, b)
            proposed = step * min(1.0 if attempt else 4.0, max(0.2, 0.85 * error ** (-1 / 6)))
            # A step cut short by the end says nothing against a longer one.
            at.step = max(proposed, at.step) if parts == 1 and proposed > step else proposed
            if error <= 1:
                break
        else:
            return STUCK
        while period.due[at.sample] <= end:
            value = 0.0
            for power in range(STAGES, -1, -1):
                value = value * (period.due[at.sample] - start) / step + polynomial[power, e.stimulated]
            period.means[0, at.sample] += value
            at.sample += 1
        for i in range(len(x)):
            x[i] += stages[0, -1, i]
        at.position, at.last = end, step
    return FULL


class Implicit(Integrator):
    """Each oscillator takes its own steps, since one that is in a fast jump would otherwise hold up all the others.

    `rule` is empty for the direct method, and `tolerance` is that of a step.
    """

    def __init__(
        self, population: Population, pieces: Pieces, segments: Segments, rule: Array, scales: Scales, tolerance: float
    ) -> None:
        dynamics, ripple, cycle_time = population.dynamics, pieces.ripple, pieces.period / pieces.cycles
        self._pieces, self._segments, self._values, self.warnings = pieces, segments, population.values.copy(), []
        self._states, self._periods = np.array(population.states, dtype=float, order="C"), 0
        self._steps = np.full(len(self._states), 1 / (scales.decay_rate * cycle_time))
        self._order = elimination_order(dynamics, self._states[0])
        self._equation = Equation(
            field=dynamics.code.address("field"),
            jacobian=dynamics.code.address("jacobian"),
            stimulated=dynamics.stimulated,
            input=-1 if dynamics.input is None else dynamics.input,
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
            path[..., self._equation.stimulated] -= self._pieces.displacement(stops, each=True)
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
        size, pieces, force = self._states.shape[1], self._pieces, self._pieces.ripple.force
        shapes = (4, max(size, radau.STAGES + 1)), (size, size), (3, radau.STAGES, size), (radau.STAGES + 1, size)
        room = Room(*radau.systems(self._order), *map(np.zeros, shapes), np.empty(size * size))  # type: ignore[call-arg]
        equation = self._equation._replace(hints=np.zeros(1, dtype=np.int64))
        most, shares = max(4, min(20_000, 20_000_000 // size**3)), pieces.shares_at(period.ends)  # tens of milliseconds
        for index in group:
            gains = np.ones(len(period.ends))
            if pieces.weights is not None and force.c.ndim == 3:  # drives of different shapes add up to a new one
                equation = equation._replace(force=(force.x, force.c @ pieces.weights[index]))
            elif pieces.weights is not None:
                gains = shares @ pieces.weights[index]
            at = record(Course, segment=period.ends.searchsorted(start), position=start, step=self._steps[index])
            status, mark, spent = radau.FULL, start, 0
            while status != radau.FINISHED:
                checkpoint()
                status = _follow(equation, period, gains, self._values[index], self._states[index], at, room, most)
                mark, spent = (at.position, 0) if at.position > mark + 1e-4 * pieces.cycles else (mark, spent + most)
                if status == radau.STUCK or spent > _STALLED_STEPS:
                    raise breakdown(self._periods + at.position / pieces.cycles)
            self._steps[index] = at.step
        return period.means[0]
