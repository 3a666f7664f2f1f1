"""Radau IIA collocation of order 9, for one oscillator: its steps, and the free motion.

It is implicit, so stiff and gentle models take the same path, and each step yields a polynomial that is as accurate as
the tolerance everywhere inside it. See Hairer and Wanner, Solving Ordinary Differential Equations II, sections IV.5 and
IV.8.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._compiler.jit import call, helper, kernel, merged
from .._support.checks import Array

STAGES = 5
NODES = np.sort((np.polynomial.legendre.legroots([0] * (STAGES - 1) + [1, -1]).real + 1) / 2)
NODES[-1] = 1.0
_ORDERS = np.arange(1, STAGES + 1)
_POWERS = NODES[:, None] ** _ORDERS
TO_POLYNOMIAL = np.linalg.inv(_POWERS)
"""From the increments at `NODES` to the coefficients of θ, θ², …, θ⁵."""
SLOPES = (_POWERS * _ORDERS / NODES[:, None]) @ TO_POLYNOMIAL
"""From the increments at `NODES` to the polynomial's slopes there: the inverse of the Butcher matrix."""
WEIGHTS = np.linalg.inv(SLOPES)[-1]
"""The weights of the quadrature on `NODES`."""

# In the eigenbasis of SLOPES, Newton's system splits into one real and two complex n × n systems.
_ROOTS, _BASIS = np.linalg.eig(SLOPES)
_KEPT = np.argsort(-_ROOTS.imag)[2::-1]
_INTO = np.ascontiguousarray(np.linalg.inv(_BASIS)[_KEPT])
_BACK = np.ascontiguousarray(_BASIS[:, _KEPT] * [1, 2, 2])
_SHIFTS = _ROOTS[_KEPT]

FINISHED, FULL, STUCK = range(3)
MOST_ITERATIONS, CONVERGED, SOLVED = 15, 1e-3, 0.1
"""Newton's method aims far below the tolerance, since the ends of a step are much more accurate than its inside."""
Complex = NDArray[np.complex128]
Indices = NDArray[np.int64]


@helper
def factor_systems(lu: Complex, links: Indices, order: Indices, jacobian: Array, h: float) -> None:
    """LU factors of shift/h − J for each shift, with reciprocals on the diagonal and the variables in this order.

    `links[k, i]` gets the row of pivot i, the end of a list, and that list: the later variables that have an entry in
    the pivot's row or column. Only those are visited, so a sparse network costs little.
    """
    n = len(jacobian)
    for k in range(3):
        for i in range(n):
            for j in range(n):
                lu[k, i, j] = -jacobian[order[i], order[j]]
            lu[k, i, i] += _SHIFTS[k] * (1 / h)
        for i in range(n):
            best, largest, end = i, 0.0, 2
            for r in range(i, n):
                size = abs(lu[k, r, i].real) + abs(lu[k, r, i].imag)
                if size > largest:
                    best, largest = r, size
            if best != i:
                for j in range(i, n):
                    lu[k, i, j], lu[k, best, j] = lu[k, best, j], lu[k, i, j]
            for r in range(i + 1, n):
                if lu[k, r, i] != 0j or lu[k, i, r] != 0j:
                    links[k, i, end] = r
                    end += 1
            links[k, i, 0], links[k, i, 1] = best, end
            unit = lu[k, i, i] * (1 / largest)
            lu[k, i, i] = inverse = complex(unit.real, -unit.imag) * (1 / (largest * (unit.real**2 + unit.imag**2)))
            for row in range(2, end):
                r = links[k, i, row]
                factor = lu[k, r, i] = lu[k, r, i] * inverse
                if factor != 0j:
                    for column in range(2, end):
                        j = links[k, i, column]
                        lu[k, r, j] -= factor * lu[k, i, j]


@helper
def _solve(lu: Complex, links: Indices, b: Complex, systems: int) -> None:
    n = b.shape[1]
    for k in range(systems):
        for i in range(n):
            best = links[k, i, 0]
            known, b[k, best] = b[k, best], b[k, i]
            b[k, i] = known
            for row in range(2, links[k, i, 1]):
                r = links[k, i, row]
                b[k, r] -= lu[k, r, i] * known
        for i in range(n - 1, -1, -1):
            total = b[k, i]
            for column in range(2, links[k, i, 1]):
                j = links[k, i, column]
                total -= lu[k, i, j] * b[k, j]
            b[k, i] = total * lu[k, i, i]


