"""Periodic piecewise polynomials in compiled loops."""

import math

import numpy as np
from numpy.typing import NDArray

from .._support.checks import Array
from .jit import inlined, kernel

TAU = 2 * math.pi
Curve = tuple[Array, Array]
"""(knots, coefficients), in the layout of SciPy's `PPoly`."""
Hints = NDArray[np.int64]


@inlined
def value_at(curve: Curve, phase: float, hints: Hints, slot: int) -> tuple[float, float]:
    """Value and slope. The piece is sought near the last one used in this slot before anywhere else."""
    knots, coefficients = curve
    phase -= TAU * math.floor((phase - knots[0]) * (1 / TAU))
    piece, pieces = hints[slot], len(knots) - 1
    if phase >= knots[piece + 1] and piece + 1 < pieces:
        piece += 1
    if not knots[piece] <= phase < knots[piece + 1]:
        piece, end = 0, pieces
        while end - piece > 1:
            middle = (piece + end) // 2
            if knots[middle] <= phase:
                piece = middle
            else:
                end = middle
    hints[slot] = piece
    value = slope = 0.0
    for power in range(len(coefficients)):
        slope = slope * (phase - knots[piece]) + value
        value = value * (phase - knots[piece]) + coefficients[power, piece]
    return value, slope


@inlined
def _sum(curve: Curve, edges: Array, weights: Array, shift: float, hints: Hints) -> float:
    total = 0.0
    for j in range(len(edges)):
        total += weights[j] * value_at(curve, edges[j] + shift, hints, min(j, len(hints) - 1))[0]
    return total


@kernel
def weighted_shifts(curve: Curve, edges: Array, weights: Array, shifts: Array, hints: Hints, out: Array) -> None:
    """out[i] = Σⱼ weights[j]·curve(edges[j] + shifts[i])."""
    for i in range(len(shifts)):
        out[i] = _sum(curve, edges, weights, shifts[i], hints)


@kernel
def highest_shift(
    curve: Curve, edges: Array, weights: Array, shifts: Array, hints: Hints, values: Array, floor: float
) -> tuple[float, float]:
    """Where that sum is greatest, and its value: a golden-section search at each sampled peak above `floor`."""
    count, best, best_value, budget = len(shifts), 0.0, -np.inf, 64
    for i in range(count):
        if values[i] > best_value:
            best, best_value = shifts[i], values[i]
    for i in range(count):
        if budget and values[i] >= floor and values[i - 1] < values[i] >= values[(i + 1) % count]:
            budget -= 1
            low, high = shifts[i - 1] - TAU * (i == 0), shifts[(i + 1) % count] + TAU * (i == count - 1)
            middle, value = shifts[i], values[i]
            for _ in range(30):
                right = high - middle > middle - low
                trial = middle + 0.381966 * ((high if right else low) - middle)
                found = _sum(curve, edges, weights, trial, hints)
                if found > value:
                    low, high = (middle, high) if right else (low, middle)
                    middle, value = trial, found
                else:
                    low, high = (low, trial) if right else (trial, high)
            if value > best_value:
                best, best_value = middle, value
    return best, best_value
