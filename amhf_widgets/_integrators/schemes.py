"""The Runge–Kutta schemes for populations, as sums over the rows of a work array.

A row holds one number for each variable of each oscillator, and a slope is stored times its step. A sum is a
row of one of the tables here: its weights, which the code generator unrolls.
"""

from collections.abc import Sequence

import numpy as np

from .._support.checks import Array

STATE, SLOPE, CARRY, ROWS = 0, 1, 7, 8
"""CARRY is what rounding has kept out of STATE. Six slopes lie between them."""
CHANGE, COARSE = SLOPE + 4, SLOPE + 5
"""The other methods need fewer slopes. They gather their effect in CHANGE, where it loses no digits to the state."""


def _sums(*sums: dict[int, float]) -> Array:
    return np.array([[weights.get(row, 0.0) for row in range(ROWS)] for weights in sums])


def _slopes(weights: Sequence[float] | Array) -> dict[int, float]:
    return dict(enumerate(weights, SLOPE))


# Cash and Karp's pair of orders 5 and 4.
_STAGES: list[list[float]] = [
    [],
    [1 / 5],
    [3 / 40, 9 / 40],
    [3 / 10, -9 / 10, 6 / 5],
    [-11 / 54, 5 / 2, -70 / 27, 35 / 27],
    [1631 / 55296, 175 / 512, 575 / 13824, 44275 / 110592, 253 / 4096],
]
_FIFTH = np.array([37 / 378, 0, 250 / 621, 125 / 594, 0, 512 / 1771])
_FOURTH = np.array([2825 / 27648, 0, 18575 / 48384, 13525 / 55296, 277 / 14336, 1 / 4])
TIMES = np.array([sum(weights) for weights in _STAGES], dtype=float)

# Within a step: the cubic through the ends' values and slopes, and a bulge t²(1 − t)² that makes it fourth order.
_BULGE = [-647 / 648, 0, 2575 / 1134, -475 / 1296, 151 / 1008, -32 / 9, 5 / 2]
BETWEEN = np.array([[1, -2, 1, 0], [0, 3, -2, 0], [0, -1, 1, 0], [0, 1, -2, 1]]).T @ np.array(
    [np.eye(7)[0], [*_FIFTH, 0], np.eye(7)[6], _BULGE]
)
"""Row i weighs the six slopes, and the one at the step's end, for the coefficient of tⁱ⁺¹."""

CLASSICAL = len(_STAGES)
"""The first of the four stages of the classical method, which follow those of the pair."""
MIDPOINT = CLASSICAL + 4
"""The first of the two stages of the midpoint method."""
INPUTS = _sums(
    *({STATE: 1, **_slopes(weights)} for weights in _STAGES),
    *({STATE: 1, CHANGE: 1, **_slopes(weights)} for weights in ([], [1 / 2], [0, 1 / 2])),
    {STATE: 1, SLOPE + 2: 1},
    {STATE: 1, CHANGE: 1},
    {STATE: 1, SLOPE: 1},
)
"""Where each stage evaluates the field."""
TARGETS = np.array([*range(SLOPE, SLOPE + 6), SLOPE, SLOPE + 1, SLOPE + 2, CHANGE, SLOPE, CHANGE])
"""The row that each stage writes."""
ADDED = _sums(
    *[{}] * (CLASSICAL + 2), {CHANGE: 1}, {CHANGE: 2 / 3, **_slopes([1 / 6, 1 / 3, 1 / 3])}, {CHANGE: 1}, {CHANGE: 1}
)
"""What each stage adds to its slope. A method's last stage but one takes in CHANGE, so that none writes its input."""

OF_PAIR, OF_CHANGE, OF_HALVING = range(3)
OF_NOTHING = 0
COPIES = _sums({}, {CHANGE: 1})
"""What a row can be set to."""
INCREMENTS = _sums(_slopes(_FIFTH), {CHANGE: 1})
"""What can be added to the state."""
MEASURES = _sums(_slopes(_FIFTH - _FOURTH), {CHANGE: 1}, {CHANGE: 1, COARSE: -1})
"""What can be measured: errors, and movement."""
