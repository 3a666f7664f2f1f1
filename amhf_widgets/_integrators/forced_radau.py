"""The compiled loop that takes one stiff oscillator through a period of Eq. (1), by the steps of `radau`.

It works in the original variables. A stiff variable hardly follows the force, so shifting it would only add a ripple.
"""

import math
from typing import NamedTuple

import numpy as np

from .._compiler.jit import call, helper, kernel
from .._compiler.splines import TAU, Curve, Hints, value_at
from .._support.checks import Array
from . import radau
from .adaptive import next_corner
from .problem import MEAN, NODE, PEAK, Period, ripple_at
from .radau import FINISHED, FULL, NODES, STAGES, STUCK, Complex, Indices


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
    """The function at x, or its mean over a ripple."""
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
def follow(
    e: Equation, period: Period, gains: Array, parameters: Array, x: Array, at: Course, room: Room, most: int
) -> int:
    """Advance x by the period, or by the `most` steps. `gains` multiply the force in each segment.

    The stimulated variable's samples are added to the first row of `period.means`.
    """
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
            if attempt == 0:
                _evaluate(e.field, e, x, parameters, ripples[STAGES], spare, rate)
                _evaluate(e.jacobian, e, x, parameters, ripples[STAGES], spare, matrix)
                rate[e.stimulated] += pushes[STAGES]
            radau.set_weights(x, rate, matrix, h, e.bounds, e.tolerance, weights)
            radau.extrapolate(polynomial, step / at.last if attempt < 2 and step < 5 * at.last else 0.0, x, stages)
            radau.factor_systems(lu, links, order, matrix, h)
            size = np.inf
            for _ in range(radau.MOST_ITERATIONS):
                if len(e.rule) and gain:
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