@helper
def newton_step(h: float, order: Indices, lu: Complex, links: Indices, b: Complex, stages: Array) -> None:
    """Replace the rates in `stages[2]` by Newton's correction to the increments in `stages[0]`."""
    for place in range(len(order)):
        i = order[place]
        for k in range(3):
            b[k, place] = 0
        for s in range(STAGES):
            slope = 0.0
            for r in range(STAGES):
                slope += SLOPES[s, r] * stages[0, r, i]
            residual = stages[2, s, i] - slope / h
            for k in range(3):
                b[k, place] += _INTO[k, s] * residual
    _solve(lu, links, b, 3)
    for place in range(len(order)):
        i = order[place]
        for s in range(STAGES):
            stages[2, s, i] = (_BACK[s, 0] * b[0, place] + _BACK[s, 1] * b[1, place] + _BACK[s, 2] * b[2, place]).real


@merged
def set_weights(x: Array, rate: Array, matrix: Array, h: float, bounds: Array, tolerance: float, out: Array) -> None:
    """The error allowed in each variable. It comes from the motion alone, so rescaling a variable changes nothing.

    `bounds` holds the least and the greatest values. What is not finite in the Jacobian `matrix` becomes zero.
    """
    for i in range(len(x)):
        noise, width = 0.0, bounds[1, i] - bounds[0, i]
        for j in range(len(x)):
            if not abs(matrix[i, j]) < np.inf:
                matrix[i, j] = 0
            noise += abs(matrix[i, j] * x[j])
        noise *= h / (1 + h * abs(matrix[i, i]))
        out[i] = tolerance * (min(width, 1e-3 * width + 10 * abs(x[i])) + 1e-4 * abs(x[i])) + 1e-14 * noise
        if width == 0:
            out[i] = tolerance * (abs(x[i]) + h * abs(rate[i])) or np.inf


@merged
def extrapolate(polynomial: Array, growth: float, x: Array, stages: Array) -> None:
    """Guess the increments from the last step's polynomial, for a step `growth` times as long. With 0 they are zero."""
    for i in range(len(x)):
        for s in range(STAGES):
            guess = 0.0
            if growth:
                for p in range(STAGES, 0, -1):
                    guess = (guess + polynomial[p, i]) * (1 + NODES[s] * growth)
                guess += polynomial[0, i] - x[i]
            stages[0, s, i], stages[1, s, i] = guess, x[i] + guess


@merged
def correct(x: Array, weights: Array, stages: Array) -> float:
    """Apply `newton_step` to the increments and to the states in `stages[1]`, and return its size."""
    size = 0.0
    for s in range(STAGES):
        for i in range(len(x)):
            change = abs(stages[2, s, i]) / (weights[i] + 1e-12 * abs(stages[1, s, i]))
            size = max(size, change) if abs(stages[2, s, i]) < np.inf else np.inf
            stages[0, s, i] += stages[2, s, i]
            stages[1, s, i] = x[i] + stages[0, s, i]
    return size


@merged
def set_polynomial(x: Array, stages: Array, out: Array) -> None:
    """The step's polynomial, as (powers of θ from 0, variables)."""
    for i in range(len(x)):
        out[0, i] = x[i]
        for p in range(STAGES):
            coefficient = 0.0
            for s in range(STAGES):
                coefficient += TO_POLYNOMIAL[p, s] * stages[0, s, i]
            out[p + 1, i] = coefficient


@merged
def step_error(
    rate: Array, polynomial: Array, h: float, weights: Array, order: Indices, lu: Complex, links: Indices, b: Complex
) -> float:
    """The polynomial's defect at the start, filtered through the stiff modes, as a share of the allowed error."""
    for place in range(len(order)):
        b[0, place] = rate[order[place]] - polynomial[1, order[place]] / h
    _solve(lu, links, b, 1)
    error = 1e-12
    for place in range(len(order)):
        error = max(error, 0.2 * abs(b[0, place].real) / weights[order[place]])
    return error


