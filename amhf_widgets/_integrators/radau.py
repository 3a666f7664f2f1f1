"""Radau IIA collocation of order 9, for one free oscillator.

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
    for place, i in enumerate(order):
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
    for place, i in enumerate(order):
        for s in range(STAGES):
            stages[2, s, i] = (_BACK[s, 0] * b[0, place] + _BACK[s, 1] * b[1, place] + _BACK[s, 2] * b[2, place]).real


@merged
def _collocate(
    field: int,
    parameters: Array,
    x: Array,
    h: float,
    weights: Array,
    order: Indices,
    lu: Complex,
    links: Indices,
    b: Complex,
    stages: Array,
) -> bool:
    """Newton's iteration on the increments in `stages[0]`; the other two layers are scratch."""
    n, previous = len(x), np.inf
    for _ in range(15):
        for s in range(STAGES):
            for i in range(n):
                stages[1, s, i] = x[i] + stages[0, s, i]
        call(field, (STAGES, stages[1], parameters, stages[2]))
        newton_step(h, order, lu, links, b, stages)
        size = 0.0
        for s in range(STAGES):
            for i in range(n):
                change = stages[2, s, i]
                if not abs(change) < np.inf:
                    return False
                stages[0, s, i] += change
                size = max(size, abs(change) / (weights[i] + 1e-12 * abs(stages[1, s, i])))
        # Far below the tolerance, since the ends of a step are much more accurate than its inside.
        if size < 1e-3 or size >= previous:
            return size < 0.1
        previous = size
    return previous < 0.1


@kernel
def _march(
    field: int,
    jacobian: int,
    parameters: Array,
    duration: float,
    tolerance: float,
    longest: float,
    h: float,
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
    x, low, high, rate, weights = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    n, elapsed, lost = len(x), 0.0, 0.0
    for count in range(len(widths)):
        call(field, (1, x, parameters, rate))
        call(jacobian, (1, x, parameters, matrix))
        for attempt in range(200):
            h = min(h, longest)
            last = h >= duration - elapsed + lost
            if last:
                h = duration - elapsed + lost
            for i in range(n):
                # Weights come from the motion alone, so that rescaling a variable changes nothing.
                noise = 0.0
                for j in range(n):
                    if not abs(matrix[i, j]) < np.inf:
                        matrix[i, j] = 0
                    noise += abs(matrix[i, j] * x[j])
                noise *= h / (1 + h * abs(matrix[i, i]))
                span = min(high[i] - low[i], 1e-3 * (high[i] - low[i]) + 10 * abs(x[i]))
                weights[i] = tolerance * (span + 1e-4 * abs(x[i])) + 1e-14 * noise
                if low[i] == high[i]:
                    weights[i] = tolerance * (abs(x[i]) + h * abs(rate[i])) or np.inf
                for s in range(STAGES):
                    guess = 0.0
                    if count > 0 and attempt < 2:
                        beyond = 1 + NODES[s] * h / widths[count - 1]
                        for p in range(STAGES, 0, -1):
                            guess = (guess + steps[count - 1, p, i]) * beyond
                        guess += steps[count - 1, 0, i] - x[i]
                    stages[0, s, i] = guess
            factor_systems(lu, links, order, matrix, h)
            if not _collocate(field, parameters, x, h, weights, order, lu, links, b, stages):
                h *= 0.4
                continue
            for i in range(n):
                steps[count, 0, i] = x[i]
                for p in range(STAGES):
                    coefficient = 0.0
                    for s in range(STAGES):
                        coefficient += TO_POLYNOMIAL[p, s] * stages[0, s, i]
                    steps[count, p + 1, i] = coefficient
            for place, i in enumerate(order):
                b[0, place] = rate[i] - steps[count, 1, i] / h
            # The polynomial's defect at the start, filtered through the stiff modes, bounds its error.
            _solve(lu, links, b, 1)
            error = 1e-12
            for place, i in enumerate(order):
                error = max(error, 0.2 * abs(b[0, place].real) / weights[i])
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
            low[i], high[i] = min(low[i], x[i]), max(high[i], x[i])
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
    vectors = np.empty((5, n))
    vectors[0], vectors[1:3] = start, bounds
    widths, turns, steps = np.empty(capacity), np.empty(capacity), np.empty((capacity, STAGES + 1, n))
    real = np.empty((n, n)), np.empty((3, STAGES, n))
    settings = float(duration), float(tolerance), float(longest), float(step)
    arrays: tuple[Any, ...] = vectors, *real, *systems(order), widths, turns, steps
    count, status, step = _march(field, jacobian, parameters, *settings, *arrays)
    bounds[:] = vectors[1:3]
    return widths[:count], turns[:count], steps[:count], vectors[0], status, step
