"""Helpers for SciPy's piecewise polynomials, which hold every periodic function in the package."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from ..errors import AmhfError
from . import checks as check
from .checks import Array

TAU = 2 * math.pi


def wrapped(angle: Array) -> Array:
    """The same angle in [−π, π)."""
    return (angle + np.pi) % TAU - np.pi


def periodic(coefficients: Array, knots: Array) -> PPoly:
    """A piecewise polynomial that repeats. Coefficients run from the highest power down."""
    return PPoly.construct_fast(np.ascontiguousarray(coefficients), np.ascontiguousarray(knots), "periodic")


def checked(name: str, pieces: Any, hint: str) -> PPoly:
    """A repeating copy of a piecewise polynomial from outside, which must span one period."""
    check.instance(name, pieces, PPoly, hint)
    knots, coefficients = check.array(name, pieces.x), check.array(name, pieces.c)
    if coefficients.ndim != 2 or np.any(np.diff(knots) < 0) or abs(knots[-1] - knots[0] - TAU) > 1e-9:
        raise AmhfError(f"{name} must have one value at each phase, and knots that rise through 2π.")
    return periodic(coefficients, knots)


def ends(pieces: PPoly) -> Array:
    """The value that each piece reaches at its right end."""
    widths = np.diff(pieces.x).reshape(-1, *[1] * (pieces.c.ndim - 2))
    return np.polynomial.polynomial.polyval(widths, pieces.c[::-1], tensor=False)


def evaluate(pieces: PPoly, phase: ArrayLike, derivative: int = 0) -> Any:
    """Values at phases that a user gave; a single phase gives a single number."""
    # The second `mod` turns the 2π that a tiny negative phase rounds to into 0.
    offset = (check.array("phase", phase) - pieces.x[0]) % TAU % TAU
    return pieces(pieces.x[0] + offset, derivative)[()]


@functools.cache
def lobatto(count: int) -> tuple[Array, Array]:
    """Chebyshev nodes on [0, 1], ends included, and the matrix from values there to coefficients."""
    nodes = (1 - np.cos(np.linspace(0, math.pi, count))) / 2
    return nodes, np.linalg.inv(np.vander(nodes))


def through(values: Array, knots: Array) -> PPoly:
    """The periodic pieces that take `values`, shaped (pieces, nodes, ...), at the `lobatto` nodes."""
    count = values.shape[1]
    coefficients = np.tensordot(lobatto(count)[1], values - values[:, :1], axes=(1, 1))
    coefficients[-1] = values[:, 0]
    widths = np.vander(1 / np.maximum(np.diff(knots), 1e-17), count).T  # a step at a jump can round to no width
    return periodic(coefficients * widths.reshape(widths.shape + (1,) * (values.ndim - 2)), knots)


def straight_lines(values: Array) -> PPoly:
    """The periodic lines that join evenly spaced values on [0, 2π)."""
    slopes = (np.roll(values, -1) - values) * len(values) / TAU
    return periodic(np.array([slopes, values]), np.linspace(0, TAU, len(values) + 1))


def fitted(function: Callable[[Array], Array], knots: Array, count: int) -> PPoly:
    """A periodic function on [0, 2π], which between `knots`, taken modulo 2π, is a polynomial of `count` terms.

    It is sampled only inside the pieces, so it may jump at the knots.
    """
    ordered = _over_one_period(knots)
    nodes = (1 - np.cos((np.arange(count) + 0.5) * math.pi / count)) / 2
    values = function(inside(ordered, nodes)).T
    coefficients = np.linalg.solve(np.vander(nodes), values - values[0])
    coefficients[-1] += values[0]
    return periodic(coefficients * np.vander(1 / np.diff(ordered), count).T, ordered)


def delayed(pieces: PPoly, delay: float, knots: ArrayLike = ()) -> PPoly:
    """p(s − delay) on [0, 2π], with its pieces cut at any further `knots`."""
    ordered = _over_one_period(np.append(pieces.x[:-1] + delay, knots))
    # Each piece is expanded about its middle, safely away from any jump, and then about its left end.
    half, terms = np.diff(ordered) / 2, len(pieces.c)
    middle = [pieces(ordered[:-1] + half - delay, n) for n in range(terms)]
    taylor = [
        sum(middle[n + k] * (-half) ** k / math.factorial(k) for k in range(terms - n)) / math.factorial(n)
        for n in reversed(range(terms))
    ]
    return periodic(np.array(taylor), ordered)


def _over_one_period(knots: Array) -> Array:
    """The knots modulo 2π, in order from 0 to 2π. Those that differ only by rounding count as one."""
    ordered = np.unique(np.append(knots % TAU, 0))
    return np.append(ordered[(np.diff(ordered, prepend=-1) > 1e-11) & (ordered < TAU - 1e-11)], TAU)


def folded(pieces: PPoly, m: int, n: int) -> PPoly:
    """The mean over j from 1 to m of p(n(θ + 2πj)/m). It keeps every mth harmonic of p, and repeats that n times."""
    if m == n == 1:
        return pieces
    knots = m * (pieces.x + TAU * np.arange(n)[:, None]).ravel() / n
    return fitted(lambda at: np.mean([pieces(n * (at + TAU * j) / m) for j in range(m)], axis=0), knots, len(pieces.c))


def inside(knots: Array, fractions: Array) -> Array:
    """The points at these fractions of each piece, shaped (pieces, fractions)."""
    return knots[:-1, None] + np.diff(knots)[:, None] * fractions


def subdivide(knots: Array, parts: ArrayLike) -> Array:
    """The knots with each piece cut into the given number of equal parts."""
    counts = np.broadcast_to(parts, len(knots) - 1).astype(int)
    position = np.concatenate([[0], np.cumsum(counts)])
    return np.interp(np.arange(position[-1] + 1), position, knots)


def quadrature(knots: Array, count: int) -> tuple[Array, Array]:
    """Gauss points, `count` a piece, and weights that give the mean over the period."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return inside(knots, (nodes + 1) / 2).ravel(), np.outer(np.diff(knots), weights).ravel() / (2 * TAU)


def roughness(values: Array, least: float) -> Array:
    """The error of each piece's interpolant, as a share of their ranges. Those far below `least` are exempt.

    `values` has the shape (pieces, nodes, curves), at the `lobatto` nodes. The measure is the last Chebyshev
    coefficient, which exceeds the error of the interpolant some tenfold.
    """
    count, middles = values.shape[1], values[:, 2].T.copy()
    sizes = np.ptp(middles, axis=1) + 1e-7 * max(least, np.abs(middles).max()) + 1e-300
    return (np.abs(lobatto(count)[1][0] / 2 ** (2 * count - 3) @ values).T / sizes[:, None]).max(axis=0)


def mean_square(pieces: PPoly) -> float:
    """⟨p²⟩, exactly."""
    points, weights = quadrature(pieces.x, len(pieces.c))
    return float(weights @ pieces(points) ** 2)


def extremes(pieces: PPoly) -> tuple[float, float]:
    """The least and the greatest value, counting both sides of each jump."""
    turns = pieces.derivative().roots(discontinuity=False, extrapolate=False)
    values = np.concatenate([pieces(turns[np.isfinite(turns)]), pieces.c[-1], ends(pieces)])
    return float(values.min()), float(values.max())