@kernel
def _march(
    field: int,
    jacobian: int,
    parameters: Array,
    duration: float,
    tolerance: float,
    longest: float,
    h: float,
    bounds: Array,
    vectors: Array,
    matrix: Array,
    stages: Array,
    order: Indices,
    lu: Complex,
    links: Indices,
    b: Complex,
    widths: Array,
    turns: Array,
    steps: Array,
) -> tuple[int, int, float]:
    x, rate, weights = vectors[0], vectors[1], vectors[2]
    n, elapsed, lost = len(x), 0.0, 0.0
    for count in range(len(widths)):
        call(field, (1, x, parameters, rate))
        call(jacobian, (1, x, parameters, matrix))
        for attempt in range(200):
            h = min(h, longest)
            last = h >= duration - elapsed + lost
            if last:
                h = duration - elapsed + lost
            set_weights(x, rate, matrix, h, bounds, tolerance, weights)
            extrapolate(steps[count - 1], h / widths[count - 1] if count > 0 and attempt < 2 else 0.0, x, stages)
            factor_systems(lu, links, order, matrix, h)
            size = np.inf
            for _ in range(MOST_ITERATIONS):
                call(field, (STAGES, stages[1], parameters, stages[2]))
                newton_step(h, order, lu, links, b, stages)
                previous, size = size, correct(x, weights, stages)
                if not CONVERGED <= size < previous:
                    break
            if not size < SOLVED:
                h *= 0.4
                continue
            set_polynomial(x, stages, steps[count])
            error = step_error(rate, steps[count], h, weights, order, lu, links, b)
            growth = min(4.0, max(0.2, 0.85 * error ** (-1 / 6)))
            if error <= 1:
                break
            h *= growth
        else:
            return count, STUCK, h
        widths[count] = h
        moved, skew = False, 0.0
        for i in range(n):
            for j in range(i):
                below, above = matrix[i, j], matrix[j, i]
                if below != 0 or above != 0:
                    ratio = weights[j] / weights[i]
                    twist = below * ratio - above / ratio
                    skew += twist * twist
            moved |= x[i] + stages[0, -1, i] != x[i]
            x[i] += stages[0, -1, i]
            bounds[0, i], bounds[1, i] = min(bounds[0, i], x[i]), max(bounds[1, i], x[i])
        # In any units, no mode turns faster than the norm of the Jacobian's skew part (Bendixson).
        turns[count] = 0.5 * h * math.sqrt(skew)
        if last:
            return count + 1, FINISHED, h
        if attempt > 0 and not moved:
            return count, STUCK, h
        # Compensated, because a relaxation jump takes steps far smaller than the time before it.
        total = elapsed + (h - lost)
        elapsed, lost = total, (total - elapsed) - (h - lost)
        h *= min(growth, 1.0) if attempt else growth
    return len(widths), FULL, h


def systems(order: Indices) -> tuple[Indices, Complex, Indices, Complex]:
    """The `order` in which to eliminate the variables, and room for the factors, their links and the right sides."""
    n = len(order)
    return order, np.empty((3, n, n), complex), np.empty((3, n, n + 1), np.int64), np.empty((3, n), complex)


def march(
    field: int,
    jacobian: int,
    parameters: Array,
    start: Array,
    bounds: Array,
    duration: float,
    tolerance: float,
    longest: float,
    step: float,
    capacity: int,
    order: Indices,
) -> tuple[Array, Array, Array, Array, int, float]:
    """Integrate for `duration`, or for `capacity` steps if that comes first. No step exceeds `longest`.

    `bounds` is the (low, high) seen so far for each variable, which scales the error; it is widened in
    place. Returns the width of each step, a bound on the angle through which any mode turns in it, its polynomial
    (steps, powers of θ from 0, variables), the end state, one of FINISHED, FULL and STUCK, and the step to try next.
    """
    n = len(start)
    vectors, seen = np.empty((3, n)), np.array(bounds, order="C")
    vectors[0] = start
    widths, turns, steps = np.empty(capacity), np.empty(capacity), np.empty((capacity, STAGES + 1, n))
    real = np.empty((n, n)), np.empty((3, STAGES, n))
    settings = float(duration), float(tolerance), float(longest), float(step)
    arrays: tuple[Any, ...] = seen, vectors, *real, *systems(order), widths, turns, steps
    count, status, step = _march(field, jacobian, parameters, *settings, *arrays)
    bounds[:] = seen
    return widths[:count], turns[:count], steps[:count], vectors[0], status, step
